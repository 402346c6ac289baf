//! Clean and smudge. What clean may return is decided in `access/policy.rs`.

use std::{
    collections::{HashMap, HashSet},
    io::Write,
};

use gix::bstr::{BStr, BString, ByteSlice};

use super::{SizeLimit, blame};
use crate::{
    access::{
        Gate, Opened, Search, Vault,
        policy::{self, Decision, Plaintext, Previous, Refusal, Subject},
        stored_shape,
    },
    blob::{self, Shape, git_crypt},
    console::Console,
    error::{Code, Error, Result},
    git::{Checkout, ObjectId, Repo, attributes, work_tree},
    identity::Keychain,
    text::PathName,
};

/// Serves all the files of one git command.
pub struct Filter<'a> {
    checkout: Checkout<'a>,
    vault: Vault<'a>,
    gate: Gate,
    /// How the search for records went. `None` until there has been one for this index.
    refreshed: Option<Result<()>>,
    console: &'a Console,
    limit: Result<SizeLimit>,
    /// The blobs checked out since git last wrote the index, with a digest of those that are
    /// plaintext. Git's own copy of the index already lists them.
    smudged: HashMap<BString, (Shape, Option<blake3::Hash>)>,
    opened: Vec<Opened>,
    has_smudged: bool,
    explained: HashSet<String>,
    for_blame: bool,
}

impl<'a> Filter<'a> {
    pub fn new(repo: &'a Repo, console: &'a Console, keychain: &'a Keychain) -> Result<Self> {
        let (checkout, vault) = (Checkout::new(repo), Vault::open(repo, console, keychain)?);
        Ok(Self {
            gate: Gate::new(&vault, &checkout)?,
            checkout,
            vault,
            refreshed: None,
            console,
            limit: SizeLimit::of(&repo.config),
            smudged: HashMap::new(),
            opened: Vec::new(),
            has_smudged: false,
            explained: HashSet::new(),
            for_blame: blame::is_our_caller(),
        })
    }

    fn notice_new_index(&mut self) -> Result<()> {
        if self.checkout.notice_new_index() {
            self.smudged.clear();
            self.refreshed = None;
            // A rebase may go on to stage what its last step opened.
            self.vault.remember_opened(&self.checkout, &std::mem::take(&mut self.opened), false)?;
            self.gate.update(&self.vault, &self.checkout)?;
        }
        Ok(())
    }

    fn refresh(&mut self, commit: Option<ObjectId>) -> Result<()> {
        self.vault.refresh_with(&self.checkout, Search::Quick, commit.as_slice(), &[])?;
        self.gate.update(&self.vault, &self.checkout)
    }

    fn refresh_once(&mut self) -> Result<()> {
        let outcome = self.refreshed.take().unwrap_or_else(|| self.refresh(None));
        self.refreshed.insert(outcome).clone()
    }

    /// Learns the rules of what was checked out. `is_certain` says that all of it reached the work tree.
    pub fn finish(&mut self, is_certain: bool) -> Result<()> {
        if self.has_smudged {
            self.checkout = Checkout::new(self.checkout.repo);
            // Even if the search fails, the clone must know whose plaintext lies in its work tree.
            let refreshed = self.vault.refresh(&self.checkout, Search::Quick);
            self.vault.remember_opened(&self.checkout, &self.opened, is_certain)?;
            refreshed?;
        }
        Ok(())
    }

    /// Refuses input that is, or is about to be, too large.
    pub fn admit(&self, path: &BStr, received: usize) -> Result<()> {
        if attributes::is_exempt(path) {
            return Ok(());
        }
        let on_disk = work_tree::find(self.checkout.repo, path).ok().flatten().map_or(0, |(_, file)| file.len());
        let expected = on_disk.max(received as u64);
        self.limit.clone().and_then(|limit| limit.allow_input(expected)).map_err(|error| refusal(path, error))
    }

    /// Writes what git should store for `content`. Nothing is written before a refusal.
    pub fn clean(&mut self, path: &BStr, content: &[u8], out: &mut dyn Write) -> Result<()> {
        self.clean_unnamed(path, content, out).map_err(|error| refusal(path, error))
    }

    fn clean_unnamed(&mut self, path: &BStr, content: &[u8], out: &mut dyn Write) -> Result<()> {
        let had_git_crypt = self.vault.has_git_crypt_keys();
        if policy::plain_at_sight(content, self.for_blame, attributes::is_exempt(path), had_git_crypt).is_some() {
            return out.write_all(content).map_err(Error::output);
        }
        self.notice_new_index()?;
        if let Some(fitness) = self.judge_ciphertext(content) {
            self.require_unaltered(path)?;
            return match fitness {
                Err(error) if !self.is_in_index(path, content)? => Err(error),
                _ => out.write_all(content).map_err(Error::output),
            };
        }

        if self.refreshed.is_none() && self.vault.remembers() && !self.has_only_one_key() {
            // Most calls come from `git status`, for files that turn out to be unchanged.
            let previous = self.previous(path, content)?;
            if let Some(blob) = policy::reuse(self.vault.knowledge(), &previous, content)? {
                self.require_unaltered(path)?;
                return blob.write_to(out).map_err(Error::output);
            }
        }
        let refreshed = self.refresh_once();
        let (subject, previous) = self.facts(path, content)?;
        let mut may_unwrap = true;
        loop {
            return match policy::clean(self.vault.knowledge(), &subject, &previous, content)? {
                // An unchanged file needs no log, so a log that cannot be read does not stop `git status`.
                Decision::Reuse(blob) => {
                    self.require_unaltered(path)?;
                    blob.write_to(out).map_err(Error::output)
                }
                Decision::Plain(Plaintext::Empty | Plaintext::AlreadyStored) => {
                    out.write_all(content).map_err(Error::output)
                }
                _ if refreshed.is_err() => refreshed,
                Decision::Plain(_) => out.write_all(content).map_err(Error::output),
                Decision::Seal(key) => {
                    self.require_unaltered(path)?;
                    self.limit.clone()?.allow_plaintext(content.len() as u64)?;
                    self.vault.flaws.drain(..).for_each(|(_, flaw)| self.console.warn(flaw));
                    key.seal(content)?.write_to(out).map_err(Error::output)
                }
                Decision::Refuse(Refusal::NeedKey(group)) if std::mem::take(&mut may_unwrap) => {
                    // The policy's next answer says how that went.
                    let _ = self.vault.catch_up(&group);
                    continue;
                }
                Decision::Refuse(refusal) => Err(self.vault.explain(refusal, path)),
            };
        }
    }

    /// What the policy needs to know of a file.
    fn facts(&mut self, path: &BStr, content: &[u8]) -> Result<(Subject, Vec<Previous>)> {
        if self.has_only_one_key() {
            // Then sealing gives the index's blob if anything does, and that blob need not be read.
            let subject = self.gate.subject(&self.checkout, path, Vec::new())?;
            if subject.protection.written.is_some() && policy::sealing_key(self.vault.knowledge(), &subject).is_ok() {
                return Ok((subject, Vec::new()));
            }
        }
        let previous = self.previous(path, content)?;
        let shapes = previous.iter().map(|version| version.shape);
        Ok((self.gate.work_tree_subject(&self.vault, &self.checkout, path, content, shapes)?, previous))
    }

    /// The versions of a file that git has, with their keys unwrapped.
    fn previous(&mut self, path: &BStr, content: &[u8]) -> Result<Vec<Previous>> {
        let mut previous = Vec::new();
        if let Some(&(shape, digest)) = self.smudged.get(path) {
            previous.push(Previous {
                shape,
                is_same_plaintext: digest.is_some_and(|digest| digest == blake3::hash(content)),
            });
        }
        for entry in self.checkout.entries_at(path)?.iter().filter(|entry| entry.stage != 1) {
            let objects = &self.checkout.repo.objects;
            let shape = stored_shape(objects, entry.id)?;
            // Git converts line ends after the filter has run.
            let is_same_plaintext = shape == Shape::Plain
                && (objects.id_of(content)? == entry.id || objects.id_of(&content.replace("\r\n", "\n"))? == entry.id);
            previous.push(Previous { shape, is_same_plaintext });
        }
        for key in previous.iter().filter_map(|version| version.shape.key()) {
            // Without that key the file counts as changed, and sealing explains what is wrong.
            let _ = self.vault.obtain(&self.checkout, key, None);
        }
        Ok(previous)
    }

    fn has_only_one_key(&self) -> bool {
        let logged = self.vault.state().into_iter().flat_map(|state| state.groups.values());
        let held = self.vault.keys().groups.values();
        logged.map(|group| group.keys.len() + group.git_crypt.len()).sum::<usize>() == 1
            && held.map(|group| group.keys.len() + group.git_crypt.len()).sum::<usize>() == 1
    }

    fn require_unaltered(&self, path: &BStr) -> Result<()> {
        let attributes = self.checkout.attributes(path)?;
        let Some((name, fix)) = attributes.alterations().next() else { return Ok(()) };
        let origin = attributes.setting(name).map(|setting| setting.origin()).unwrap_or_default();
        let error = Error::failed(format!("the attribute `{name}` from {origin} would make git alter the ciphertext"));
        Err(error.hint(if attributes.is_encrypted() {
            format!("add `{fix}` to the file's rule, and put that rule after that line")
        } else {
            format!("give the file its rule back with `git seal track {}`", PathName::of(path).argument())
        }))
    }

    /// `None` for plaintext; otherwise whether the content is fit to be stored as it is.
    fn judge_ciphertext(&self, content: &[u8]) -> Option<Result<()>> {
        let edited = |error: Error| {
            let hint =
                "it is ciphertext; if it was edited while locked, copy your changes out, `git restore` it and unlock";
            if error.code == Code::Damaged { Error { hints: vec![hint.into()], ..error } } else { error }
        };
        match Shape::of(content) {
            Shape::Sealed(head) => {
                let checked = self.vault.keys().key(head.key).map_or(Ok(()), |key| blob::authenticate(key, content));
                Some(checked.map_err(|damage| edited(damage.into())))
            }
            Shape::Malformed(damage) => Some(Err(edited(damage.into()))),
            _ if git_crypt::has_magic(content) && self.vault.has_git_crypt_keys() => {
                Some(Err(Error::failed("it is git-crypt's ciphertext").hint("run `git seal unlock` to open it first")))
            }
            _ => None,
        }
    }

    fn is_in_index(&self, path: &BStr, content: &[u8]) -> Result<bool> {
        let entries = self.checkout.entries_at(path)?;
        Ok(!entries.is_empty() && {
            let id = self.checkout.repo.objects.id_of(content)?;
            entries.iter().any(|entry| entry.id == id)
        })
    }

    /// The content for the work tree. Never fails, since git would leave the file deleted and the
    /// checkout half done; what cannot be opened is handed back as it is.
    pub fn smudge(
        &mut self,
        path: &BStr,
        content: &mut [u8],
        commit: Option<ObjectId>,
        out: &mut dyn Write,
    ) -> std::io::Result<()> {
        let (shape, name) = (Shape::of(content), PathName::of(path));
        self.has_smudged = true;
        if attributes::is_exempt(path) {
            return out.write_all(content);
        }
        let noticed = self.notice_new_index();
        if shape == Shape::Plain && self.checkout.attributes_at(commit, path).is_ok_and(|rule| rule.is_encrypted()) {
            self.console.warn(format_args!("{name} is stored in plaintext; run `git seal check`"));
        }
        if matches!(shape, Shape::Empty | Shape::Plain) {
            self.smudged.insert(name.0, (shape, Some(blake3::hash(content))));
            return out.write_all(content);
        }
        let outcome = match noticed.and_then(|()| self.group_that_may_open(path, content, commit)) {
            Ok(group) => self.vault.open_blob(&self.checkout, content, commit).map(|plaintext| (group, plaintext)),
            Err(error) => Err(error),
        };
        match outcome {
            Ok((group, plaintext)) => {
                self.opened.extend(group.map(|group| Opened { path: name.0.clone(), shape, group }));
                self.smudged.insert(name.0, (shape, None));
                out.write_all(plaintext)
            }
            Err(error) => {
                if matches!(error.code, Code::Damaged | Code::Untrusted) {
                    self.console.warn(error.during(format_args!("cannot open {name}")));
                } else if self.explained.insert(error.message.clone()) {
                    self.console.warn(error.during(format_args!("{name} and any files like it stay sealed")));
                }
                out.write_all(content)
            }
        }
    }

    /// The blob's group, unless the path is another's. `None` for a blob that no key here opens.
    fn group_that_may_open(&mut self, path: &BStr, blob: &[u8], commit: Option<ObjectId>) -> Result<Option<String>> {
        self.vault.obtain_for(&self.checkout, Shape::of(blob), commit)?;
        let Some(group) = self.vault.group_of(blob)? else { return Ok(None) };
        if self.gate.allow_opening(&self.vault, &self.checkout, path, &group, commit).is_err() {
            // The record that moves the path may have come with this very commit.
            self.refresh(commit)?;
            self.gate.allow_opening(&self.vault, &self.checkout, path, &group, commit)?;
        }
        Ok(Some(group))
    }
}

fn refusal(path: &BStr, error: Error) -> Error {
    error.during(format_args!("cannot stage {}", PathName::of(path.as_bstr())))
}
