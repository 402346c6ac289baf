//! Clean and smudge. What clean may return is decided in `access/policy.rs`.

use std::{
    collections::{HashMap, HashSet},
    io::Write,
};

use gix::bstr::{BStr, BString, ByteSlice};

use super::{
    SizeLimit,
    caller::{Caller, Part},
    merge::Unmerged,
    other_filter,
};
use crate::{
    access::{
        Gate, Opened, Search, Vault,
        policy::{self, Decision, Plaintext, Previous, Refusal, Subject},
        shapes_in_index, stored_shape,
    },
    blob::{self, Shape, git_crypt},
    console::Console,
    error::{Code, Error, Result},
    git::{Checkout, ObjectId, Repo, attributes, history, hooks, private, work_tree},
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
    /// The paths that git has been given content for, and may have made anew.
    written: Vec<BString>,
    has_looked_at_hooks: bool,
    explained: HashSet<String>,
    caller: Caller,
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
            written: Vec::new(),
            has_looked_at_hooks: false,
            explained: HashSet::new(),
            caller: Caller::find(repo),
        })
    }

    fn notice_new_index(&mut self) -> Result<()> {
        if self.checkout.notice_new_index() {
            self.smudged.clear();
            self.refreshed = None;
            // A rebase may go on to stage what its last step opened.
            self.vault.remember_opened(&self.checkout, &std::mem::take(&mut self.opened), false)?;
            self.gate.update(&self.vault, &self.checkout)?;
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
            self.protect_written();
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
        self.limit.clone().and_then(|limit| limit.allow_input(expected)).map_err(|error| self.refusal(path, error))
    }

    /// Writes what git should store for `content`. Nothing is written before a refusal.
    pub fn clean(&mut self, path: &BStr, content: &[u8], out: &mut dyn Write) -> Result<()> {
        self.clean_unnamed(path, content, out).map_err(|error| self.refusal(path, error))
    }

    fn refusal(&self, path: &BStr, error: Error) -> Error {
        let verb = if matches!(self.caller, Caller::Apply(_)) { "patch" } else { "stage" };
        error.during(format_args!("cannot {verb} {}", PathName::of(path)))
    }

    fn clean_unnamed(&mut self, path: &BStr, content: &[u8], out: &mut dyn Write) -> Result<()> {
        self.require_merged(path, content)?;
        let (for_caller, had_git_crypt) = (self.plain_for_caller(path, content)?, self.vault.has_git_crypt_keys());
        if policy::plain_at_sight(content, for_caller, attributes::is_exempt(path), had_git_crypt).is_some() {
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
                Decision::Plain(_) => {
                    let attributes = self.checkout.attributes(path)?;
                    let converted = other_filter::run(self.checkout.repo, &attributes, "clean", path, content)?;
                    out.write_all(converted.as_deref().unwrap_or(content)).map_err(Error::output)
                }
                Decision::Seal(key) => {
                    self.require_unaltered(path)?;
                    self.limit.clone()?.allow_plaintext(content.len() as u64)?;
                    self.vault.flaws.drain(..).for_each(|(_, flaw)| self.console.warn(flaw));
                    self.warn_of_replaced_hooks();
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

    fn plain_for_caller(&mut self, path: &BStr, content: &[u8]) -> Result<Option<Plaintext>> {
        Ok(match &self.caller {
            Caller::Blame => Some(Plaintext::Blame),
            Caller::Apply(patch) => match patch.part(path) {
                Part::Text if self.vault.shape_on_disk(content, content.len() as u64).is_ciphertext() => {
                    let error = Error::new(Code::Locked, "it is ciphertext, and the patch is text");
                    return Err(error.hint("run `git seal unlock` first"));
                }
                Part::Text | Part::NoLines => Some(Plaintext::Patch),
                // The patch starts from the index's blob, even one that was committed in plaintext.
                Part::Blob => self.is_in_index(path, content)?.then_some(Plaintext::Patch),
            },
            // The rule may be among the edits, and then no filter would open what the patch restores.
            Caller::SetAside
                if self.vault.remembers() && self.gate.protection(&self.checkout, path)?.trusted.is_empty() =>
            {
                let Some(shape) =
                    shapes_in_index(&self.checkout, path)?.into_iter().find(|shape| shape.is_ciphertext())
                else {
                    return Ok(Some(Plaintext::SetAside));
                };
                let opened = self.vault.group_of_blob(shape, || Ok(Vec::new()))?.map(|group| Opened {
                    path: path.into(),
                    shape,
                    group,
                });
                self.vault.remember_opened(&self.checkout, opened.as_slice(), true)?;
                None
            }
            _ => None,
        })
    }

    /// Keeps a side that only looks like the result of a merge out of the index.
    fn require_merged(&self, path: &BStr, content: &[u8]) -> Result<()> {
        if !matches!(self.caller, Caller::Staging) {
            return Ok(());
        }
        let Some(unmerged) = Unmerged::at(&self.checkout, path)? else { return Ok(()) };
        if self.checkout.repo.config.flag("seal.keepOurs") == Some(true) {
            return Ok(());
        }
        if unmerged.is_ours(&self.vault, content)? {
            return Err(unmerged.error());
        }
        self.console.warn(unmerged.edited());
        Ok(())
    }

    /// Other tools overwrite hooks when they are installed or updated, and say nothing.
    fn warn_of_replaced_hooks(&mut self) {
        if matches!(self.caller, Caller::Staging) && !std::mem::replace(&mut self.has_looked_at_hooks, true) {
            hooks::replaced(self.checkout.repo).into_iter().for_each(|error| self.console.warn(error));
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
        let mut previous = self.previous(path, content)?;
        let shapes = previous.iter().map(|version| version.shape);
        let subject = self.gate.work_tree_subject(&self.vault, &self.checkout, path, content, shapes)?;
        previous.extend(self.committed(path, &subject)?);
        Ok((subject, previous))
    }

    /// HEAD's version, if it is of the group that the file has now. `git reset` compares files with it
    /// while the index on disk still has another, and `git stash apply --index` fails if they differ.
    fn committed(&self, path: &BStr, subject: &Subject) -> Result<Option<Previous>> {
        let repo = self.checkout.repo;
        let group = subject.protection.group().filter(|group| subject.origins.iter().all(|origin| origin == group));
        let keys =
            group.filter(|_| !subject.origins.is_empty()).and_then(|group| self.vault.state()?.groups.get(group));
        let (Some(keys), Some(tree)) = (keys, self.vault.head.and_then(|head| history::tree_of(repo, head))) else {
            return Ok(None);
        };
        let Some((_, blob)) =
            repo.objects.lookup(tree, path)?.filter(|(mode, id)| mode.is_file() && repo.objects.size(*id).is_some())
        else {
            return Ok(None);
        };
        let shape = stored_shape(&repo.objects, blob)?;
        Ok(shape.key().filter(|key| keys.keys.contains_key(key)).map(|_| Previous { shape, is_same_plaintext: false }))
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
        let is_patched = matches!(&self.caller, Caller::Apply(patch) if patch.part(path) != Part::Blob);
        if attributes::is_exempt(path) || is_patched {
            self.written.push(path.to_owned());
            return out.write_all(content);
        }
        let noticed = self.notice_new_index();
        self.written.push(path.to_owned());
        if matches!(shape, Shape::Empty | Shape::Plain) {
            self.smudged.insert(name.0, (shape, Some(blake3::hash(content))));
            return out.write_all(self.smudge_plaintext(path, content, commit).as_deref().unwrap_or(content));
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

    /// Warns of what should have been a blob. Returns what the file's own filter makes of it, if it has one.
    fn smudge_plaintext(&self, path: &BStr, content: &[u8], commit: Option<ObjectId>) -> Option<Vec<u8>> {
        let (name, attributes) = (PathName::of(path), self.checkout.attributes_at(commit, path).ok()?);
        if blob::is_mangled(content) {
            self.console.warn(blob::mangled_error(&name.argument()).during(format_args!("cannot open {name}")));
        } else if !content.is_empty() && attributes.is_encrypted() {
            self.console.warn(format_args!("{name} is stored in plaintext; run `git seal check`"));
        }
        let converted = other_filter::run(self.checkout.repo, &attributes, "smudge", path, content);
        converted
            .map_err(|error| self.console.warn(error.during(format_args!("{name} is checked out as it is stored"))))
            .ok()?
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
