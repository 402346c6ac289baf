//! Clean and smudge, and what they remember from one file to the next.

mod clean;
mod for_caller;
mod previous;
mod smudge;

use std::collections::{HashMap, HashSet};

use bstr::{BString, ByteSlice};
use seal_base::{Console, Result};
use seal_format::{Backend, blob::Shape};
use seal_git::other_vcs::OtherVcs;
use seal_git::{Checkout, ObjectId, Repo, attributes, private};

use super::{SizeLimit, caller::Caller};
use crate::driver::merge::Unmerged;
use crate::{OpenedAt, Origins, RuleSet, Search, Source, Vault};

/// Serves all the files of one git command.
pub struct Filter<'a> {
    checkout: Checkout<'a>,
    vault: Vault<'a>,
    rule_set: RuleSet<'a>,
    /// The rules of the commit that is being checked out.
    incoming: Option<(ObjectId, RuleSet<'a>)>,
    origins: Origins,
    /// How the search for records went. `None` until there has been one for this index.
    refreshed: Option<Result<()>>,
    console: &'a Console,
    limit: Result<SizeLimit>,
    /// The blobs checked out since git last wrote the index, with a digest of those that are
    /// plaintext. Git's own copy of the index already lists them.
    smudged: HashMap<BString, (Shape, Option<blake3::Hash>)>,
    opened: Vec<OpenedAt>,
    has_smudged: bool,
    /// The paths that git has been given content for, and may have made anew.
    written: Vec<BString>,
    has_looked_at_hooks: bool,
    explained: HashSet<String>,
    caller: Caller,
}

impl<'a> Filter<'a> {
    pub fn new(repo: &'a Repo, console: &'a Console, backend: &'a dyn Backend) -> Result<Self> {
        Self::with(repo, console, Some(backend))
    }

    /// The quick program has no `backend`.
    pub fn with(repo: &'a Repo, console: &'a Console, backend: Option<&'a dyn Backend>) -> Result<Self> {
        let (checkout, caller) = (Checkout::for_filter(repo), Caller::find(repo));
        if matches!(caller, Caller::Diff | Caller::Preview) {
            console.mute_unless_on_terminal();
        }
        let vault = Vault::new(repo, console, backend)?;
        if !vault.keys.held().groups.is_empty() {
            let tools = OtherVcs::in_clone(&checkout)?;
            tools.iter().filter(|tool| !tool.is_allowed).for_each(|tool| console.warn(tool.alarm()));
        }
        Ok(Self {
            rule_set: RuleSet::at(Source::Index(&vault, &checkout))?,
            incoming: None,
            origins: Origins::default(),
            checkout,
            vault,
            refreshed: None,
            console,
            limit: SizeLimit::of(&repo.config),
            smudged: HashMap::new(),
            opened: Vec::new(),
            has_smudged: false,
            written: Vec::new(),
            has_looked_at_hooks: false,
            explained: HashSet::new(),
            caller,
        })
    }

    /// Whether what it opens is only shown, so that another filter can take over without knowing of it.
    pub fn only_shows(&self) -> bool {
        matches!(self.caller, Caller::Diff | Caller::Blame)
    }

    fn notice_new_index(&mut self) -> Result<()> {
        if self.checkout.notice_new_index() {
            self.smudged.clear();
            self.refreshed = None;
            // A rebase may go on to stage what its last step opened.
            self.vault.update().remember_opened(&self.checkout, &std::mem::take(&mut self.opened), false)?;
            self.reread_rules()?;
            self.protect_written();
        }
        Ok(())
    }

    /// A new attributes file can make a file private that git has not touched.
    fn protect_written(&mut self) {
        let mut paths = std::mem::take(&mut self.written);
        if paths.iter().any(|path| attributes::directory_of(path.as_bstr()).is_some()) {
            paths.extend(self.checkout.entries_below("").into_iter().flatten().map(|entry| entry.path));
        }
        if let Err(error) = private::protect(&self.checkout, paths.iter().map(|path| path.as_bstr())) {
            self.console.warn(error);
        }
    }

    fn refresh(&mut self, commit: Option<ObjectId>) -> Result<()> {
        self.vault.update().refresh_with(&self.checkout, Search::Quick, commit.as_slice(), &[])?;
        self.reread_rules()
    }

    fn reread_rules(&mut self) -> Result<()> {
        (self.incoming, self.origins) = (None, Origins::default());
        self.rule_set.update(&self.vault, &self.checkout)
    }

    fn refresh_once(&mut self) -> Result<()> {
        let outcome = self.refreshed.take().unwrap_or_else(|| self.refresh(None));
        self.refreshed.insert(outcome).clone()
    }

    /// Learns the rules of what was checked out. `is_certain` says that all of it reached the work tree.
    pub fn finish(&mut self, is_certain: bool) -> Result<()> {
        Unmerged::forget_finished(self.checkout.repo)?;
        if self.has_smudged {
            self.checkout = Checkout::for_filter(self.checkout.repo);
            self.protect_written();
            // Even if the search fails, the clone must know whose plaintext lies in its work tree.
            let refreshed = self.vault.update().refresh(&self.checkout, Search::Quick);
            self.vault.update().remember_opened(&self.checkout, &self.opened, is_certain)?;
            refreshed?;
        }
        Ok(())
    }
}
