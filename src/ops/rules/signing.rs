//! Putting rules, and their withdrawal, into the log.

use std::collections::{BTreeMap, HashSet};

use bstr::ByteSlice;
use seal_base::{Patterns, Result, push_unique};
use seal_filter::RuleSet;
use seal_format::log::record::{Paths, Withdrawn};
use seal_format::log::{Action, RecordId, Rule, Rules, Withdrawal};
use seal_git::{Staging, history};
use seal_keys::{Identity, in_log::Draft};

use super::notes;
use crate::ops::Session;

/// What one group is to give up.
pub struct PlannedWithdrawal {
    pub group: String,
    pub withdrawn: Vec<Withdrawn>,
    /// The records of the rules that this frees.
    pub records: Vec<RecordId>,
    /// Whether another group's signed rule has the same paths, so that this only settles a dispute.
    pub settles_dispute: bool,
    /// The group whose admin signs it: its own, or `default` for one that is cut off from the team.
    pub signer: String,
}

impl PlannedWithdrawal {
    pub fn new(group: &str) -> Self {
        Self {
            group: group.to_owned(),
            withdrawn: Vec::new(),
            records: Vec::new(),
            settles_dispute: false,
            signer: group.to_owned(),
        }
    }

    pub fn add(&mut self, withdrawn: Withdrawn, from: &Rule) {
        push_unique(&mut self.withdrawn, withdrawn, Withdrawn::clone);
        self.records.extend(from.record);
    }

    /// As it would count once it is staged as `file`.
    pub fn withdrawals(&self, file: &str) -> impl Iterator<Item = Withdrawal> {
        self.withdrawn.iter().map(move |withdrawn| Withdrawal {
            file: file.to_owned(),
            group: self.group.clone(),
            withdrawn: withdrawn.clone(),
            frees: self.records.iter().copied().collect(),
            time: None,
            is_imposed: false,
        })
    }

    /// The admin who signs it. `None` if it can only be this clone's own decision.
    pub fn author(&self, session: &Session) -> Result<Option<Identity>> {
        if self.records.is_empty() && !session.branch()?.signs_rules() {
            return Ok(None);
        }
        match session.author(&self.signer, &[]) {
            Ok(me) => Ok(Some(me)),
            Err(_) if self.settles_dispute || self.is_imposed_here(session) => Ok(None),
            Err(_) if self.records.is_empty() && !self.unseals_as_non_admin(session)? => Ok(None),
            Err(error) => {
                let group = &self.signer;
                Err(error.during(format_args!("only an admin of group {group} can take paths out of it")))
            }
        }
    }

    /// Whether it is for a group that is cut off, and whose files this clone has had. Such a clone obeys no other
    /// group's withdrawal until its user confirms that.
    fn is_imposed_here(&self, session: &Session) -> bool {
        self.signer != self.group && session.vault.known.has_had_unlocked(&self.group)
    }

    /// Whether a user of the group would free files that are committed under its key, whose rule no
    /// admin has signed yet.
    fn unseals_as_non_admin(&self, session: &Session) -> Result<bool> {
        let Some(head) = session.repo.head_tree()? else { return Ok(false) };
        if session.own_keys_in(&self.group)?.is_empty() {
            return Ok(false);
        }
        let withdrawals: Vec<Withdrawal> = self.withdrawals("").collect();
        for file in history::changes(&session.repo.objects, None, head)? {
            let is_named = withdrawals.iter().any(|it| it.names(file.path.as_bstr(), session.checkout.outer.case));
            if let Some(blob) = file.new.filter(|_| is_named)
                && session.vault.group_of_stored(blob)?.as_ref() == Some(&self.group)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// Signs each withdrawal, or else stages `note` and makes the withdrawal this clone's own.
pub fn withdraw(
    session: &mut Session,
    staging: &Staging,
    plans: &[PlannedWithdrawal],
    note: &notes::Note,
) -> Result<()> {
    let mut own = Vec::new();
    for planned in plans {
        match planned.author(session)? {
            Some(me) => {
                let branch = session.branch()?;
                let overlaps = |paths: &Paths| {
                    planned.withdrawn.iter().any(|withdrawn| withdrawn.pattern().may_overlap(&paths.pattern))
                };
                let void = branch.void_records(|body| body.group == planned.group && body.rules.iter().any(overlaps));
                let mut draft =
                    Draft::on(&branch, Action::Untrack, &planned.signer, &me, &[&planned.records[..], &void].concat());
                draft.withdrawals(planned.withdrawn.clone());
                session.record(draft)?;
                own.extend(planned.is_imposed_here(session).then_some(planned));
            }
            None => own.push(planned),
        }
    }
    if !own.is_empty() || plans.is_empty() && !note.paths.is_empty() {
        let file = note.stage(session, staging)?;
        session
            .vault
            .update()
            .confirm_withdrawals(&own.iter().flat_map(|planned| planned.withdrawals(&file)).collect::<Vec<_>>())?;
    }
    if plans.is_empty() { Ok(()) } else { stage(session, staging, &[]) }
}

/// Whether a record on this branch has this rule, and no withdrawal from elsewhere could free it.
fn is_signed(session: &Session, in_force: &Rules, on_branch: impl Fn(RecordId) -> bool, wanted: &Rule) -> bool {
    let withdrawals = session.state().map_or(&[][..], |state| &state.withdrawals);
    let may_be_freed = |rule: &Rule| {
        let elsewhere = withdrawals.iter().filter(|withdrawal| !in_force.withdrawals.contains(withdrawal));
        elsewhere
            .filter(|other| other.applies_to(rule))
            .any(|other| other.withdrawn.pattern().may_overlap(&wanted.paths.pattern))
    };
    let has_its_file = |rule: &&Rule| rule.group == wanted.group;
    let only_path = wanted.paths.pattern.only_path();
    let covering = only_path.iter().flat_map(|path| in_force.covering(path.as_bstr())).filter(has_its_file);
    in_force.including(wanted).chain(covering).any(|rule| rule.record.is_some_and(&on_branch) && !may_be_freed(rule))
}

/// Those among these rules that have yet to be signed.
pub fn unsigned(session: &Session, rule_set: &RuleSet, rules: &[Rule]) -> Result<Vec<Rule>> {
    let branch = session.branch()?;
    let mut unsigned = rules.to_vec();
    unsigned.retain(|rule| !is_signed(session, &rule_set.rules, |record| branch.has(record), rule));
    Ok(unsigned)
}

/// Signs these rules where that can be done, and stages the records. The clone remembers all of them.
/// Returns those that stay unsigned.
pub fn sign(session: &mut Session, staging: &Staging, rules: &[Rule]) -> Result<Vec<Rule>> {
    let groups: Vec<String> = rules.iter().map(|rule| rule.group.clone()).collect();
    // First, so that the branch has its root and its withdrawals.
    stage(session, staging, &groups)?;
    let rule_set = session.rule_set_in(&staging.checkout())?;
    let mut by_group: BTreeMap<String, Vec<Rule>> = BTreeMap::new();
    for rule in unsigned(session, &rule_set, rules)? {
        by_group.entry(rule.group.clone()).or_default().push(rule);
    }
    let mut left = Vec::new();
    for (group, rules) in by_group {
        let branch = session.branch()?;
        match session.author(&group, &[]).ok().filter(|_| branch.signs_rules()) {
            Some(me) => {
                let mut draft = Draft::on(&branch, Action::Track, &group, &me, &[]);
                draft.rules(paths_of(&rules, &group));
                session.record(draft)?;
            }
            None => left.extend(rules),
        }
    }
    stage(session, staging, &groups)?;
    session.vault.update().remember_own_rules(&staging.checkout(), &left)?;
    Ok(left)
}

fn stage(session: &mut Session, staging: &Staging, groups: &[String]) -> Result<()> {
    session.stage_records(staging, groups)?;
    session.vault.update().remember_signed_rules(&staging.checkout(), session.repo.head()?)
}

pub fn paths_of(rules: &[Rule], group: &str) -> Vec<Paths> {
    rules.iter().filter(|rule| rule.group == group).map(|rule| rule.paths.clone()).collect()
}

/// The written rules that are fit to sign: their group exists, and neither a rule in force nor a
/// blob gives their files to another. Anyone who can push may have written them.
pub fn undisputed(session: &Session, rule_set: &RuleSet, written: Vec<Rule>) -> Result<Vec<Rule>> {
    let ledger = session.ledger()?;
    let (case, patterns) =
        (rule_set.rules.case, Patterns::from_iter(written.iter().map(|rule| rule.paths.pattern.clone())));
    let mut disputed = HashSet::new();
    for (entry, _) in rule_set.entries(&session.vault)? {
        let path = entry.path.as_bstr();
        let mut groups = rule_set.rules.groups(path);
        groups.extend(session.vault.group_of_stored(entry.id)?);
        let takes_it = |at: &usize| {
            written[*at].paths.cover(path, case) && groups.iter().any(|group| *group != written[*at].group)
        };
        disputed.extend(patterns.matching(path, case).into_iter().filter(takes_it));
    }
    let is_fit = |(at, rule): &(usize, Rule)| {
        let sample = rule.paths.pattern.sample().filter(|path| rule.paths.cover(path.as_bstr(), case));
        let groups = sample.map(|path| rule_set.rules.groups(path.as_bstr())).unwrap_or_default();
        ledger.group(&rule.group).is_ok() && !disputed.contains(at) && groups.iter().all(|group| *group == rule.group)
    };
    Ok(written.into_iter().enumerate().filter(is_fit).map(|(_, rule)| rule).collect())
}
