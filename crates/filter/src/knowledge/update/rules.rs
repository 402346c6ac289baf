//! A clone does not forget: it remembers each rule that it has had checked out, and has git call the
//! filter for those paths on every branch.

use std::collections::HashSet;
use std::time::SystemTime;

use bstr::{BStr, BString, ByteSlice};
use seal_base::{Pattern, Result, text};
use seal_format::log::{RecordId, Rule, Rules, Withdrawal, record::Paths};
use seal_format::{GroupState, State, blob::Shape};
use seal_git::{Checkout, ObjectId, history, work_tree};

use super::Updater;
use crate::knowledge::memory::{Consent, Memory, Origin};
use crate::{discover, written};

/// A blob whose plaintext went to git for a path.
pub struct OpenedAt {
    pub path: BString,
    pub shape: Shape,
    pub group: String,
}

/// Adds a rule that no withdrawal in this checkout frees, and returns it as it was added.
fn add(memory: &mut Memory, rules: &mut Rules, rule: &Rule) -> Rule {
    let rule = Rule {
        outlives: rules.withdrawals.iter().map(|withdrawal| &withdrawal.file).chain(&rule.outlives).cloned().collect(),
        ..rule.clone()
    };
    memory.rules.push(rule.clone());
    rules.add(rule.clone());
    rule
}

/// Adds the unsigned rules that say something new. Nothing can be sealed for a group that does not
/// exist, so a mistyped name is not held against its paths.
fn add_unsigned(state: Option<&State>, memory: &mut Memory, mut rules: Rules, written: &[Rule]) -> Vec<Rule> {
    let mut added = Vec::new();
    for rule in written
        .iter()
        .filter(|rule| state.and_then(|state| state.groups.get(&rule.group)).is_some_and(GroupState::exists))
    {
        let has_its_file = |path: BString| rules.groups(path.as_bstr()).contains(&rule.group);
        if rules.including(rule).next().is_none() && !rule.paths.pattern.only_path().is_some_and(has_its_file) {
            added.push(add(memory, &mut rules, rule));
        }
    }
    added
}

impl Updater<'_, '_> {
    /// Notes the groups whose keys this clone has had. A clone that is not pinned keeps no memory.
    pub(crate) fn remember_own_groups(&mut self) -> Result<()> {
        let own = &self.known.memory.own_groups;
        let new: Vec<String> = self.keys.held().groups.keys().filter(|group| !own.contains(*group)).cloned().collect();
        if new.is_empty() {
            return Ok(());
        }
        self.change_memory(|_, memory| {
            memory.own_groups.extend(new.iter().cloned());
            Ok(())
        })
    }

    /// Remembers the signed rules of the checkout and its history, and the written ones once they
    /// are committed.
    pub(super) fn remember_rules(&mut self, checkout: &Checkout, head: Option<ObjectId>) -> Result<()> {
        self.remember_own_groups()?;
        self.remember_signed_rules(checkout, head)?;
        if let Some(tree) = head.and_then(|head| history::tree_of(self.repo, head)) {
            let mut are_committed = true;
            for entry in checkout.at_hand().attribute_entries()? {
                are_committed &= self.repo.objects.file(tree, &entry.path)? == Some(entry.id);
            }
            if are_committed {
                // These lines are older than a withdrawal that is only staged, as while `untrack` is at work.
                let repo = self.repo;
                return self.remember_written_rules(checkout, |file| repo.objects.has_file(tree, file));
            }
        }
        self.write_mirror(checkout)
    }

    /// For a command that has staged a record of its own.
    pub fn remember_signed_rules(&mut self, checkout: &Checkout, head: Option<ObjectId>) -> Result<()> {
        let known: HashSet<RecordId> = self.known.memory.rules.iter().filter_map(|rule| rule.record).collect();
        let signed = self.known.state.iter().flat_map(|state| &state.rules);
        let new: Vec<Rule> =
            signed.filter(|rule| rule.record.is_some_and(|id| !known.contains(&id))).cloned().collect();
        if new.is_empty() {
            return Ok(());
        }
        let mut here = discover::in_checkout(checkout)?;
        let searched = self.known.memory.searched_head.as_ref().and_then(|id| ObjectId::from_hex(id.as_bytes()).ok());
        let is_elsewhere = new.iter().filter_map(|rule| rule.record).any(|id| !here.contains(&id));
        let unsearched = head.filter(|_| is_elsewhere && head != searched);
        here.extend(discover::in_history(self.repo, searched, unsearched.as_slice())?);
        self.change_memory(|state, memory| {
            let mut rules = memory.rules_in(state, checkout)?;
            let known: HashSet<RecordId> = memory.rules.iter().filter_map(|rule| rule.record).collect();
            for rule in
                new.iter().filter(|rule| rule.record.is_some_and(|id| here.contains(&id) && !known.contains(&id)))
            {
                add(memory, &mut rules, rule);
            }
            if let Some(head) = unsearched {
                memory.searched_head = Some(head.to_string());
            }
            Ok(())
        })
    }

    /// Remembers the rules that the index's attributes files give.
    pub fn remember_staged_rules(&mut self, checkout: &Checkout) -> Result<()> {
        self.remember_written_rules(checkout, |_| Ok(true))
    }

    /// `is_older` tells, by its file, whether one of the checkout's withdrawals came before the lines.
    fn remember_written_rules(&mut self, checkout: &Checkout, is_older: impl Fn(&BStr) -> Result<bool>) -> Result<()> {
        let checkout = &checkout.at_hand();
        let counts = |file: &BStr| Ok(!checkout.entries_at(file)?.is_empty() && is_older(file)?);
        let mut sources = blake3::Hasher::new();
        for entry in checkout.attribute_entries()? {
            sources.update(&entry.path).update(entry.id.as_bytes());
        }
        let rules = self.known.memory.rules_with(self.known.state.as_ref(), counts, checkout.outer.case)?;
        for name in self.known.groups().keys().chain(rules.withdrawals.iter().map(|withdrawal| &withdrawal.file)) {
            sources.update(name.as_bytes()).update(b"\0");
        }
        let digest = sources.finalize().to_string();
        if digest != self.known.memory.learned_from {
            checkout.prefetch_attribute_files()?;
            let written = written::in_index(checkout)?;
            self.change_memory(|state, memory| {
                memory.learned_from.clone_from(&digest);
                add_unsigned(state, memory, memory.rules_with(state, counts, checkout.outer.case)?, &written);
                Ok(())
            })?;
        }
        self.write_mirror(checkout)
    }

    /// For rules that `track` has written and could not sign.
    pub fn remember_own_rules(&mut self, checkout: &Checkout, rules: &[Rule]) -> Result<()> {
        let withdrawals = self.known.state.iter().flat_map(|state| &state.withdrawals);
        let (outlives, now) =
            (withdrawals.map(|withdrawal| withdrawal.file.clone()), text::exact_timestamp(SystemTime::now()));
        let own =
            |rule: &Rule| Rule { outlives: outlives.clone().collect(), written: Some(now.clone()), ..rule.clone() };
        let rules: Vec<Rule> = rules.iter().map(own).collect();
        self.change_memory(|state, memory| {
            let added = add_unsigned(state, memory, memory.rules_in(state, checkout)?, &rules);
            memory.unpublished_rules.extend(added);
            Ok(())
        })?;
        self.write_mirror(checkout)
    }

    /// For unsigned rules. One that is written anywhere is learned again when that is checked out.
    pub fn forget_rules(&mut self, checkout: &Checkout, rules: &[Rule]) -> Result<()> {
        self.change_memory(|_, memory| {
            memory.rules.retain(|rule| !rules.contains(rule));
            Ok(())
        })?;
        self.write_mirror(checkout)
    }

    /// For withdrawals that this clone's user has decided on and cannot sign.
    pub fn confirm_withdrawals(&mut self, withdrawals: &[Withdrawal]) -> Result<()> {
        self.change_memory(|_, memory| {
            memory.withdrawals.extend_from_slice(withdrawals);
            Ok(())
        })
    }

    /// For files whose owner has said which group they are for.
    pub fn forget_origins(&mut self, checkout: &Checkout, paths: &[BString]) -> Result<()> {
        self.change_memory(|_, memory| {
            for path in paths {
                memory.origin(checkout, &Pattern::exactly(path.as_bstr())).map(|at| memory.opened.remove(at));
            }
            Ok(())
        })
    }

    /// Lets the commit that follows `head` give these files to these groups, whatever they resemble.
    pub fn remember_consents(&mut self, head: Option<ObjectId>, files: &[(&BStr, &str)]) -> Result<()> {
        let head = head.map(|head| head.to_string());
        self.change_memory(|_, memory| {
            memory.consents.retain(|consent| consent.after == head);
            memory.consents.extend(files.iter().map(|(path, group)| Consent::new(head.clone(), path, group)));
            Ok(())
        })
    }

    /// Remembers whose plaintext is where, if the rules do not say it already. Git also opens blobs
    /// to show them, so unless `is_certain` only what has reached the work tree counts.
    pub fn remember_opened(&mut self, checkout: &Checkout, opened: &[OpenedAt], is_certain: bool) -> Result<()> {
        let rules = self.known.rules(checkout)?;
        let mut notable: Vec<(&BStr, &String)> = Vec::new();
        for OpenedAt { path, shape, group } in opened.iter().filter(|_| self.known.pinned) {
            let path = path.as_bstr();
            if rules.groups(path) != [group.as_str()] || self.known.opened_at(checkout, path).is_some() {
                let on_disk = if self.repo.has_work_tree() { work_tree::read(self.repo, path)? } else { None };
                let has_landed =
                    on_disk.is_some_and(|content| matches!(self.keys.held().rebuild(*shape, &content), Ok(Some(_))));
                notable.extend((is_certain || has_landed).then_some((path, group)));
            }
        }
        if notable.is_empty() {
            return Ok(());
        }
        if notable.iter().any(|(path, _)| rules.groups(path).is_empty()) {
            self.remember_staged_rules(checkout)?;
        }
        self.change_memory(|state, memory| {
            let mut rules = memory.rules_in(state, checkout)?;
            for &(path, group) in &notable {
                let pattern = Pattern::exactly(path);
                memory.origin(checkout, &pattern).map(|at| memory.opened.remove(at));
                match &rules.groups(path)[..] {
                    [] => drop(add(memory, &mut rules, &Rule::unsigned(group, Paths::all(pattern)))),
                    [only] if only == group => {}
                    _ => memory.opened.push(Origin {
                        work_tree: Origin::work_tree_of(checkout),
                        path: pattern,
                        group: group.clone(),
                    }),
                }
            }
            Ok(())
        })?;
        self.write_mirror(checkout)
    }
}
