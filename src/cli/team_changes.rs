//! The reports of the commands that add and remove members, as text.

use seal_base::text;

use super::{exposed, output, rotate};
use crate::ops::team::grant::{Granted, Member};
use crate::ops::team::removed::{Removed, RemovedKey};
use crate::ops::team::{Person, exchange::Exchanged};

const DRY_RUN: &str = "Nothing was changed; run it without --dry-run to do that.";

fn changes_something(report: &Granted) -> bool {
    !report.added.is_empty() || !report.changed.is_empty()
}

fn additions(report: &Granted, dry_run: bool) -> Vec<String> {
    let group = &report.group;
    let already =
        |member: &Member| format!("{} is in group {group} already, as {}.", member.person, member.role.phrase());
    let changed = |member: &Member| format!("{} is now {} of group {group}.", member.person, member.role.phrase());
    let mut lines: Vec<String> =
        report.already_members.iter().map(already).chain(report.changed.iter().map(changed)).collect();
    let verb = if dry_run { "Would add" } else { "Added" };
    lines.extend(
        (!report.added.is_empty()).then(|| format!("{verb} to group {group}:{}", text::full_listing(&report.added))),
    );
    lines
}

pub fn granted(reports: &[Granted]) -> Vec<String> {
    let mut lines: Vec<String> = reports.iter().flat_map(|report| additions(report, false)).collect();
    lines.extend(reports.iter().any(changes_something).then(|| output::COMMIT_NEXT.into()));
    lines
}

pub fn exchanged(report: &Exchanged) -> Vec<String> {
    let mut lines: Vec<String> = report.groups.iter().flat_map(|group| additions(group, report.dry_run)).collect();
    match &report.removal {
        Some(removal) => lines.extend(removed(removal)),
        None if !report.groups.iter().any(changes_something) => lines.push("There is nothing to change.".to_owned()),
        None => lines.push(if report.dry_run { DRY_RUN } else { output::COMMIT_NEXT }.to_owned()),
    }
    lines
}

pub fn removed(report: &Removed) -> Vec<String> {
    let done_or_planned = |done: &'static str, planned: &'static str| if report.dry_run { planned } else { done };
    let claim = |RemovedKey { person, groups }: &RemovedKey| match &groups[..] {
        [] if report.resealed.failed.is_empty() || report.already_removed => {
            format!("{person} had been removed already.")
        }
        [] => format!("Nothing changes for {person}."),
        _ => format!("{} {person} from {}.", done_or_planned("Removed", "Would remove"), groups.join(", ")),
    };
    let mut lines: Vec<String> = report.keys.iter().map(claim).collect();
    let has_changes = !report.already_removed || !report.resealed.files.is_empty();
    for key in &report.new_keys {
        let (is, members) = (done_or_planned("is", "would be"), text::full_listing(&key.members));
        lines.push(format!("The new key of {} {is} given to:{members}", key.group));
        lines.extend(rotate::describe_left_out(&key.group, &key.left_out));
        lines.extend((!report.dry_run).then(|| rotate::describe_stale_recovery_key(&key.group)));
    }
    if has_changes && report.awaiting_rotation.len() < report.groups.len() {
        let files = text::count(report.resealed.files.len(), "file");
        lines.push(format!("{} {files} under a new key.", done_or_planned("Sealed", "Would seal")));
    }
    for group in &report.awaiting_rotation {
        lines.push(format!(
            "Nothing new {} be sealed for {group} until a remaining admin runs `git seal rotate --group {group}`.",
            done_or_planned("can", "could")
        ));
    }
    lines.push(String::from(match report.taken_back {
        true => {
            "Their addition was never committed, so it was deleted. Only if you passed it on, change these secrets:"
        }
        false => done_or_planned(
            "They keep everything that they could read, including history. Change the secrets in these files:",
            "They would keep everything that they can read, including history. The secrets in these \
             files would need changing:",
        ),
    }));
    lines.extend(report.could_read.iter().map(|path| format!("  {path}")));
    if !report.added_by_them.is_empty() {
        lines.push("They added these members, who stay:".into());
        let is_removed = |person: &Person| report.keys.iter().any(|key| key.person == *person);
        lines.extend(report.added_by_them.iter().map(|added| match is_removed(&added.added_by) {
            true => format!("  {}", added.person),
            false => format!("  {}, through {}", added.person, added.added_by.name),
        }));
    }
    for other in &report.other_keys {
        lines.push(format!(
            "{} is still a member with another key; `git seal member remove {}` removes that one.",
            other.name, other.fingerprint
        ));
    }
    lines.extend(has_changes.then(|| done_or_planned(output::COMMIT_NEXT, DRY_RUN).into()));
    if !report.dry_run && !report.taken_back {
        let counted = report.exposed.as_ref().and_then(exposed::describe_count);
        lines.push(counted.unwrap_or_else(|| "`git seal exposed` lists any secret that they still know.".to_owned()));
    }
    lines
}
