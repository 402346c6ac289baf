//! Planning a rewrite, asking, and moving the refs.

use std::ffi::OsString;

use bstr::{BString, ByteSlice};
use seal_base::{Error, PathName, Result, text};
use seal_git::rewriter::{self, Ref, Rewriter};
use seal_git::{Git, ObjectId, OtherWorkTrees, Repo};

use super::commits::{Commits, Successors};
use super::pushes::{self, BRANCHES};
use super::{kept::Kept, report::Rewritten, survey::Survey, versions::Versions, work_trees};
use crate::ops::{Session, migrate::passwords};

const TAGS: &str = "refs/tags/";

pub struct Request {
    /// None for all branches and tags.
    pub refs: Vec<OsString>,
    pub dry_run: bool,
    pub passwords: passwords::Source,
    /// Whether to seal as it is what transcrypt has encrypted under an unknown password.
    pub keep_unreadable: bool,
}

fn is_local(name: &[u8]) -> bool {
    name.starts_with_str(BRANCHES) || name.starts_with_str(TAGS)
}

fn full_name(argument: &OsString) -> Result<BString> {
    let found =
        Git::here(["rev-parse", "--quiet", "--verify", "--symbolic-full-name", "--end-of-options"]).args([argument]);
    let (name, shown) = (found.run_or_none()?.unwrap_or_default(), text::bytes(argument.as_encoded_bytes()));
    if is_local(name.trim()) {
        return Ok(name.trim().into());
    }
    Err(Error::usage(format!("`{shown}` is not one local branch or tag"))
        .hint("for a remote branch, first make a local one with `git branch NAME origin/NAME`"))
}

/// `question` puts the plan into words.
pub fn run(session: &mut Session, request: &Request, question: impl FnOnce(&Rewritten) -> String) -> Result<Rewritten> {
    session.load_log_to_write()?;
    if session.vault.allow_borrowing_in_locked_work_tree() {
        let groups: Vec<String> = session.ledger()?.live_groups().map(|(name, _)| name.clone()).collect();
        groups.iter().try_for_each(|group| session.vault.borrow(group))?;
    }
    let (repo, others) = (session.repo, OtherWorkTrees::of(session.repo)?.found);
    let work_trees: Vec<&Repo> = std::iter::once(repo).chain(&others).collect();
    let mut rewriter = Rewriter::new(repo)?;
    let kept = Kept::read(repo, if request.dry_run { &[] } else { &work_trees })?;
    work_trees::require_clean(&work_trees, |_| false)?;
    let named: Vec<BString> = request.refs.iter().map(full_name).collect::<Result<_>>()?;

    let survey = Survey::new(session, &work_trees)?;
    let is_chosen = |each: &Ref| is_local(&each.name) && (named.is_empty() || named.contains(&each.name));
    let chosen =
        || survey.refs.iter().filter_map(|(each, tip)| Some((each, (*tip)?))).filter(|(each, _)| is_chosen(each));
    // A branch that an earlier rewrite has left out joins the same new history.
    let maps = Kept::maps(repo)?;
    let latest = |old: ObjectId| maps.iter().fold(old, |id, map| *map.get(&id).unwrap_or(&id));
    let own = survey.up_to(chosen().map(|(_, tip)| tip));
    let pairs =
        survey.steps.iter().zip(own).filter(|(_, is_own)| *is_own).map(|(it, _)| (it.commit, latest(it.commit)));
    let successors: Successors = pairs.filter(|(old, new)| old != new && survey.position(*new).is_some()).collect();
    let reached = survey.up_to(chosen().map(|(_, tip)| tip).chain(successors.values().copied()));
    let versions = Versions::choose(session, &survey, &reached, &request.passwords, request.keep_unreadable)?;
    let changes = |commit: ObjectId| survey.position(commit).map(|at| versions.changes[at]);
    let (refs, tips): (Vec<Ref>, Vec<ObjectId>) =
        chosen().filter(|(_, tip)| changes(*tip) == Some(true)).map(|(each, tip)| (each.clone(), tip)).unzip();

    let commits = Commits::plan(session, &survey, &versions, successors)?;

    let mut report = plan(session, (&survey, &versions, &commits), &refs, &tips)?;
    report.dry_run = request.dry_run;
    work_trees::require_clean(&work_trees, |name| refs.iter().any(|each| each.name == name))?;
    if refs.is_empty() {
        pushes::describe(repo, &pushes::outstanding(kept.last(), &survey, latest), latest, &mut report)?;
    }
    if request.dry_run || refs.is_empty() {
        return Ok(report);
    }
    session.console.confirm(&question(&report))?;

    let old = survey.steps.iter().map(|step| step.commit).filter(|old| changes(*old) == Some(true));
    commits.write(session, &versions, &mut rewriter)?;
    let moves = rewriter.finish(&refs)?;
    work_trees::require_room(&work_trees, &moves)?;
    let map = kept.add(repo, &moves, old.filter_map(|old| Some((old, *rewriter.commits.get(&old)?))))?;
    rewriter::move_refs(repo, &moves, "git seal rewrite")?;
    work_trees::follow(&work_trees, &moves)?;

    report.map = Some(text::os_path(&map));
    let newest =
        |old: ObjectId| *rewriter.commits.get(&latest(old)).or(rewriter.commits.get(&old)).unwrap_or(&latest(old));
    pushes::describe(repo, &moves, newest, &mut report)?;
    Ok(report)
}

fn plan(
    session: &Session,
    parts: (&Survey, &Versions, &Commits),
    refs: &[Ref],
    tips: &[ObjectId],
) -> Result<Rewritten> {
    let ((survey, versions, commits), ledger) = (parts, session.ledger()?);
    let mut report = Rewritten {
        paths: versions.paths(),
        commits: commits.all.len(),
        refs: refs.iter().map(|each| PathName(each.name.clone())).collect(),
        records: commits.new_to(session, tips)?.into_iter().map(|record| ledger.describe(record)).collect(),
        remains: survey.remains(refs),
        ..Rewritten::default()
    };
    report.remains.copies = (&survey.lineage.copies | &commits.copies).into_iter().map(PathName).collect();
    report.remains.elsewhere = versions.elsewhere.iter().cloned().collect();
    for commit in commits.all.iter().map(|(at, _)| survey.steps[*at].commit) {
        report.signatures.extend(rewriter::is_signed(session.repo, commit)?.then(|| commit.to_string()));
    }
    for (tag, _) in refs.iter().zip(tips).filter(|(each, tip)| each.id != **tip) {
        report.signatures.extend(rewriter::is_signed(session.repo, tag.id)?.then(|| text::bytes(&tag.name)));
    }
    Ok(report)
}
