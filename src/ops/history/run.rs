//! Planning a rewrite, asking, and moving the refs.

use std::collections::{BTreeMap, HashMap};
use std::ffi::OsString;

use bstr::{BString, ByteSlice};
use seal_base::{Error, PathName, Result, text};
use seal_git::rewriter::{self, Move, Ref, Rewriter};
use seal_git::{Git, ObjectId, OtherWorkTrees, Repo};

use super::{commits::Commits, kept::Kept, report::Rewritten, survey::Survey, versions::Versions, work_trees};
use crate::ops::{Session, migrate::passwords};

const BRANCHES: &str = "refs/heads/";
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
    let reached = survey.up_to(chosen().map(|(_, tip)| tip));
    let versions = Versions::choose(session, &survey, &reached, &request.passwords, request.keep_unreadable)?;
    let changes = |commit: ObjectId| survey.position(commit).map(|at| versions.changes[at]);
    let (refs, tips): (Vec<Ref>, Vec<ObjectId>) =
        chosen().filter(|(_, tip)| changes(*tip) == Some(true)).map(|(each, tip)| (each.clone(), tip)).unzip();

    // A branch that an earlier rewrite has left out joins the same new history.
    let maps = Kept::maps(repo)?;
    let latest = |old: ObjectId| maps.iter().fold(old, |id, map| *map.get(&id).unwrap_or(&id));
    let affected = survey.onward_from(versions.all.values().flat_map(|version| version.steps.iter().copied()));
    let is_done = |old: ObjectId| survey.position(latest(old)).is_some_and(|at| !affected[at]);
    let commits = Commits::plan(session, &survey, &versions, is_done)?;

    let mut report = plan(session, (&survey, &versions, &commits), &refs, &tips)?;
    report.dry_run = request.dry_run;
    work_trees::require_clean(&work_trees, |name| refs.iter().any(|each| each.name == name))?;
    if request.dry_run || refs.is_empty() {
        return Ok(report);
    }
    session.console.confirm(&question(&report))?;

    let old = survey.steps.iter().map(|step| step.commit).filter(|old| changes(*old) == Some(true));
    rewriter.commits.extend(old.clone().filter(|old| is_done(*old)).map(|old| (old, latest(old))));
    commits.write(session, &versions, &mut rewriter)?;
    let moves = rewriter.finish(&refs)?;
    let map = kept.add(repo, &moves, old.filter_map(|old| Some((old, *rewriter.commits.get(&old)?))))?;
    rewriter::move_refs(repo, &moves, "git seal rewrite")?;
    work_trees::follow(&work_trees, &moves)?;

    report.map = Some(text::os_path(&map));
    let newest =
        |old: ObjectId| *rewriter.commits.get(&latest(old)).or(rewriter.commits.get(&old)).unwrap_or(&latest(old));
    say_what_to_push(repo, &moves, newest, &mut report)?;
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

/// A forced push must not drop what teammates have pushed, so it leaves out each branch that lacks some of that.
fn say_what_to_push(
    repo: &Repo,
    moves: &[Move],
    newest: impl Fn(ObjectId) -> ObjectId,
    report: &mut Rewritten,
) -> Result<()> {
    let remote: HashMap<BString, ObjectId> =
        rewriter::refs(repo, &["refs/remotes"])?.into_iter().map(|it| (it.name, it.id)).collect();
    let listing = repo.git(["remote"]).run()?;
    for name in listing.lines() {
        let mut by_option: BTreeMap<&str, Vec<String>> = BTreeMap::new();
        for Move { name: local, to, .. } in moves {
            let word = |name: &[u8]| text::shell_word(&text::bytes(name));
            let Some(branch) = local.strip_prefix(BRANCHES.as_bytes()) else {
                by_option.entry("--force").or_default().push(word(local));
                continue;
            };
            let Some(theirs) = remote.get(&BString::from([b"refs/remotes/", name, b"/", branch].concat())) else {
                continue;
            };
            let has_all = repo.git(["merge-base", "--is-ancestor", &newest(*theirs).to_string(), &to.to_string()]);
            match has_all.run_or_none()? {
                Some(_) => by_option.entry("--force-with-lease").or_default().push(word(branch)),
                None => report.behind.push(PathName(local.clone())),
            }
        }
        let name = text::shell_word(&text::bytes(name));
        report.push.extend(
            by_option.iter().rev().map(|(option, refs)| format!("git push {option} {name} {}", refs.join(" "))),
        );
    }
    Ok(())
}
