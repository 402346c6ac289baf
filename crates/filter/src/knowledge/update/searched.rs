//! Which commits have been searched for records, so that a refresh looks only at new ones.

use std::{collections::BTreeSet, time::SystemTime};

use seal_base::Result;
use seal_format::log::RecordId;
use seal_git::history::{self, Tips};
use seal_git::{ObjectId, RefStamps};

use super::{Search, Updater, caches::RecentTips};

/// With more tips, the filter reads only the refs that are not under their [`RefStamps`].
const FEW_TIPS: usize = 100;

/// Where one search starts from.
pub(super) struct Start {
    pub tips: Tips,
    /// If this is set, `tips` leaves out the refs that it stamps.
    recent: Option<RecentTips>,
    own_changes: String,
    time: SystemTime,
}

impl Updater<'_, '_> {
    pub(super) fn start_search(&self, root: Option<RecordId>, search: Search, fetched: bool) -> Result<Start> {
        // Whether a remote has the clone's own changes is asked of every ref, and anew for each change.
        let (time, own_changes) = (SystemTime::now(), self.own_changes_digest());
        let recent =
            root.filter(|_| search == Search::Quick && !fetched).and_then(|root| self.known.store.recent(root));
        if let Some(recent) = recent.filter(|recent| recent.own_changes == own_changes)
            && let Some(tips) = history::tips_outside(self.repo, &recent.stamps)?
        {
            return Ok(Start { tips, recent: Some(recent), own_changes, time });
        }
        Ok(Start { tips: history::tips(self.repo)?, recent: None, own_changes, time })
    }

    pub(super) fn searched_before(&self, root: RecordId, start: &Start) -> BTreeSet<ObjectId> {
        match &start.recent {
            Some(recent) => recent.tips.iter().filter_map(|id| ObjectId::from_hex(id.as_bytes()).ok()).collect(),
            None => self.known.store.searched_tips(root),
        }
    }

    /// Notes that all has been searched from `start`. `before` is what had been already.
    pub(super) fn end_search(
        &self,
        root: RecordId,
        start: Start,
        before: &BTreeSet<ObjectId>,
        fetched: bool,
    ) -> Result<()> {
        let tips = self.without_missing(start.tips.all, before);
        let save_recent = |stamps: RefStamps, tips: &BTreeSet<ObjectId>| {
            let tips = tips.iter().map(ObjectId::to_string).collect();
            self.known.store.save_recent(root, &RecentTips { own_changes: start.own_changes, stamps, tips });
        };
        if let Some(recent) = start.recent {
            if tips != *before {
                save_recent(recent.stamps, &tips);
            }
            return Ok(());
        }
        if fetched || !tips.is_subset(before) {
            self.known.store.save_searched_tips(root, &tips);
        }
        if let Some(stamps) = (tips.len() > FEW_TIPS).then(|| RefStamps::of(self.repo, start.time)).flatten()
            && let Some(outside) = history::tips_outside(self.repo, &stamps)?
        {
            save_recent(stamps, &(&outside.all & &tips));
        }
        Ok(())
    }

    /// For a clone that has just pinned its log.
    pub(super) fn keep_first_search(&mut self) {
        let (Some(search), Some(state)) = (self.searches.first.take(), &self.known.state) else { return };
        if search.files.iter().all(|(name, blob)| state.has(*name, *blob)) {
            self.known.store.save_searched_tips(state.root, &self.without_missing(search.tips, &BTreeSet::new()));
            self.known.store.count_every_fetch_as_new();
        }
    }

    /// The commit of a broken ref may yet arrive.
    fn without_missing(&self, mut tips: BTreeSet<ObjectId>, known: &BTreeSet<ObjectId>) -> BTreeSet<ObjectId> {
        tips.retain(|tip| known.contains(tip) || self.repo.objects.has(*tip));
        tips
    }
}
