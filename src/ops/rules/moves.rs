//! Giving paths to another group: who has to give them up, and what the person is asked.

use std::collections::BTreeMap;

use bstr::{BString, ByteSlice};
use seal_base::{Error, Explain, Pattern, Result, text};
use seal_filter::RuleSet;
use seal_format::log::{Rule, record::Withdrawn};

use super::signing::{self, PlannedWithdrawal};
use super::stage::{BlobSource, File, Files};
use super::track::Request;
use crate::ops::Session;

/// A plain name matches at any depth, but whoever types one is thinking of a single file.
fn is_plain_name(pattern: &Pattern) -> bool {
    pattern.0.find_byteset(b"/*?[").is_none()
}

/// What other groups must give up for `rules` to hold. Rules that would contradict them, with no
/// file to ask about, are dropped unless their group was named.
pub fn withdrawals(
    session: &Session,
    rule_set: &RuleSet,
    request: &Request,
    rules: &mut Vec<Rule>,
    files: &Files,
) -> Result<Vec<PlannedWithdrawal>> {
    let case = rule_set.rules.case;
    // Each withdrawal, and whether a file or a rule of the same pattern depends on it.
    let mut by_group: BTreeMap<&str, (PlannedWithdrawal, bool)> = BTreeMap::new();
    let mut contradicting = Vec::new();
    for rule in rules.iter() {
        for (other, paths) in
            rule_set.rules.remaining_near(&rule.paths.pattern).filter(|(other, _)| other.group != rule.group)
        {
            let mut own = files
                .files
                .iter()
                .filter(|file| file.group == rule.group && rule.paths.cover(file.path.as_bstr(), case));
            let shared =
                own.find(|file| rule_set.rules.covering(file.path.as_bstr()).any(|covering| covering == other));
            let is_within = |path: BString| paths.cover(path.as_bstr(), case);
            let is_needed = shared.is_some() || paths.pattern.is(&rule.paths.pattern) && paths.may_overlap(&rule.paths);
            if request.group.is_none() && shared.is_none() {
                contradicting.extend(is_needed.then(|| rule.clone()));
            } else if is_needed
                || !is_plain_name(&rule.paths.pattern) && rule.paths.pattern.sample().is_some_and(is_within)
            {
                let (planned, needed) =
                    by_group.entry(&other.group).or_insert_with(|| (PlannedWithdrawal::new(&other.group), false));
                planned.add(Withdrawn::Paths(rule.paths.clone()), other);
                planned.settles_dispute |=
                    shared.is_some_and(|file| rule_set.rules.groups(file.path.as_bstr()).contains(&rule.group));
                *needed |= is_needed;
            }
        }
    }
    rules.retain(|rule| !contradicting.contains(rule));

    let mut withdrawals = Vec::new();
    for (planned, is_needed) in by_group.into_values() {
        match require_whole(session, rule_set, &planned, rules) {
            Err(error) if is_needed => return Err(error),
            // Should a file ever match both rules, sealing it is refused with the reason.
            Err(_) => {}
            Ok(()) => withdrawals.push(planned),
        }
    }
    Ok(withdrawals)
}

/// Refuses a withdrawal that cannot be made, or that would be signed while the rules that take its paths are not.
fn require_whole(session: &Session, rule_set: &RuleSet, planned: &PlannedWithdrawal, rules: &[Rule]) -> Result<()> {
    let author = planned.author(session).map_err(|error| match (session.ledger(), planned.withdrawn.first()) {
        (Ok(ledger), Some(withdrawn)) if ledger.is_cut_off(&planned.group) => {
            Error { hints: vec![ledger.how_to_free(&withdrawn.pattern().argument())], ..error }
        }
        _ => error,
    })?;
    for rule in signing::unsigned(session, rule_set, rules)?.iter().filter(|_| author.is_some()) {
        let (from, to) = (&planned.group, text::printable(&rule.group));
        session
            .author(&rule.group, &[])
            .during(format_args!("only someone who is an admin of both groups can move paths from {from} to {to}"))?;
    }
    Ok(())
}

/// Asks about the files that get new readers, unless `--group` was plainly meant for them. Anyone
/// who can push can edit a rule, and can put one group's blob at another's path.
pub fn confirm(session: &Session, request: &Request, files: &Files) -> Result<()> {
    let case = session.checkout.outer.case;
    let is_meant = |file: &File| {
        let path = file.path.as_bstr();
        let is_named = request.names(path);
        let is_swept = request.patterns.iter().any(|pattern| !is_plain_name(pattern) && pattern.matches(path, case));
        request.group.as_ref() == Some(&file.group)
            && if file.is_misplaced { is_named && file.source == BlobSource::Direct } else { is_named || is_swept }
    };
    let unconfirmed = files.files.iter().filter(|file| !file.former_groups.is_empty() && !is_meant(file));
    let describe = |file: &File| {
        format!(
            "{} to group {}, from {}",
            text::bytes(&file.path),
            text::printable(&file.group),
            file.former_groups.join(" and ")
        )
    };
    let unconfirmed: Vec<String> = unconfirmed.map(describe).collect();
    if unconfirmed.is_empty() {
        return Ok(());
    }
    session
        .console
        .confirm(&format!(
            "Their rules move these files:{}\nAnyone who can push may have caused that. To keep a file's readers, name its old group with --group.\nLet that group read them?", text::listing(&unconfirmed)))
}
