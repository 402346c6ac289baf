//! What every command in a repository starts from.

use std::collections::HashSet;

use bstr::{BStr, BString, ByteSlice};
use seal_base::{Code, Console, Error, Result, files, text};
use seal_git::{BlobWriter, Checkout, CommandLock, Entry, Mode, Repo, Staging, work_tree};

use super::personal_keys::Keys;
use crate::{
    access::{Branch, Draft, Gate, GroupKeys, Record, RecordId, Search, Vault, discover},
    blob::KeyId,
    identity::{Identity, Keychain, MemberId},
};

/// Keeps git from converting or filtering records, whatever the repository's other rules say.
/// Branches add this file independently, so changing it would cause merge conflicts.
const OWN_ATTRIBUTES: (&str, &str) =
    (".git-seal/.gitattributes", "* -text -ident !eol !filter !diff !merge !working-tree-encoding\n");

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
        Ok(Self::with(repo, console, keychain, Vault::open(repo, console, keychain)?))
    }

    pub fn with(repo: &'a Repo, console: &'a Console, keychain: &'a Keychain, vault: Vault<'a>) -> Self {
        Self { repo, console, keychain, checkout: Checkout::new(repo), vault, lock: None, written: Vec::new() }
    }

    /// For a command that changes the clone. Waits for any other to finish.
    pub fn exclusive(repo: &'a Repo, console: &'a Console, keychain: &'a Keychain) -> Result<Self> {
        repo.work_tree()?;
        let lock = Some(repo.lock_commands(console)?);
        let mut session = Self::new(repo, console, keychain)?;
        session.lock = lock;
        Ok(session)
    }

    /// Brings the log up to date, and fails if there is none.
    pub fn load_log(&mut self) -> Result<()> {
        self.vault.refresh(&self.checkout, Search::Careful)?;
        if self.vault.state().is_none() {
            self.vault.ledger()?;
        }
        self.announce_members()
    }

    pub fn announce_members(&mut self) -> Result<()> {
        if self.vault.is_pinned() { self.vault.announce_members(self.console.is_watched()) } else { Ok(()) }
    }

    /// The rules in force, as of now.
    pub fn gate(&self) -> Result<Gate> {
        Gate::new(&self.vault, &self.checkout)
    }

    /// The log as the checkout and its history have it.
    pub fn branch(&self) -> Result<Branch<'_>> {
        let ledger = self.vault.ledger()?;
        let mut records = discover::in_checkout(&self.checkout)?;
        if ledger.log.records.iter().any(|record| !records.contains(&record.id)) {
            records.extend(discover::in_history(self.repo, None, self.repo.head()?.as_slice())?);
        }
        Ok(Branch::new(ledger, records))
    }

    pub fn warn_of_flaws(&mut self) {
        self.vault.flaws.drain(..).for_each(|(_, flaw)| self.console.warn(flaw));
    }

    /// [`Self::load_log`] for a command that is going to seal or sign.
    pub fn load_log_to_write(&mut self) -> Result<()> {
        self.load_log()?;
        self.warn_of_flaws();
        if self.vault.is_pinned() { Ok(()) } else { Err(self.vault.locked(None)) }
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

    /// Writes files that hold no secret to the work tree and the object store, and returns their
    /// entries. Unlike `git add`, this is not stopped by ignore rules or a sparse checkout.
    pub fn write_public(&self, files: &[(&BStr, &[u8])]) -> Result<Vec<Entry>> {
        let mut writer = BlobWriter::new(self.repo);
        let mut entries = Vec::new();
        for &(path, content) in files {
            work_tree::write(self.repo, path, content)?;
            entries.push(Entry::new(path.to_owned(), writer.put(content)?, Mode::FILE));
        }
        writer.finish()?;
        Ok(entries)
    }

    /// Deletes files from the index and the work tree.
    pub fn delete_public(&self, staging: &Staging, paths: &[BString]) -> Result<()> {
        for path in paths {
            if let Some((location, _)) = work_tree::find(self.repo, path.as_bstr())? {
                files::remove_if_present(&location)?;
            }
        }
        staging.remove(paths)
    }

    /// Writes out the records that this branch needs and its index lacks, with those that made `keys`.
    /// Returns their entries, and a line that names each.
    pub fn missing_records(&self, index: &Checkout, keys: &[KeyId]) -> Result<(Vec<Entry>, Vec<String>)> {
        let (branch, state) = (self.branch()?, self.vault.state());
        let present = discover::in_index(index)?.into_iter();
        let present: HashSet<_> =
            present.filter(|(id, blob)| state.is_some_and(|state| state.has(*id, *blob))).map(|(id, _)| id).collect();
        let groups = state.into_iter().flat_map(|state| state.groups.values());
        let makers = groups.flat_map(|group| keys.iter().filter_map(|key| group.keys.get(key).copied()));
        let also: Vec<RecordId> = makers.chain([branch.ledger.log.root]).collect();
        let missing: Vec<_> = branch.needed(&also).filter(|record| !present.contains(&record.id)).collect();

        let paths: Vec<_> = missing.iter().map(|record| record.id.path()).collect();
        let mut files: Vec<(&BStr, &[u8])> =
            paths.iter().zip(&missing).map(|(path, record)| (path.as_bstr(), record.text.as_bytes())).collect();
        if index.entries_at(OWN_ATTRIBUTES.0.into())?.is_empty() {
            files.push((OWN_ATTRIBUTES.0.into(), OWN_ATTRIBUTES.1.as_bytes()));
        }
        let names = missing.iter().map(|record| format!("{}  {}", record.id.short(), branch.ledger.describe(record)));
        Ok((self.write_public(&files)?, names.collect()))
    }

    /// Stages and names the missing records, with those of the current keys of `groups`.
    pub fn stage_records(&self, staging: &Staging, groups: &[String]) -> Result<()> {
        let current = |group: &String| self.vault.state()?.groups.get(group)?.current;
        let keys: Vec<KeyId> = groups.iter().filter_map(current).collect();
        let (entries, names) = self.missing_records(&staging.checkout(), &keys)?;
        staging.set(&entries)?;
        if !names.is_empty() {
            self.console.note(format_args!("Staged {}:\n  {}", text::count(names.len(), "record"), names.join("\n  ")));
        }
        Ok(())
    }

    pub fn personal_keys(&self) -> Keys<'a> {
        Keys { keychain: self.keychain, console: self.console, config: &self.repo.config }
    }

    /// The personal key with which this person acts as an admin of a group; none of `avoid` if there is a choice.
    pub fn author(&self, name: &str, avoid: &[MemberId]) -> Result<Identity> {
        let ledger = self.vault.ledger()?;
        let group = ledger.group(name)?;
        ledger.require_undisputed(name)?;
        self.vault.require_usable_records(name)?;
        let mut mine = self.keychain.among(|key| group.admins.contains(key) && !avoid.contains(key))?;
        if mine.is_empty() {
            mine = self.keychain.among(|key| group.admins.contains(key))?;
        }
        let default = self.keychain.home()?.default()?;
        let rank = |me: &Identity| (me.key.recipient(None).is_err(), Some(me.id().digits()) != default.as_deref());
        match mine.into_iter().min_by_key(rank) {
            Some(me) => Ok(me),
            None if !ledger.may_read(group, self.keychain)? => Err(self.vault.why_no_access(name)?),
            None => Err(Error::new(Code::NoKey, format!("you are a user of group {name}, and this takes an admin"))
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
        self.vault.keys().groups.get(group).cloned().ok_or_else(|| self.vault.locked(Some(group)))
    }

    /// Signs a record and adds it to this clone's log.
    pub fn record(&mut self, draft: Draft) -> Result<()> {
        self.accept(draft.sign(self.keychain)?)
    }

    pub fn accept(&mut self, record: Record) -> Result<()> {
        self.written.push(record.id);
        self.vault.accept(record)
    }
}
