//! The way to the policy: unwraps a key that it asks for, and puts its refusals into words.

use std::{path::Path, time::SystemTime};

use bstr::{BStr, ByteSlice};
use seal_base::{Error, PathName, Result, text};
use seal_format::blob::{self, GroupKey};
use seal_format::log::no_such_group;
use seal_format::policy::{self, Previous, Refusal, SealingKey, Subject};
use seal_git::Checkout;

use crate::knowledge::update::FORGOTTEN_GROUP;
use crate::{Vault, discover, knowledge::not_initialised};

fn name_the_group(path: &str) -> String {
    format!("run `git seal track --group GROUP {path}` with the group that should read it")
}

/// For an edit that cannot be sealed just now. It has whole paths, since in another directory `mv` could take another file.
pub fn how_to_set_aside(top: &Path, path: &BStr) -> String {
    let time = text::exact_timestamp(SystemTime::now()).replace([':', '-'], "");
    let copy = PathName([format!("kept-{time}-").as_bytes(), &path.replace("/", "-")].concat().into()).argument();
    let [file, top] = [&top.join(path.to_path_lossy()), top].map(|place| text::shell_word(&text::os_path(place)));
    let restore = format!("git -C {top} restore {}", PathName::of(path).argument());
    format!("to continue without the edit, and keep it in your home directory, run `mv {file} ~/{copy} && {restore}`")
}

impl Vault<'_> {
    /// See [`policy::key_for_stash`].
    pub(crate) fn key_for_stash(&self, subject: &Subject, previous: &[Previous]) -> Result<Option<SealingKey>> {
        let is_disputed = self.known.ledger()?.groups.values().any(|group| !group.disputes.is_empty());
        Ok(policy::key_for_stash(self.facts(), subject, previous, is_disputed))
    }

    /// Unwraps the key that the policy has found lacking, if that is allowed.
    fn fetch_key(&mut self, refusal: Option<Refusal>) -> Result<()> {
        match refusal {
            Some(Refusal::NeedKey(group)) => self.catch_up(&group),
            Some(Refusal::Locked(group)) => self.borrow(&group),
            _ => Ok(()),
        }
    }

    /// For a vault that has been refreshed.
    pub fn sealing_key(&mut self, path: &BStr, subject: &Subject) -> Result<SealingKey> {
        self.fetch_key(policy::sealing_key(self.facts(), subject).err())?;
        policy::sealing_key(self.facts(), subject).map_err(|refusal| self.explain(refusal, path))
    }

    /// The key itself, for what is not a file. For a vault that has been refreshed.
    pub fn current_key(&mut self, group: &str) -> Result<GroupKey> {
        self.fetch_key(policy::current_key(self.facts(), group).err())?;
        policy::current_key(self.facts(), group).cloned().map_err(|refusal| self.explain(refusal, "".into()))
    }

    pub fn explain(&self, refusal: Refusal, path: &BStr) -> Error {
        let name = PathName::of(path).argument();

        if let Refusal::NoSuchGroup(group) | Refusal::RuleMoved { trusted: group, .. } = &refusal
            && group == FORGOTTEN_GROUP
        {
            return Error::untrusted("this clone knows that path as sealed, but no longer knows for which group")
                .hint(name_the_group(&name));
        }
        if let Refusal::NoSuchGroup(group) | Refusal::Locked(group) = &refusal
            && !path.is_empty()
            && let Ok(ledger) = self.known.ledger()
            && ledger.is_cut_off(group)
        {
            let error = if ledger.group(group).is_ok() {
                self.locked(Some(group))
            } else {
                Error { hints: Vec::new(), ..no_such_group(group) }
            };
            return error.hint(ledger.how_to_free(&name));
        }
        let track =
            |group: &str| format!("`git seal track --group {} {name}`", text::shell_word(&text::printable(group)));
        match refusal {
            Refusal::NeedKey(group) | Refusal::NoAccess(group) => match self.keys.unwrapped.get(&group) {
                Some(Err(error)) => error.clone(),
                _ => self.why_no_access(&group).unwrap_or_else(|error| error),
            },
            Refusal::KeyStore => Error::failed("it holds a key that unlocking needs, so sealing it would lock you out")
                .hint(format!("run `git rm --cached --ignore-unmatch {name}`, and add it to .gitignore")),
            Refusal::Mangled => blob::mangled_error(&name),
            Refusal::DisputedPath(groups) => {
                Error::untrusted(format!("this clone knows rules that give it to {}", groups.join(" and to ")))
                    .hint("if it was moved on another branch, merge that branch")
                    .hint(format!("otherwise {}", name_the_group(&name)))
            }
            Refusal::RuleMoved { trusted, written } => Error::untrusted(format!(
                "it is sealed for group {trusted}, but its rule now says {}",
                text::printable(&written)
            ))
            .hint(format!("to keep it in {trusted}, run {}", track(&trusted)))
            .hint(format!("only if that other group should read it, run {}", track(&written)))
            .hint("find who changed the rule with `git log -p .gitattributes`"),
            Refusal::OtherOrigin { origin, group } => Error::untrusted(format!(
                "its content was sealed for group {origin}, but its path belongs to {}",
                text::printable(&group)
            ))
            .hint(name_the_group(&name)),
            Refusal::NoLog => match discover::in_checkout(&Checkout::new(self.repo)) {
                Ok(records) if records.is_empty() => not_initialised(),
                _ => self.locked(None),
            },
            Refusal::UnusableRecord(group) => {
                self.known.require_usable_records(&group).err().unwrap_or_else(|| self.locked(None))
            }
            Refusal::NoSuchGroup(group) => no_such_group(&group),
            Refusal::Locked(group) => self.locked(Some(&group)),
            Refusal::NoCurrentKey(group) => {
                self.known.ledger().map_or_else(|error| error, |ledger| ledger.why_no_current_key(&group))
            }
            Refusal::ForeignKey(group) => {
                Error::untrusted(format!("the log gives group {group} a key that belongs to another group"))
                    .hint(format!("find who did that with `git seal log`, and run `git seal rotate --group {group}`"))
            }
        }
    }
}
