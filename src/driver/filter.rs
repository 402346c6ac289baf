//! Clean and smudge.

use std::{
    collections::{HashMap, HashSet},
    io::Write,
};

use gix::bstr::{BStr, BString, ByteSlice};

use super::{SizeLimit, blame};
use crate::{
    access::Vault,
    blob::{self, Shape, git_crypt},
    console::Console,
    error::{Code, Error, Result},
    git::{Checkout, ObjectId, Objects, Repo, attributes, work_tree},
    identity::Keychain,
    text::PathName,
};

/// What a blob in the repository is, judged from its start.
pub fn stored_shape(objects: &Objects, id: ObjectId) -> Result<Shape> {
    if id.is_empty_blob() {
        return Ok(Shape::Empty);
    }
    let (start, size) = objects.start(id, blob::HEAD_LEN)?;
    Ok(Shape::of_start(&start, size))
}

/// Serves all the files of one git command.
pub struct Filter<'a> {
    checkout: Checkout<'a>,
    vault: Vault<'a>,
    console: &'a Console,
    limit: Result<SizeLimit>,
    /// The blobs checked out since git last wrote the index. Git's own copy already lists them.
    smudged: HashMap<BString, Shape>,
    explained: HashSet<String>,
    for_blame: bool,
}

impl<'a> Filter<'a> {
    pub fn new(repo: &'a Repo, console: &'a Console, keychain: &'a Keychain) -> Result<Self> {
        Ok(Self {
            checkout: Checkout::new(repo),
            vault: Vault::open(repo, console, keychain)?,
            console,
            limit: SizeLimit::of(&repo.config),
            smudged: HashMap::new(),
            explained: HashSet::new(),
            for_blame: blame::is_our_caller(),
        })
    }

    fn notice_new_index(&mut self) {
        if self.checkout.notice_new_index() {
            self.smudged.clear();
        }
    }

    /// Refuses input that is, or is about to be, too large.
    pub fn admit(&self, path: &BStr, received: usize) -> Result<()> {
        let on_disk = work_tree::find(self.checkout.repo, path).ok().flatten().map_or(0, |(_, file)| file.len());
        let expected = on_disk.max(received as u64);
        self.limit.clone().and_then(|limit| limit.allow_input(expected)).map_err(|error| refusal(path, error))
    }

    /// Writes what git should store for `content`. Nothing is written before a refusal.
    pub fn clean(&mut self, path: &BStr, content: &[u8], out: &mut dyn Write) -> Result<()> {
        self.clean_unnamed(path, content, out).map_err(|error| refusal(path, error))
    }

    fn clean_unnamed(&mut self, path: &BStr, content: &[u8], out: &mut dyn Write) -> Result<()> {
        let mut unchanged = || out.write_all(content).map_err(Error::output);
        if self.for_blame || content.is_empty() && !self.vault.has_git_crypt_keys() || attributes::is_exempt(path) {
            return unchanged();
        }
        self.notice_new_index();
        let attributes = self.checkout.attributes(path)?;
        if let Some((name, fix)) = attributes.alterations().next() {
            let origin = attributes.setting(name).map(|setting| setting.origin()).unwrap_or_default();
            return Err(Error::failed(format!(
                "the attribute `{name}` from {origin} would make git alter the ciphertext"
            ))
            .hint(format!("add `{fix}` to the file's rule, and put that rule after that line")));
        }

        if let Some(fitness) = self.judge_ciphertext(content) {
            return match fitness {
                Err(error) if !self.is_in_index(path, content)? => Err(error),
                _ => unchanged(),
            };
        }
        self.limit.clone()?.allow_plaintext(content.len() as u64)?;

        let group = attributes.group();
        // With one key in the whole log, sealing gives the index's blob if anything does.
        if !self.has_only_one_key(group) {
            let in_index = self.shapes_in_index(path)?;
            for shape in self.smudged.get(path).into_iter().chain(&in_index).copied() {
                if let Some(key) = shape.key() {
                    // Without that key the file counts as changed, and sealing explains what is wrong.
                    let _ = self.vault.obtain(&self.checkout, key, None);
                }
                if let Some(rebuilt) = self.vault.keys().rebuild(shape, content)? {
                    return rebuilt.write_to(out).map_err(Error::output);
                }
            }
            if content.is_empty() {
                return Ok(());
            }
            self.require_same_group(path, &in_index, group)?;
        }

        let key = match self.vault.sealing_key(&self.checkout, group) {
            Ok(key) => key,
            Err(error) => {
                // Plaintext that was committed by mistake must not make `git status` fail in a locked clone.
                return if self.is_in_index(path, content)? {
                    out.write_all(content).map_err(Error::output)
                } else {
                    Err(error)
                };
            }
        };
        blob::seal(key, content)?.write_to(out).map_err(Error::output)?;
        self.vault.flaws.drain(..).for_each(|(_, flaw)| self.console.warn(flaw));
        Ok(())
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

    /// Whether the whole log has one key, which is this group's and ready to seal with.
    fn has_only_one_key(&mut self, group: &str) -> bool {
        let only_one = |vault: &Vault| {
            let groups = vault.state().into_iter().flat_map(|state| state.groups.values());
            groups.map(|group| group.keys.len() + group.git_crypt.len()).sum::<usize>() == 1
        };
        // Looking for the key may bring new records to light.
        only_one(&self.vault) && self.vault.sealing_key(&self.checkout, group).is_ok() && only_one(&self.vault)
    }

    /// The index's blob for a path; in a conflict, ours and theirs.
    fn shapes_in_index(&self, path: &BStr) -> Result<Vec<Shape>> {
        let entries = self.checkout.entries_at(path)?.into_iter().filter(|entry| entry.stage != 1);
        entries.map(|entry| stored_shape(&self.checkout.repo.objects, entry.id)).collect()
    }

    /// Anyone who can push can edit a rule, so a rule alone never moves a file to other readers.
    fn require_same_group(&mut self, path: &BStr, shapes: &[Shape], group: &str) -> Result<()> {
        let keys: Vec<_> = shapes.iter().filter_map(|shape| shape.key()).collect();
        self.vault.search_once(&self.checkout)?;
        if keys.iter().any(|&key| self.vault.belongs_to(key, group)) {
            return Ok(());
        }
        let mut old_blobs = Vec::new();
        if shapes.iter().any(|shape| matches!(shape, Shape::GitCrypt(_))) {
            for entry in self.checkout.entries_at(path)?.iter().filter(|entry| entry.stage != 1) {
                old_blobs.push(self.checkout.repo.objects.read(entry.id)?);
            }
        }
        let listed = keys.iter().find_map(|&key| self.vault.group_of(key));
        match listed
            .or_else(|| old_blobs.iter().filter_map(|blob| self.vault.owner(blob)).find(|owner| *owner != group))
        {
            None => Ok(()),
            Some(sealed_for) => {
                let (group, path) = (crate::text::printable(group), PathName::of(path).argument());
                Err(Error::new(
                    Code::Untrusted,
                    format!("it is sealed for group {sealed_for}, but its rule now says {group}"),
                )
                .hint(format!("if that group should read it, run `git seal track --group {group} {path}`"))
                .hint("if not, find who changed the rule with `git log -p .gitattributes`"))
            }
        }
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
        let shape = Shape::of(content);
        if attributes::is_exempt(path) || shape == Shape::Empty {
            return out.write_all(content);
        }
        let name = PathName::of(path);
        if shape == Shape::Plain {
            self.console.warn(format_args!("{name} is stored in plaintext; run `git seal check`"));
            return out.write_all(content);
        }
        self.notice_new_index();
        match self.vault.open_blob(&self.checkout, content, commit) {
            Ok(plaintext) => {
                self.smudged.insert(name.0, shape);
                out.write_all(plaintext)
            }
            Err(error) => {
                if error.code == Code::Damaged {
                    self.console.warn(error.during(format_args!("cannot open {name}")));
                } else if self.explained.insert(error.message.clone()) {
                    self.console.warn(error.during(format_args!("{name} and any files like it stay sealed")));
                }
                out.write_all(content)
            }
        }
    }
}

fn refusal(path: &BStr, error: Error) -> Error {
    error.during(format_args!("cannot stage {}", PathName::of(path.as_bstr())))
}
