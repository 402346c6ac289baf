//! What every command in a repository starts from.

use std::collections::HashSet;

use gix::bstr::{BStr, ByteSlice};

use crate::{
    access::{Draft, GroupKeys, Search, Vault, discover},
    console::Console,
    error::{Code, Error, Result},
    git::{BlobWriter, Checkout, CommandLock, Entry, Mode, Repo, Staging, work_tree},
    identity::{Identity, Keychain},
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
}

impl<'a> Session<'a> {
    /// For a command that only reads.
    pub fn new(repo: &'a Repo, console: &'a Console, keychain: &'a Keychain) -> Result<Self> {
        let vault = Vault::open(repo, console, keychain)?;
        Ok(Self { repo, console, keychain, checkout: Checkout::new(repo), vault, lock: None })
    }

    /// For a command that changes the clone. Waits for any other to finish.
    pub fn exclusive(repo: &'a Repo, console: &'a Console, keychain: &'a Keychain) -> Result<Self> {
        repo.work_tree()?;
        let lock = Some(repo.lock_commands(console)?);
        Ok(Self { lock, ..Self::new(repo, console, keychain)? })
    }

    /// Brings the log up to date, and fails if there is none.
    pub fn load_log(&mut self) -> Result<()> {
        self.vault.search(&self.checkout, Search::Careful, None, &[])?;
        if self.vault.state().is_none() {
            self.vault.ledger()?;
        }
        Ok(())
    }

    pub fn warn_of_flaws(&mut self) {
        self.vault.flaws.drain(..).for_each(|(_, flaw)| self.console.warn(flaw));
    }

    /// [`Self::load_log`] for a command that is going to seal or sign.
    pub fn load_log_to_write(&mut self) -> Result<()> {
        self.load_log()?;
        self.vault.require_sound()?;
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

    /// Writes out the accepted records that the index lacks, and returns their entries.
    pub fn missing_records(&self) -> Result<Vec<Entry>> {
        let state = self.vault.state();
        let present = discover::in_index(&self.checkout)?.into_iter();
        let present: HashSet<_> =
            present.filter(|(id, blob)| state.is_some_and(|state| state.has(*id, *blob))).map(|(id, _)| id).collect();
        let missing = self.vault.ledger()?.essential().filter(|record| !present.contains(&record.id));
        let missing: Vec<_> = missing.map(|record| (record.id.path(), record.text.as_bytes())).collect();

        let mut files: Vec<(&BStr, &[u8])> = missing.iter().map(|(path, text)| (path.as_bstr(), *text)).collect();
        if self.checkout.entries_at(OWN_ATTRIBUTES.0.into())?.is_empty() {
            files.push((OWN_ATTRIBUTES.0.into(), OWN_ATTRIBUTES.1.as_bytes()));
        }
        self.write_public(&files)
    }

    /// The personal key with which this person acts as a member of a group; not `avoid` if there is a choice.
    pub fn author(&self, name: &str, avoid: Option<&str>) -> Result<Identity> {
        let ledger = self.vault.ledger()?;
        let group = ledger.group(name)?;
        ledger.require_undisputed(name)?;
        let mut mine = self.keychain.among(|key| group.members.contains_key(key) && Some(key) != avoid)?;
        if mine.is_empty() {
            mine = self.keychain.among(|key| group.members.contains_key(key))?;
        }
        let default = self.keychain.home()?.default()?;
        let unusable = |me: &Identity| crate::identity::cert::recipient(&me.cert, None).is_err();
        match mine.into_iter().min_by_key(|me| (unusable(me), Some(me.fingerprint()) != default)) {
            Some(me) => Ok(me),
            None => Err(self.vault.why_no_access(name)?),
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
        self.vault.accept(draft.sign(self.keychain)?)
    }
}
