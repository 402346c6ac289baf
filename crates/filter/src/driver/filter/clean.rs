//! From the work tree to git. What may be returned is decided in `seal_format::policy`.

use std::io::Write;

use bstr::BStr;
use seal_base::{Code, Error, PathName, Result};
use seal_format::blob::{self, Shape, git_crypt};
use seal_format::policy::{self, Decision, Plaintext, Previous, Refusal, SealingKey};
use seal_git::{attributes, work_tree};

use super::Filter;
use crate::driver::caller::Fate;
use crate::driver::{caller::Caller, other_filter};
use crate::{how_to_set_aside, transcrypt};

const KEY_FILE_START: &[u8] = br#"{"format":"#;

impl Filter<'_> {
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

        if let Some(blob) = self.stored_by_other_filter(path, content)? {
            return out.write_all(&blob).map_err(Error::output);
        }
        if content.starts_with(KEY_FILE_START) && self.vault.finds_group_key(content) {
            return Err(
                Error::failed("it is a copy of a clone's key file").hint("delete it, or move it out of the work tree")
            );
        }
        // `git stash apply --index` fails, and with it a merge's way back, if that reset finds a change.
        if matches!(self.caller, Caller::Reset)
            && self.refresh_once().is_ok()
            && let Some((id, shape)) = self.in_head(path)?
        {
            let is_same_plaintext = shape == Shape::Plain && self.checkout.repo.objects.id_of(content)? == id;
            match policy::unchanged(self.vault.facts(), Previous { shape, is_same_plaintext }, content)? {
                Some(Decision::Reuse(blob)) => {
                    return blob.write_to(|chunk| out.write_all(chunk)).map_err(Error::output);
                }
                Some(Decision::Plain(_)) => return out.write_all(content).map_err(Error::output),
                _ => {}
            }
        }
        if self.refreshed.is_none() && self.vault.known.remembers() && !self.has_only_one_key() {
            // Most calls come from `git status`, for files that turn out to be unchanged.
            let previous = self.previous(path, content)?;
            if let Some(blob) = policy::reuse(self.vault.facts(), &previous, content)? {
                self.require_unaltered(path)?;
                return blob.write_to(|chunk| out.write_all(chunk)).map_err(Error::output);
            }
        }
        let refreshed = self.refresh_once();
        let (subject, mut previous) = self.facts(path, content)?;
        let (mut may_unwrap, mut may_lack_previous) = (true, previous.is_empty());
        loop {
            return match policy::clean(self.vault.facts(), &subject, &previous, content)? {
                // An unchanged file needs no log, so a log that cannot be read does not stop `git status`.
                Decision::Reuse(blob) => {
                    self.require_unaltered(path)?;
                    blob.write_to(|chunk| out.write_all(chunk)).map_err(Error::output)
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
                    transcrypt::require_migrated(self.checkout.repo, content)?;
                    self.limit.clone()?.allow_plaintext(content.len() as u64)?;
                    self.vault.known.flaws.drain(..).for_each(|(_, flaw)| self.console.warn(flaw));
                    self.warn_of_replaced_hooks();
                    self.seal(key, path, &previous, content, out)
                }
                Decision::Refuse(Refusal::NeedKey(group)) if std::mem::take(&mut may_unwrap) => {
                    // The policy's next answer says how that went.
                    let _ = self.vault.catch_up(&group);
                    continue;
                }
                // What was once sealed like this is the file's true content.
                Decision::Refuse(Refusal::Mangled) if std::mem::take(&mut may_lack_previous) => {
                    previous = self.previous(path, content)?;
                    continue;
                }
                Decision::Refuse(
                    refusal @ (Refusal::NoAccess(_) | Refusal::NoCurrentKey(_) | Refusal::UnusableRecord(_)),
                ) => {
                    let error = self.vault.explain(refusal, path);
                    match self.vault.key_for_stash(&subject, &previous)? {
                        Some(key) if Fate::of(self.checkout.repo, path) == Fate::Stashed => {
                            self.require_unaltered(path)?;
                            self.console.warn("edits are stashed under an earlier key, which only a member gets back after `git seal lock`");
                            self.seal(key, path, &previous, content, out)
                        }
                        _ if previous.is_empty() => Err(error),
                        _ => Err(error.hint(how_to_set_aside(self.checkout.repo.work_tree()?, path))),
                    }
                }
                Decision::Refuse(refusal) => Err(self.vault.explain(refusal, path)),
            };
        }
    }

    fn seal(
        &self,
        key: SealingKey,
        path: &BStr,
        previous: &[Previous],
        content: &[u8],
        out: &mut dyn Write,
    ) -> Result<()> {
        let shapes = Vec::from_iter(previous.iter().map(|version| version.shape));
        let key = self.vault.with_format(key, &self.checkout, path, &shapes)?;
        key.seal(content)?.write_to(|chunk| out.write_all(chunk)).map_err(Error::output)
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
                let checked =
                    self.vault.keys.held().key(head.key).map_or(Ok(()), |key| blob::authenticate(key, content));
                Some(checked.map_err(|damage| edited(damage.into())))
            }
            Shape::Malformed(damage) => Some(Err(edited(damage.into()))),
            _ if git_crypt::has_magic(content) && self.vault.has_git_crypt_keys() => {
                Some(Err(Error::failed("it is git-crypt's ciphertext").hint("run `git seal unlock` to open it first")))
            }
            _ => None,
        }
    }

    pub(super) fn is_in_index(&self, path: &BStr, content: &[u8]) -> Result<bool> {
        let entries = self.checkout.entries_at(path)?;
        Ok(!entries.is_empty() && {
            let id = self.checkout.repo.objects.id_of(content)?;
            entries.iter().any(|entry| entry.id == id)
        })
    }
}
