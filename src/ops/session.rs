//! What every command in a repository starts from.

use bstr::{BString, ByteSlice};
use seal_base::{Code, Console, Error, Result, files, text};
use seal_filter::{RuleSet, Search, Source, Vault, discover, records};
use seal_format::blob::{GroupKey, KeyId};
use seal_format::log::{Action, Branch, Ledger, Record, RecordId};
use seal_format::{GroupKeys, MemberId, State, UnlockedKeys, policy::Protection};
use seal_git::{Checkout, CommandLock, Entry, Repo, Staging, work_tree};
use seal_keys::in_log::{self, Draft};
use seal_keys::{Identity, Keychain};

use super::personal_keys::Keys;

pub struct Session<'a> {
    pub repo: &'a Repo,
    pub console: &'a Console,
    pub keychain: &'a Keychain,
    pub checkout: Checkout<'a>,
    pub vault: Vault<'a>,
    lock: Option<CommandLock>,
    /// The records that this command has written.
    written: Vec<RecordId>,
}

/// A command that fails takes back the records that it did not get to stage.
impl Drop for Session<'_> {
    fn drop(&mut self) {
        let index = Checkout::new(self.repo);
        for path in self.written.iter().map(|record| record.path()) {
            // What cannot be removed here is staged, and named, by the next command.
            if index.entries_at(path.as_bstr()).is_ok_and(|entries| entries.is_empty())
                && let Ok(Some((location, _))) = work_tree::find(self.repo, path.as_bstr())
            {
                let _ = files::remove_if_present(&location);
            }
        }
    }
}

impl<'a> Session<'a> {
    /// For a command that only reads.
    pub fn new(repo: &'a Repo, console: &'a Console, keychain: &'a Keychain) -> Result<Self> {
        let vault = Vault::new(repo, console, Some(keychain))?;
        Ok(Self { repo, console, keychain, checkout: Checkout::new(repo), vault, lock: None, written: Vec::new() })
    }

    /// For a command that changes the clone. Waits for any other to finish.
    pub fn exclusive(repo: &'a Repo, console: &'a Console, keychain: &'a Keychain) -> Result<Self> {
        repo.work_tree()?;
        Self::holding(repo.lock_commands(console)?, repo, console, keychain)
    }

    /// [`Self::exclusive`] for a command that has waited already.
    pub fn holding(lock: CommandLock, repo: &'a Repo, console: &'a Console, keychain: &'a Keychain) -> Result<Self> {
        Staging::remove_leftovers(repo, &lock)?;
        let mut session = Self::new(repo, console, keychain)?;
        session.lock = Some(lock);
        Ok(session)
    }

    /// For a command that is about the work tree, and has to work offline in a sparse, partial clone.
    pub fn leave_out_unfetched_files(&mut self) {
        self.checkout = self.checkout.at_hand();
    }

    pub fn ledger(&self) -> Result<&Ledger> {
        self.vault.known.ledger()
    }

    pub fn state(&self) -> Option<&State> {
        self.vault.known.state()
    }

    pub fn held_keys(&self) -> &UnlockedKeys {
        self.vault.keys.held()
    }

    /// Brings the log up to date, and fails if there is none.
    pub fn load_log(&mut self) -> Result<()> {
        self.load_log_trusting(&[])
    }

    /// `trust` holds the arguments of `--trust`.
    pub fn load_log_trusting(&mut self, trust: &[String]) -> Result<()> {
        self.vault.update().refresh_with(&self.checkout, Search::Careful, &[], trust)?;
        if self.vault.known.state().is_none() {
            self.vault.known.ledger()?;
        }
        if self.vault.known.is_pinned() && self.held_keys().root.is_none() {
            self.vault.give_back_keys(&self.checkout)?;
        }
        self.vault.update().show_new_members()
    }

    /// The rules in force, as of now.
    pub fn rule_set(&self) -> Result<RuleSet<'a>> {
        self.rule_set_in(&self.checkout)
    }

    /// The same for another work tree, or for an index that is being changed.
    pub fn rule_set_in<'r>(&self, checkout: &Checkout<'r>) -> Result<RuleSet<'r>> {
        RuleSet::at(Source::Index(&self.vault, checkout))
    }

    /// The index's sealed files.
    pub fn sealed_entries(&self) -> Result<Vec<(Entry, Protection)>> {
        self.rule_set()?.entries(&self.vault)
    }

    pub fn branch(&self) -> Result<Branch<'_>> {
        records::branch(&self.vault, &self.checkout)
    }

    pub fn warn_of_flaws(&mut self) {
        self.vault.known.flaws.drain(..).for_each(|(_, flaw)| self.console.warn(flaw));
    }

    pub fn load_log_and_warn(&mut self) -> Result<()> {
        self.load_log()?;
        self.warn_of_flaws();
        Ok(())
    }

    /// [`Self::load_log`] for a command that is going to seal or sign.
    pub fn load_log_to_write(&mut self) -> Result<()> {
        self.load_log_and_warn()?;
        if self.vault.known.is_pinned() { Ok(()) } else { Err(self.vault.locked(None)) }
    }

    /// Locks the index of a work tree of this clone.
    pub fn staging_in<'r>(&self, repo: &'r Repo) -> Result<Staging<'r>> {
        Staging::begin(repo, self.lock.as_ref().ok_or_else(|| Error::failed("this command cannot change the index"))?)
    }

    /// Locks the index, and reads it afresh now that nobody else can change it.
    pub fn staging(&mut self) -> Result<Staging<'a>> {
        let staging = self.staging_in(self.repo)?;
        self.checkout.notice_new_index();
        Ok(staging)
    }

    /// To be called after an attributes file was edited.
    pub fn reread_rules(&mut self) {
        self.checkout = Checkout::new(self.repo);
    }

    /// Deletes files that only git-seal edits from the index and the work tree.
    pub fn delete_files(&self, staging: &Staging, paths: &[BString]) -> Result<()> {
        for path in paths {
            if let Some((location, _)) = work_tree::find(self.repo, path.as_bstr())? {
                files::remove_if_present(&location)?;
            }
        }
        staging.remove(paths)
    }

    pub fn stage_empty_files(&self, staging: &Staging, paths: &[BString]) -> Result<()> {
        let files: Vec<_> = paths.iter().map(|path| (path.as_bstr(), &b""[..])).collect();
        staging.set(&work_tree::write_and_store(self.repo, &files)?)
    }

    /// Makes these the only marks that a group has in a directory.
    pub fn replace_marks(&self, staging: &Staging, directory: &str, group: &str, marks: &[BString]) -> Result<()> {
        let mut old = Vec::from_iter(staging.checkout().entries_below(directory)?.into_iter().map(|entry| entry.path));
        old.retain(|path| path.ends_with_str(format!(".{group}")) && !marks.contains(path));
        if !old.is_empty() {
            self.delete_files(staging, &old)?;
        }
        if marks.is_empty() { Ok(()) } else { self.stage_empty_files(staging, marks) }
    }

    /// The records that are in the work tree and not in the index, as after a kill.
    pub fn unstaged_records(&self) -> Result<Vec<&Record>> {
        let (log, mut found) = (&self.ledger()?.log, Vec::new());
        for id in discover::in_work_tree(self.repo)? {
            let is_staged = !self.checkout.entries_at(id.path().as_bstr())?.is_empty();
            found.extend(log.get(id).filter(|_| !is_staged));
        }
        Ok(found)
    }

    /// Stages and names the missing records, with those of the current keys of `groups`.
    pub fn stage_records(&self, staging: &Staging, groups: &[String]) -> Result<()> {
        let keys: Vec<KeyId> = groups.iter().filter_map(|group| self.vault.known.current_key(group)).collect();
        let (entries, names) = records::missing(&self.vault, &self.checkout, &staging.checkout(), &keys)?;
        staging.set(&entries)?;
        if !names.is_empty() {
            self.console.note(format_args!("Staged {}:\n  {}", text::count(names.len(), "record"), names.join("\n  ")));
        }
        Ok(())
    }

    pub fn personal_keys(&self) -> Keys<'a> {
        Keys { keychain: self.keychain, console: self.console, config: &self.repo.config }
    }

    /// The personal keys that are members of a group. None if there is no such group, or no log.
    pub fn own_keys_in(&self, group: &str) -> Result<Vec<Identity>> {
        let group = self.ledger().ok().and_then(|ledger| ledger.groups.get(group));
        self.keychain.among(|key| group.is_some_and(|group| group.members.contains_key(key)))
    }

    /// The personal key with which this person acts as an admin of a group; none of `avoid` if there is a choice.
    pub fn author(&self, name: &str, avoid: &[MemberId]) -> Result<Identity> {
        let ledger = self.vault.known.ledger()?;
        let group = ledger.group(name)?;
        ledger.require_undisputed(name)?;
        self.vault.known.require_usable_records(name)?;
        let mut mine = self.keychain.among(|key| group.admins.contains(key) && !avoid.contains(key))?;
        if mine.is_empty() {
            mine = in_log::own_keys(ledger, self.keychain, |key| group.admins.contains(key))?;
        }
        let default = self.keychain.home()?.default()?;
        let rank = |me: &Identity| (me.key.recipient(None).is_err(), Some(me.id().digits()) != default.as_deref());
        match mine.into_iter().min_by_key(rank) {
            Some(me) => Ok(me),
            None if !in_log::may_read(ledger, group, self.keychain)? => Err(self.vault.why_no_access(name)?),
            None => Err(Error::no_key(format!("only an admin of group {name} can do this; your role is user"))
                .hint(format!("ask {} to do it", ledger.admin_names(name)))),
        }
    }

    /// Every key of an unlocked group that this person can reach.
    pub fn group_keys(&mut self, group: &str) -> Result<GroupKeys> {
        match self.vault.catch_up(group) {
            // A rotation is the cure for a damaged wrap, so that must not stop one.
            Err(error) if error.code == Code::Damaged => self.console.warn(error),
            outcome => outcome?,
        }
        self.vault.keys.held().groups.get(group).cloned().ok_or_else(|| self.vault.locked(Some(group)))
    }

    /// Signs a record and adds it to this clone's log.
    pub fn record(&mut self, draft: Draft) -> Result<()> {
        self.accept(draft.sign(self.keychain)?)
    }

    /// [`Self::record`] for the record of a new key, which is stored before the log names it.
    pub fn record_with_key(&mut self, draft: Draft, group: &str, key: GroupKey) -> Result<()> {
        let record = draft.sign(self.keychain)?;
        let root = if record.body.action == Action::Init { record.id } else { self.ledger()?.log.root };
        self.vault.keep(Some(root), group, GroupKeys { keys: vec![key], ..GroupKeys::default() })?;
        self.accept(record)
    }

    fn accept(&mut self, record: Record) -> Result<()> {
        self.written.push(record.id);
        self.vault.update().accept(record)
    }
}
