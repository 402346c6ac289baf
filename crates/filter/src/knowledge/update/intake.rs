//! Verifying the record files that a search has found. Junk among them costs only a warning.

use std::collections::{BTreeSet, HashSet};

use seal_base::{Console, Error, Progress, Result};
use seal_format::log::{Flaw, Ledger, Log, RecordId, Verdict};
use seal_git::{ObjectId, Repo, history};

use super::{Search, Updater};
use crate::discover::{self, Place, RecordFile};
use crate::trust;

/// A void record is kept for the audit trail and for the blobs under its key. A removed member can
/// sign any number of them, so only this many are.
const MOST_VOID_RECORDS: usize = 100;
const MOST_VOID_BYTES: usize = 8 << 20;
/// Of the flawed files in the checkout, this many are named.
const MOST_FLAWS: usize = 20;

type SetAside = BTreeSet<(RecordId, ObjectId)>;

/// What a search has found, and what it was asked.
pub struct SearchResult<'t> {
    pub(super) found: Vec<RecordFile>,
    pub(super) set_aside: SetAside,
    pub(super) trust: &'t [String],
    pub(super) search: Search,
    pub(super) head: Option<ObjectId>,
}

pub(super) fn void_records(ledger: &Ledger) -> HashSet<RecordId> {
    ledger.judged().filter(|(_, verdict)| *verdict == Verdict::Void).map(|(record, _)| record.id).collect()
}

pub(super) fn warn_of_new_void_records(console: &Console, ledger: &Ledger, before: &HashSet<RecordId>) {
    let new: Vec<_> =
        ledger.judged().filter(|(record, verdict)| *verdict == Verdict::Void && !before.contains(&record.id)).collect();
    let warnings = new.iter().map(|(record, _)| ledger.why_void(record));
    console.warn_of_some(warnings);
}

/// Adds the records that were set aside and that a new one follows.
fn add_followed(repo: &Repo, found: &mut Vec<RecordFile>, set_aside: &mut SetAside) -> Result<()> {
    let mut next = 0;
    while next < found.len() && !set_aside.is_empty() {
        for &parent in found[next].record(repo)?.iter().flat_map(|record| &record.body.follows) {
            let from = (parent, ObjectId::null(gix_hash::Kind::Sha1));
            let copies: Vec<_> = set_aside.range(from..).take_while(|(name, _)| *name == parent).copied().collect();
            for (name, blob) in copies {
                set_aside.remove(&(name, blob));
                found.extend(repo.objects.size(blob).map(|_| RecordFile::stored(name, blob, Place::Abandoned)));
            }
        }
        next += 1;
    }
    Ok(())
}

/// A guard has nobody to ask, so for it what reached the believed branch first wins a dispute. A clone that is going to
/// seal cannot go by that, since whoever pushes chooses the order of a merge's parents.
fn judge(repo: &Repo, ledger: &mut Ledger, believed: Option<ObjectId>, search: Search) -> Result<()> {
    // The order matters only where records can contradict each other, and finding it takes a walk through history.
    let can_clash = ledger.log.records.iter().any(|record| record.body.action.can_be_disputed());
    let order = discover::in_history(repo, None, believed.filter(|_| can_clash).as_slice())?;
    if order.is_empty() {
        ledger.judge()
    } else {
        ledger.judge_first(&order)
    }
    ledger.break_ties(if matches!(search, Search::Guard(_)) { &order } else { &[] });
    Ok(())
}

/// Drops the new void records past the limit. Those of the checkout came first, so they stay.
fn drop_excess_void_records(ledger: &mut Ledger, known: usize) {
    let (mut count, mut bytes) = (0, 0);
    let mut kept = Vec::new();
    for (at, (record, verdict)) in ledger.judged().enumerate() {
        let is_junk = verdict == Verdict::Void && !ledger.is_withheld(record);
        if is_junk {
            (count, bytes) = (count + 1, bytes + record.text.len());
        }
        if at < known || !is_junk || count <= MOST_VOID_RECORDS && bytes <= MOST_VOID_BYTES {
            kept.push(at);
        }
    }
    if kept.len() < ledger.verdicts.len() {
        ledger.log.retain(kept);
        ledger.judge();
    }
}

impl Updater<'_, '_> {
    /// `false` if the clone turns out to have no log.
    pub(super) fn take_in(&mut self, result: SearchResult) -> Result<bool> {
        if self.known.pinned {
            return self.verify(result, None).map(|()| true);
        }
        (self.known.state, self.known.ledger) = (None, Default::default());
        let Some(root) = self.first_root(&result.found, result.search, result.head, result.trust)? else {
            return Ok(false);
        };
        let accepted = self.searches.accepted.take().filter(|ledger| ledger.log.root == root);
        self.known.ledger = accepted.unwrap_or_else(|| Ledger::new(Log::new(root))).into();
        let believed =
            if let Search::Guard(commit) = result.search { commit } else { history::default_branch(self.repo)? };
        self.verify(result, believed).map(|()| true)
    }

    /// The records in the history of `believed` count as having arrived first.
    pub(super) fn verify(&mut self, result: SearchResult, believed: Option<ObjectId>) -> Result<()> {
        let (SearchResult { mut found, mut set_aside, trust, search, .. }, verifier) =
            (result, self.backend()?.verifier());
        let (repo, console, pinned) = (self.repo, self.console, self.known.pinned);
        add_followed(repo, &mut found, &mut set_aside)?;
        let (mut refused, mut learned_of_members) = (Vec::new(), false);
        self.change(|ledger, memory| {
            let (known, void) = (ledger.log.records.len(), void_records(ledger));
            let grants = |ledger: &Ledger| -> BTreeSet<RecordId> {
                ledger.admissions().into_iter().map(|(grant, _)| grant.id).collect()
            };
            let known_grants = grants(ledger);
            let mut failure = Ok(());
            let read = |index: usize| {
                found[index].record(repo).unwrap_or_else(|error| {
                    failure = Err(error);
                    Err(Flaw::Damaged("it cannot be read"))
                })
            };
            let progress = Progress::busy("Verifying records");
            refused = ledger.log.extend_with(found.len(), read, |_| Some(verifier));
            drop(progress);
            failure?;
            let flawed: HashSet<usize> = refused.iter().map(|(index, _)| *index).collect();
            let authentic =
                || found.iter().enumerate().filter(|(index, _)| !flawed.contains(index)).map(|(_, file)| file);
            // The copy that is checked out is the one that merges without a conflict.
            for file in authentic().filter(|file| file.place == Place::Checkout) {
                file.record(repo)?.into_iter().for_each(|copy| ledger.log.adopt(copy));
            }
            judge(repo, ledger, believed, search)?;
            trust::prefer(ledger, trust)?;
            if pinned {
                warn_of_new_void_records(console, ledger, &void);
            }
            drop_excess_void_records(ledger, known);
            set_aside.extend(
                authentic().filter(|file| ledger.log.get(file.name).is_none()).map(|file| (file.name, file.blob)),
            );
            let new = &(&grants(ledger) - &known_grants) - &memory.unpublished;
            learned_of_members = !new.is_empty();
            memory.unannounced.extend(new);
            Ok(())
        })?;
        if pinned && !set_aside.is_empty() {
            self.known.store.save_set_aside(&set_aside);
        }
        if pinned && learned_of_members {
            self.announce_members(false)?;
        }
        self.report_flaws(refused.into_iter().map(|(index, flaw)| (&found[index], flaw)), search)
    }

    fn report_flaws<'f>(
        &mut self,
        refused: impl Iterator<Item = (&'f RecordFile, Flaw)>,
        search: Search,
    ) -> Result<()> {
        let (mut elsewhere, mut foreign_logs) = (Vec::new(), HashSet::new());
        let has_replaced_a_log = !self.known.ledger()?.replaced_roots().is_empty();
        for (file, flaw) in refused.filter(|(file, _)| file.place != Place::Abandoned) {
            let (error, is_here) = (flaw.error(file.subject()), file.place == Place::Checkout);
            // One line is enough for a whole foreign log, and the history of a copy has one by right.
            if flaw == Flaw::ForeignRoot && (!foreign_logs.insert(is_here) || has_replaced_a_log && !is_here) {
                continue;
            }
            if !is_here {
                elsewhere.push(format!("{}; it is ignored", error.message));
                continue;
            }
            if matches!(flaw, Flaw::Newer | Flaw::Orphan)
                && let Some(group) =
                    self.known.ledger()?.vouches_for(&file.content(self.repo)?, self.backend()?.verifier())
            {
                let first_step = if flaw == Flaw::Newer { "upgrade git-seal" } else { "run `git fetch`" };
                let refusal =
                    Error::new(error.code, format!("{}, and an admin of group {group} signed it", error.message))
                        .hint(format!("it may be a removal, so {first_step}"))
                        .hint(format!("if its author says that it can go, run `git rm -f {}`", file.name.path()));
                self.known.unusable_records.entry(group).or_insert(refusal);
            }
            if self.known.flaws.len() < MOST_FLAWS {
                self.known.flaws.push((flaw, error));
            }
        }
        if self.known.pinned || !matches!(search, Search::Guard(_) | Search::Quick) {
            self.console.warn_of_some(elsewhere.into_iter());
        }
        Ok(())
    }
}
