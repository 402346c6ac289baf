//! What a server remembers from one push to the next.
//!
//! A push can fail after its hook has passed it. So the hook saves what the refs hold when it starts, and judges the
//! push on top of that without saving it.

use std::collections::BTreeSet;

use seal_base::files::{self, Access};
use seal_base::{Code, Context, Error, Result, text};
use seal_format::log::{Arrivals, Ledger, Log, Record, RecordId};
use seal_git::{Checkout, ObjectId, history};
use serde::{Deserialize, Serialize};

use super::intake::SearchResult;
use super::{Search, Updater};
use crate::discover::{Finder, Place};

/// It is beside the clone's private directory, since several users may push to one repository.
const FILE: &str = "seal-accepted.json";
const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Accepted {
    format: u32,
    root: RecordId,
    #[serde(flatten)]
    arrivals: Arrivals,
    records: Vec<String>,
}

impl Updater<'_, '_> {
    /// Takes in the records of a push. Returns the ledger as it was before, if there was one.
    pub fn receive(&mut self, checkout: &Checkout, pushed: &[ObjectId]) -> Result<Option<Ledger>> {
        let (file, head) = (self.repo.common_dir.join(FILE), self.repo.head()?);
        let stored = files::read_if_present(&file)?;
        self.searches.accepted = stored.as_deref().map(|content| self.parse_accepted(content)).transpose()?;
        self.refresh(checkout, Search::Guard(head))?;
        if self.known.state.is_none() {
            return self
                .refresh_with(checkout, Search::Guard(head.or(pushed.first().copied())), pushed, &[])
                .map(|()| None);
        }

        let before = self.known.ledger()?.clone();
        let records = before.log.records.iter().map(|record| record.text.to_string()).collect();
        let accepted = Accepted { format: FORMAT, root: before.log.root, arrivals: before.arrivals.clone(), records };
        let content = serde_json::to_vec(&accepted).context("cannot save the accepted records")?;
        if stored.as_ref() != Some(&content) {
            files::replace(&file, &content, Access::Shared)?;
        }

        self.known.pinned = false;
        let mut finder = Finder::new(self.repo, self.known.state.as_ref());
        finder.history(&history::tips(self.repo)?.all, &pushed.iter().copied().collect(), Place::Commit)?;
        let (found, search) = (finder.found, Search::Guard(head));
        self.verify(SearchResult { found, set_aside: BTreeSet::new(), trust: &[], search, head }, None)?;
        Ok(Some(before))
    }

    fn parse_accepted(&self, content: &[u8]) -> Result<Ledger> {
        let file = self.repo.common_dir.join(FILE);
        let damaged = || {
            Error::damaged(format!("{} is damaged", text::os_path(&file))).hint(
                "restore it on the server; if it is deleted, the next push starts it again from the default branch",
            )
        };
        let parsed = self.known.store.parse(&file, content, FORMAT, |accepted: &Accepted| accepted.format);
        let accepted = parsed.map_err(|error| if error.code == Code::Damaged { damaged() } else { error })?;
        let records: Result<Vec<Record>, _> =
            accepted.records.iter().map(|text| Record::parse(text.as_bytes())).collect();
        let mut log = Log::new(accepted.root);
        if !log.extend_verified(&records.map_err(|_| damaged())?).is_empty() {
            return Err(damaged());
        }
        Ok(Ledger::resume(log, accepted.arrivals))
    }
}
