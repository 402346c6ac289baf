//! The hooks of a push, in the clone and on the server.

use std::{cell::LazyCell, collections::HashSet, env};

use bstr::ByteSlice;
use seal_base::Result;
use seal_filter::discover;
use seal_format::log::{Lapse, Ledger, RecordId, Tightening, record::LOG_DIR};
use seal_git::{ObjectId, Repo, attributes::TreeAttributes, history};

use crate::check::{Checked, Checker, ExtraRules, exposed};
use crate::finding::{Finding, Kind};
use crate::{Guard, hook::refresh, returning};

/// Names a kind of finding that a push is meant to have.
const ALLOW: &str = "seal.allowPush";

/// A ref that a push moves, from its old commit to its new one. `None` stands for a ref that does
/// not exist, or an object that is not here.
type Update = (Option<ObjectId>, ObjectId);

/// Reads git's lines about a push; `columns` are those of the old and the new id. Deletions bring nothing.
fn updates(repo: &Repo, input: &[u8], columns: [usize; 2]) -> Result<Vec<Update>> {
    let mut updates = Vec::new();
    for line in input.lines() {
        // From the right, since a local ref can be written with spaces.
        let fields: Vec<&[u8]> = line.rsplit_str(" ").collect();
        let commit = |column: usize| match fields.get(column).and_then(|id| ObjectId::from_hex(id).ok()) {
            Some(id) if !id.is_null() => history::as_commit(repo, id),
            _ => Ok(None),
        };
        if let Some(new) = commit(columns[1])? {
            updates.push((commit(columns[0])?, new));
        }
    }
    Ok(updates)
}

/// The commits that `updates` bring, beyond `known` and those that `already_there` selects for `git rev-list`.
fn pushed(repo: &Repo, updates: &[Update], known: &[ObjectId], already_there: Option<&str>) -> Result<Vec<ObjectId>> {
    let args: Vec<&str> = ["--topo-order", "--reverse", "--not"].into_iter().chain(already_there).collect();
    let known = updates.iter().flat_map(|(old, _)| old).chain(known);
    history::commits_between(repo, known, updates.iter().map(|(_, new)| new), &args)
}

/// Where a push goes, as git tells the hook.
pub struct Receiver<'a> {
    /// A remote's name, or a URL.
    pub name: &'a str,
    pub url: Option<&'a str>,
}

impl Receiver<'_> {
    fn address(&self) -> &str {
        self.url.unwrap_or(self.name)
    }

    /// Whether git notes in a tracking branch that a push to this ref went through.
    fn is_tracked(&self, repo: &Repo, name: &str) -> bool {
        let covers = |refspec: &&str| match refspec.trim_start_matches('+').split_once(":refs/remotes/") {
            Some((source, _)) => {
                source == name || source.strip_suffix('*').is_some_and(|start| name.starts_with(start))
            }
            None => false,
        };
        repo.config.each(&format!("remote.{}.fetch", self.name)).iter().any(covers)
    }
}

/// Up to here, checking commits is quicker than asking the receiver whether it has them.
const MOST_CHECKED_UNASKED: usize = 500;

/// The commits that a receiver may lack. Tracking refs describe the URL that was fetched from, at that
/// time, so they excuse only commits that are sound. About any others the receiver is asked.
fn unknown_to(guard: &Guard, receiver: &Receiver, updates: &[Update]) -> Result<Vec<ObjectId>> {
    let (repo, all) = (guard.repo, pushed(guard.repo, updates, &[], None)?);
    // A push to a URL has no tracking refs to go by.
    if repo.config.get(&format!("remote.{}.url", receiver.name)).is_none() {
        return Ok(all);
    }
    let new = pushed(repo, updates, &[], Some(&format!("--remotes={}", receiver.name)))?;
    let is_new: HashSet<&ObjectId> = new.iter().collect();
    let tracked: Vec<ObjectId> = all.iter().filter(|commit| !is_new.contains(commit)).copied().collect();
    // A repository that has never had a log is not worth a second connection.
    if tracked.is_empty() || guard.vault.known.state().is_none() {
        return Ok(new);
    }
    if tracked.len() <= MOST_CHECKED_UNASKED {
        let mut checker = Checker::new(guard)?;
        checker.commits(&tracked)?;
        if !checker.findings.iter().any(Finding::is_error) {
            let is_exposed = !exposed::find(guard, None, &checker.new_blobs, || Ok(Vec::new()))?.is_empty();
            return if is_exposed {
                pushed(repo, updates, &history::held_by(repo, receiver.name, receiver.address())?.0, None)
            } else {
                Ok(new)
            };
        }
    }
    pushed(repo, updates, &history::tips_at(repo, receiver.address(), None)?.unwrap_or_default(), None)
}

/// Checks every commit that the receiver lacks. A leak that a later commit covers up is still a leak.
pub fn pre_push(guard: &mut Guard, receiver: &Receiver, input: &[u8]) -> Result<Checked> {
    let (repo, updates) = (guard.repo, updates(guard.repo, input, [0, 2])?);
    let tips: Vec<ObjectId> = updates.iter().map(|(_, new)| *new).collect();
    refresh(guard, &tips)?;
    let commits = unknown_to(guard, receiver, &updates)?;

    let mut checker = Checker::new(guard)?;
    if guard.vault.known.is_pinned() {
        checker.extra_rules = ExtraRules::Memory(pushed(repo, &updates, &[], Some("--remotes"))?.into_iter().collect());
    }
    checker.ref_updates(&updates)?;
    checker.commits(&commits)?;
    let published = || {
        let held = history::held_by(repo, receiver.name, receiver.address())?.0;
        Ok([held, published_removals(guard)?, updates.iter().filter_map(|(old, _)| *old).collect()].concat())
    };
    let exposed = exposed::find(guard, None, &checker.new_blobs, published)?;
    let mut findings = checker.findings;
    excuse_what_is_past(repo, &mut findings, &tips, published)?;
    findings.extend(exposed.into_iter().map(|finding| finding.error_if(true)));
    findings.extend(voided_by_own_records(guard, &tips)?);
    if guard.vault.known.state().is_some() {
        findings.extend(returning::find(repo, &Vec::from_iter(updates.iter().filter_map(|(old, _)| *old)), &tips)?);
    }
    for (kind, name) in [
        (Kind::ExposedKey, "exposed_key"),
        (Kind::VoidRecord, "void_record"),
        (Kind::LostRecords, "lost_records"),
        (Kind::Rewritten, "rewritten"),
    ] {
        let is_meant = repo.config.each(ALLOW).contains(&name);
        excuse(&mut findings, kind, is_meant, &format!("put -c {ALLOW}={name} between git and push"));
    }
    if !findings.iter().any(Finding::is_error) {
        let names = input.lines().filter_map(|line| line.rsplit_str(" ").nth(1)?.to_str().ok());
        for name in names.filter(|name| !receiver.is_tracked(repo, name)) {
            guard.vault.update().note_untracked_push(receiver.address(), name, &tips)?;
        }
    }
    Ok(Checked { commits: commits.len(), findings })
}

/// The commits in which a remote has got other people's removals. Their history is the team's, which the removed
/// have, so it is no news on its way to a fork or a mirror. Any other commit of another remote may be a private one.
fn published_removals(guard: &Guard) -> Result<Vec<ObjectId>> {
    let (repo, backend, mut paths) = (guard.repo, guard.vault.backend()?, Vec::new());
    for record in guard.vault.known.ledger()?.log.records.iter().filter(|record| !record.body.removes.is_empty()) {
        paths.extend(
            (!backend.has_personal_key(&|key| *key == record.body.author)?)
                .then(|| format!(":(top){}", record.id.path())),
        );
    }
    if paths.is_empty() {
        return Ok(Vec::new());
    }
    let args = ["--remotes", "--full-history", "--no-merges", "--"].into_iter().chain(paths.iter().map(String::as_str));
    let own = history::made_here(repo, &format!("{LOG_DIR}/*"))?;
    Ok(history::commits(repo, args)?.into_iter().filter(|commit| !own.contains(commit)).collect())
}

/// A rewrite pushes old mistakes again. A misplaced or damaged blob does no new harm if the receiver has it at that path
/// already, and no pushed branch ends with it.
fn excuse_what_is_past(
    repo: &Repo,
    findings: &mut [Finding],
    tips: &[ObjectId],
    published: impl FnOnce() -> Result<Vec<ObjectId>>,
) -> Result<()> {
    let published = LazyCell::new(published);
    for finding in findings.iter_mut().filter(|it| matches!(it.kind, Kind::WrongGroup | Kind::Malformed)) {
        let commit = finding.commit.as_ref().and_then(|id| ObjectId::from_hex(id.as_bytes()).ok());
        let Some((commit, path)) = commit.zip(finding.path.as_ref().and_then(|it| it.0.to_str().ok())) else {
            continue;
        };
        let blobs_in = |commits: &[ObjectId]| -> Result<Vec<_>> {
            commits.iter().map(|commit| repo.objects.file(repo.objects.commit(*commit)?.tree, path)).collect()
        };
        let Some(blob) = blobs_in(&[commit])?[0] else { continue };
        if !blobs_in(tips)?.contains(&Some(blob)) {
            let changes = ["--full-history", "--", &format!(":(top,literal){path}")];
            let published = published.as_ref().map_err(Clone::clone)?;
            if blobs_in(&history::commits_between(repo, None, published, &changes)?)?.contains(&Some(blob)) {
                *finding = Finding { hints: Vec::new(), ..finding.clone().error_if(false) };
            }
        }
    }
    Ok(())
}

/// Turns the errors of a kind into warnings if they are meant, and otherwise says how to say so.
fn excuse(findings: &mut [Finding], kind: Kind, is_meant: bool, how: &str) {
    for finding in findings.iter_mut().filter(|finding| finding.kind == kind && finding.is_error()) {
        *finding = if is_meant {
            finding.clone().error_if(false)
        } else {
            finding.clone().hint(format!("only if you want this, {how}"))
        };
    }
}

/// The published tightenings that a removal or a demotion of ours would void, because it was made without knowing them.
fn voided_by_own_records(guard: &Guard, tips: &[ObjectId]) -> Result<Vec<Finding>> {
    let (known, mut pushed) = (&guard.vault.known, HashSet::new());
    for tree in tips.iter().filter_map(|tip| history::tree_of(guard.repo, *tip)) {
        let records = discover::in_tree(&guard.repo.objects, tree)?.into_iter().map(|(id, _)| id);
        pushed.extend(records.filter(|id| known.is_unpublished_record(*id)));
    }
    if pushed.is_empty() || !known.is_pinned() {
        return Ok(Vec::new());
    }
    let log = &known.ledger()?.log;
    let with = |own: &HashSet<RecordId>| {
        let is_out = |id: RecordId| !known.is_unpublished_record(id) || own.contains(&id);
        let mut published = log.clone();
        published.retain((0..log.records.len()).filter(|&at| is_out(log.records[at].id)));
        Ledger::new(published)
    };
    let after = with(&pushed);
    let mut lapses = after.lacks(&with(&HashSet::new()));
    lapses.retain(|lapse| log.get(lapse.record).is_some_and(|record| !after.is_withheld(record)));
    lapse_findings(guard, &after, lapses, tips)
}

/// A rule counts only where one of the pushed branches has its line. Elsewhere it would bind a branch that never had
/// it.
fn lapse_findings(guard: &Guard, ledger: &Ledger, lapses: Vec<Lapse>, tips: &[ObjectId]) -> Result<Vec<Finding>> {
    let (trees, mut findings) = (TreeAttributes::new(guard.repo), Vec::new());
    for lapse in lapses {
        let mut matters = !matches!(lapse.lost, Tightening::Rule(_));
        if let Tightening::Rule(paths) = &lapse.lost
            && let Some(path) = paths.pattern.sample()
        {
            for tree in tips.iter().filter_map(|tip| history::tree_of(guard.repo, *tip)) {
                matters |= trees.attributes(tree, path.as_bstr())?.rule() == Some(&lapse.group);
            }
        }
        if let Some(record) = ledger.log.get(lapse.record).filter(|_| matters) {
            let message = format!(
                "this push would cancel a record that other clones already follow: {}",
                ledger.describe(record)
            );
            findings.push(
                Finding::error(Kind::VoidRecord, message)
                    .hint(format!("sign it again with `{}`, and commit", lapse.command())),
            );
        }
    }
    Ok(findings)
}

pub fn pre_receive(guard: &mut Guard, input: &[u8]) -> Result<Checked> {
    let (repo, updates) = (guard.repo, updates(guard.repo, input, [2, 1])?);
    let (head, tips): (_, Vec<ObjectId>) = (repo.head()?, updates.iter().map(|(_, new)| *new).collect());
    let before = guard.vault.update().receive(&guard.checkout, &tips)?;
    let commits = pushed(repo, &updates, &[], Some("--all"))?;

    let mut checker = Checker::new(guard)?;
    checker.extra_rules = head.map_or(ExtraRules::Nothing, ExtraRules::DefaultBranch);
    checker.ref_updates(&updates)?;
    checker.commits(&commits)?;
    let (mut findings, published) = (checker.findings, || Ok(Vec::from_iter(history::tips(repo)?.all)));
    excuse_what_is_past(repo, &mut findings, &tips, published)?;
    if let Some(before) = before {
        let exposed = exposed::find(guard, Some(&before), &checker.new_blobs, published)?;
        findings.extend(exposed.into_iter().map(|finding| finding.error_if(true)));
        let option = format!("{ALLOW}=exposed_key");
        let is_meant = env::vars_os()
            .any(|(name, value)| name.as_encoded_bytes().starts_with(b"GIT_PUSH_OPTION_") && value == *option);
        excuse(
            &mut findings,
            Kind::ExposedKey,
            is_meant,
            &format!("push with -o {option}; the server needs receive.advertisePushOptions"),
        );
        findings.extend(objections(guard, &before, &tips)?);
    }
    Ok(Checked { commits: commits.len(), findings })
}

fn objections(guard: &Guard, before: &Ledger, tips: &[ObjectId]) -> Result<Vec<Finding>> {
    let ledger = guard.vault.known.ledger()?;
    let objections = ledger.objections(before);
    let mut findings = lapse_findings(guard, ledger, objections.lapses, tips)?;
    for record in objections.misleading.iter().filter_map(|id| ledger.log.get(*id)) {
        let finding = Finding::error(
            Kind::VoidRecord,
            format!("contradicts what this server has accepted: {}", ledger.describe(record)),
        );
        let finding =
            finding.hint("drop your commits that add records, and pull; a current admin can then make those changes");
        findings.push(finding.at(record.id.path().as_bstr()));
    }
    Ok(findings)
}
