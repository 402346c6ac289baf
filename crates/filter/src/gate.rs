//! The way to the policy: gathers the facts about a path, unwraps a key that the policy asks for,
//! and puts its refusals into words.

use std::{cell::OnceCell, rc::Rc};

use bstr::{BStr, ByteSlice};
use seal_base::{Code, Error, PathName, Result, text};
use seal_format::blob::{self, GroupKey, Shape};
use seal_format::log::{Rules, no_such_group};
use seal_format::policy::{self, Protection, Refusal, SealingKey, Subject};
use seal_git::attributes::{self, File};
use seal_git::{Checkout, Entry, ObjectId};

use crate::{KeyStores, Vault, discover, knowledge::not_initialised, subtrees::Subtrees};

/// Shorter content is equal in two groups by chance.
const SHORTEST_RECOGNISED: usize = 16;

/// The rules in force in one checkout, as of the vault's last refresh.
pub struct Gate {
    pub rules: Rules,
    pub key_stores: KeyStores,
    /// Every mirror that git may have read since it started.
    mirrors: Vec<Rc<File>>,
    sealed_in_index: OnceCell<Vec<(Shape, String)>>,
}

impl Gate {
    pub fn new(vault: &Vault, checkout: &Checkout) -> Result<Self> {
        Ok(Self {
            rules: vault.known.rules(checkout)?,
            key_stores: KeyStores::of(checkout.repo, vault.backend),
            // Without the memory that it was written from, the mirror can only be obeyed.
            mirrors: vault.known.remembers().then(|| checkout.outer.mirror.clone()).into_iter().collect(),
            sealed_in_index: OnceCell::new(),
        })
    }

    /// To be called after a refresh, or with a new index.
    pub fn update(&mut self, vault: &Vault, checkout: &Checkout) -> Result<()> {
        (self.rules, self.sealed_in_index) = (vault.known.rules(checkout)?, OnceCell::new());
        self.mirrors.extend(vault.known.remembers().then(|| checkout.outer.mirror.clone()));
        self.mirrors.dedup_by(|a, b| a.patterns().eq(b.patterns()));
        Ok(())
    }

    pub fn protection(&self, checkout: &Checkout, path: &BStr) -> Result<Protection> {
        if attributes::is_exempt(path) {
            return Ok(Protection::default());
        }
        let mut mirrored = self.mirrors.iter().flat_map(|mirror| &mirror.lines);
        Ok(Protection {
            trusted: self.rules.groups(path),
            written: checkout.attributes(path)?.rule().map(str::to_owned),
            mirrored: mirrored.any(|line| line.matches(path, self.rules.case)),
            holds_keys: self.key_stores.hold(path),
        })
    }

    /// The index's entries that any rule covers, less those that are sealed for a subtree's own members.
    pub fn entries(&self, vault: &Vault, checkout: &Checkout) -> Result<Vec<(Entry, Protection)>> {
        let (subtrees, mut found) = (Subtrees::in_index(checkout)?, Vec::new());
        for entry in checkout.entries_below("")? {
            let protection = self.protection(checkout, entry.path.as_bstr())?;
            if protection.group().is_some() && !subtrees.own(vault, &entry)? {
                found.push((entry, protection));
            }
        }
        Ok(found)
    }

    /// For content that comes out of blobs of these groups.
    pub fn subject(&self, checkout: &Checkout, path: &BStr, origins: Vec<String>) -> Result<Subject> {
        Ok(Subject { protection: self.protection(checkout, path)?, origins, ..Subject::default() })
    }

    /// For content in the work tree, which descends from what was opened there and from the index's
    /// blobs. `previous` has the shapes of those blobs.
    pub fn work_tree_subject(
        &self,
        vault: &Vault,
        checkout: &Checkout,
        path: &BStr,
        plaintext: &[u8],
        previous: impl IntoIterator<Item = Shape>,
    ) -> Result<Subject> {
        let mut origins: Vec<String> = vault.known.opened_at(checkout, path).into_iter().collect();
        let entries = checkout.entries_at(path)?;
        for shape in previous {
            if matches!(shape, Shape::GitCrypt(_)) {
                for entry in entries.iter().filter(|entry| entry.stage != 1) {
                    origins.extend(vault.group_of_stored(entry.id)?);
                }
            }
            origins.extend(vault.group_of_shape(shape));
        }
        let mut subject = self.subject(checkout, path, origins)?;
        if entries.iter().all(|entry| entry.intent_to_add) && subject.protection.group().is_some() {
            let sources = self.blobs_with(vault, checkout, plaintext)?;
            if !sources.iter().any(|(_, group)| Some(group.as_str()) == subject.protection.group()) {
                subject.copy_of = sources.first().map(|(shape, _)| *shape);
                subject.origins.extend(sources.into_iter().map(|(_, group)| group));
            }
        }
        Ok(subject)
    }

    /// The blobs with this very content, of which a new file is then a copy, each with its group.
    fn blobs_with(&self, vault: &Vault, checkout: &Checkout, plaintext: &[u8]) -> Result<Vec<(Shape, String)>> {
        if vault.keys.held().groups.len() < 2 || plaintext.len() < SHORTEST_RECOGNISED {
            return Ok(Vec::new());
        }
        if self.sealed_in_index.get().is_none() {
            let mut sealed = Vec::new();
            for (entry, _) in self.entries(vault, checkout)? {
                let shape = super::stored_shape(&checkout.repo.objects, entry.id)?;
                sealed.extend(
                    vault.group_of_blob(shape, || checkout.repo.objects.read(entry.id))?.map(|group| (shape, group)),
                );
            }
            self.sealed_in_index.get_or_init(|| sealed);
        }
        let mut found: Vec<(Shape, String)> = Vec::new();
        for (shape, group) in self.sealed_in_index.get().into_iter().flatten() {
            if found.iter().all(|(_, known)| known != group) && vault.keys.held().rebuild(*shape, plaintext)?.is_some()
            {
                found.push((*shape, group.clone()));
            }
        }
        Ok(found)
    }

    /// Refuses to put a group's plaintext at a path of another. `commit` is the one being checked out.
    pub fn allow_opening(
        &self,
        vault: &Vault,
        checkout: &Checkout,
        path: &BStr,
        group: &str,
        commit: Option<ObjectId>,
    ) -> Result<()> {
        let mut protection = self.protection(checkout, path)?;
        if protection.trusted == [group] {
            return Ok(());
        }
        let incoming = commit.map(|commit| vault.known.rules_at(checkout, commit)).transpose()?.flatten();
        let rules = incoming.as_ref().unwrap_or(&self.rules);
        protection.trusted = rules.groups(path);
        protection.written = checkout.attributes_at(commit, path)?.rule().map(str::to_owned);
        let signed = vault.known.state().into_iter().flat_map(|state| state.rules.iter().cloned());
        let signed = Rules::new(signed, rules.withdrawals.clone(), rules.case);
        if protection.may_open(group, signed.covering(path).any(|rule| rule.group == group)) {
            return Ok(());
        }
        let (owner, name) = (text::printable(protection.group().unwrap_or_default()), PathName::of(path).argument());
        let mut error =
            Error::new(Code::Untrusted, format!("it is sealed for group {group}, but its path belongs to {owner}"));
        // Git writes a stash's files before it stages the note of a move.
        if rules.covering(path).any(|rule| rule.group == group && !rule.outlives.is_empty()) {
            error = error.hint("if it comes from a stash that has your own move to that group, run `git seal unlock`");
        }
        let error = error
            .hint(format!("find who put it there with `git log -- {name}`; restore the right version, or delete it"));
        // Where rules are signed, a real move comes with its record.
        let may_be_a_move =
            protection.written.as_deref() == Some(group) && rules.covering(path).all(|rule| rule.record.is_none());
        let confirm = format!("git seal track --group {} {name}", text::shell_word(group));
        Err(if may_be_a_move {
            error.hint(format!("only if a member of {owner} has moved the path, confirm that with `{confirm}`"))
        } else {
            error
        })
    }
}

fn name_the_group(path: &str) -> String {
    format!("run `git seal track --group GROUP {path}` with the group that should read it")
}

impl Vault<'_> {
    /// For a vault that has been refreshed.
    pub fn sealing_key(&mut self, path: &BStr, subject: &Subject) -> Result<SealingKey> {
        if let Err(Refusal::NeedKey(group)) = policy::sealing_key(self.facts(), subject) {
            self.catch_up(&group)?;
        }
        policy::sealing_key(self.facts(), subject).map_err(|refusal| self.explain(refusal, path))
    }

    /// The key itself, for what is not a file. For a vault that has been refreshed.
    pub fn current_key(&mut self, group: &str) -> Result<GroupKey> {
        if let Err(Refusal::NeedKey(group)) = policy::current_key(self.facts(), group) {
            self.catch_up(&group)?;
        }
        policy::current_key(self.facts(), group).cloned().map_err(|refusal| self.explain(refusal, "".into()))
    }

    pub fn explain(&self, refusal: Refusal, path: &BStr) -> Error {
        let name = PathName::of(path).argument();
        let untrusted = |message: String| Error::new(Code::Untrusted, message);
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
                untrusted(format!("this clone knows rules that give it to {}", groups.join(" and to ")))
                    .hint("if it was moved on another branch, merge that branch")
                    .hint(format!("otherwise {}", name_the_group(&name)))
            }
            Refusal::RuleMoved { trusted, written } => untrusted(format!(
                "it is sealed for group {trusted}, but its rule now says {}",
                text::printable(&written)
            ))
            .hint(format!("to keep it in {trusted}, run {}", track(&trusted)))
            .hint(format!("only if that other group should read it, run {}", track(&written)))
            .hint("find who changed the rule with `git log -p .gitattributes`"),
            Refusal::OtherOrigin { origin, group } => untrusted(format!(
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
                untrusted(format!("the log gives group {group} a key that belongs to another group"))
                    .hint(format!("find who did that with `git seal log`, and run `git seal rotate --group {group}`"))
            }
        }
    }
}
