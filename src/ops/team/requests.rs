//! Requests to join. A request is only a public key in a file: it grants nothing.

use std::collections::BTreeMap;

use bstr::{BString, ByteSlice};
use seal_base::{DEFAULT_GROUP, Error, Explain, Result, text};
use seal_format::log::{Ledger, record::LARGEST_CERTIFICATE};
use seal_format::{KeyKind, MemberId};
use seal_git::history::{self, Change};
use seal_git::{ObjectId, Staging, work_tree};
use seal_keys::{Identity, MemberKey, in_log, key_file::PublicKeys, who::Who};
use serde::Serialize;

use super::Person;
use crate::ops::Session;

const DIRECTORY: &str = ".git-seal/requests";
const DECLINED: &str = ".git-seal/declined";
const MOST_REQUESTS: usize = 1000;
const OTHER_BRANCHES: [&str; 7] =
    ["--topo-order", "--ignore-missing", "--remotes", "--branches", "FETCH_HEAD", "--not", "HEAD"];

pub struct JoinRequest {
    pub path: BString,
    pub key: MemberKey,
    /// Otherwise it is on a branch that has been fetched and not merged.
    pub is_checked_out: bool,
    /// False once it has been granted or declined.
    pub is_waiting: bool,
}

#[derive(Serialize)]
pub struct PendingRequest {
    #[serde(flatten)]
    pub person: Person,
    pub on_another_branch: bool,
}

impl std::fmt::Display for PendingRequest {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}{}", self.person, if self.on_another_branch { ", on another branch" } else { "" })
    }
}

pub(super) fn path_for(key: &MemberKey) -> BString {
    format!("{DIRECTORY}/{}.{}", key.id().digits(), if key.kind() == KeyKind::OpenPgp { "asc" } else { "pub" }).into()
}

/// A request on another branch cannot be deleted from here, so this file says that it was turned down.
pub(super) fn refusal_path(person: &MemberId) -> BString {
    format!("{DECLINED}/{}.txt", person.digits()).into()
}

pub(super) fn is_declined(session: &Session, person: &MemberId) -> Result<bool> {
    Ok(!session.checkout.entries_at(refusal_path(person).as_bstr())?.is_empty())
}

/// Whether a refusal has been fetched, and not merged.
pub(super) fn is_declined_elsewhere(session: &Session, person: &MemberId) -> Result<bool> {
    Ok(!is_declined(session, person)? && is_still_declined(session, person, &on_other_branches(session)?)?)
}

/// The requests that are checked out, and those that other branches bring. A checked-out file that is
/// no request gets a warning.
pub fn all(session: &Session) -> Result<Vec<JoinRequest>> {
    let checked_out = session.checkout.entries_below(&format!("{DIRECTORY}/"))?;
    let checked_out: BTreeMap<BString, ObjectId> =
        checked_out.into_iter().map(|entry| (entry.path, entry.id)).collect();
    if checked_out.len() > MOST_REQUESTS {
        session.console.warn(format_args!("{DIRECTORY} holds over {MOST_REQUESTS} files, and the rest are ignored"));
    }
    let here = checked_out.into_iter().take(MOST_REQUESTS).map(|file| (file, true));
    let changes = on_other_branches(session)?;
    let brought = changes.values().filter(|change| change.path.starts_with(DIRECTORY.as_bytes()));
    let elsewhere = brought.filter_map(|change| Some(((change.path.clone(), change.new?), false))).take(MOST_REQUESTS);

    let (ledger, mut requests) = (session.ledger().ok(), Vec::<JoinRequest>::new());
    for ((path, blob), is_checked_out) in here.chain(elsewhere) {
        let key = match read(session, blob) {
            Ok(key) if !is_checked_out && requests.iter().any(|known| known.key.id() == key.id()) => continue,
            Ok(key) => key,
            Err(error) if is_checked_out => {
                session.console.warn(format_args!("ignoring {}: {}", text::bytes(&path), error.message));
                continue;
            }
            Err(_) => continue,
        };
        let id = key.id();
        let is_answered = match ledger {
            None => false,
            Some(ledger) if is_checked_out => {
                ledger.groups.get(DEFAULT_GROUP).is_some_and(|group| group.members.contains_key(&id))
            }
            // A branch keeps its request after that has been answered.
            Some(ledger) => {
                ledger.is_a_member(&id)
                    || in_log::key(ledger, &id).is_ok() && !follows_removal(session, ledger, &id, &path)?
            }
        };
        let is_waiting = !is_answered && !is_still_declined(session, &id, &changes)?;
        requests.push(JoinRequest { path, key, is_checked_out, is_waiting });
    }
    Ok(requests)
}

pub fn waiting(session: &Session) -> Result<Vec<PendingRequest>> {
    let describe = |request: JoinRequest| PendingRequest {
        person: Person::of(&request.key),
        on_another_branch: !request.is_checked_out,
    };
    Ok(all(session)?.into_iter().filter(|request| request.is_waiting).map(describe).collect())
}

/// The personal keys whose request has not been answered.
pub(super) fn own_waiting_keys(session: &Session) -> Result<Vec<Identity>> {
    let requests = all(session)?;
    session.keychain.among(|key| requests.iter().any(|request| request.is_waiting && request.key.id() == *key))
}

fn read(session: &Session, blob: ObjectId) -> Result<MemberKey> {
    if session.repo.objects.size(blob).is_some_and(|size| size > LARGEST_CERTIFICATE as u64) {
        return Err(Error::failed("it is over the limit of 256 KiB"));
    }
    let keys = PublicKeys::parse(&session.repo.objects.read(blob)?)?.keys;
    <[MemberKey; 1]>::try_from(keys).map(|[key]| key).map_err(|_| Error::failed("it holds several certificates"))
}

/// The last change to each request or refusal in the commits outside HEAD's history.
fn on_other_branches(session: &Session) -> Result<BTreeMap<BString, Change>> {
    let mut newest = BTreeMap::new();
    if !session.repo.is_treeless() {
        for change in history::changes_to(session.repo, &OTHER_BRANCHES, &[DIRECTORY.into(), DECLINED.into()])? {
            newest.entry(change.path.clone()).or_insert(change);
        }
    }
    Ok(newest)
}

/// Asking again deletes the refusal. Either may have happened on a branch that has not been merged.
fn is_still_declined(session: &Session, person: &MemberId, elsewhere: &BTreeMap<BString, Change>) -> Result<bool> {
    let path = refusal_path(person);
    let here = session.checkout.entries_at(path.as_bstr())?.pop().map(|entry| entry.id);
    Ok(elsewhere.get(&path).filter(|change| change.old == here).map_or(here, |change| change.new).is_some())
}

/// Whether a former member's request on another branch was made after they had been removed.
fn follows_removal(session: &Session, ledger: &Ledger, person: &MemberId, request: &BString) -> Result<bool> {
    let log = session.repo.git(["rev-list", "-1", "--full-history", "--no-merges"]).args(OTHER_BRANCHES);
    let commit = log.args(["--"]).args([request.to_os_str_lossy()]).run()?;
    let tree = ObjectId::from_hex(commit.trim()).ok().and_then(|commit| history::tree_of(session.repo, commit));
    let Some(tree) = tree else { return Ok(false) };
    for removal in ledger.groups.values().filter_map(|group| group.removed.get(person)) {
        if !session.repo.objects.has_file(tree, removal.path())? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Deletes the requests of people who have been added, and any refusal of them.
pub(super) fn clear(session: &Session, staging: &Staging, requests: &[JoinRequest], added: &[MemberId]) -> Result<()> {
    let answered = requests.iter().filter(|request| request.is_checked_out && added.contains(&request.key.id()));
    let mut paths: Vec<BString> = answered.map(|request| request.path.clone()).collect();
    for person in added {
        paths.extend(is_declined(session, person)?.then(|| refusal_path(person)));
    }
    session.delete_files(staging, &paths)
}

/// Turns a request down. That is not signed, since a request grants nothing and anyone who can push can delete it.
pub fn decline(session: &mut Session, argument: &str) -> Result<Person> {
    session.load_log_and_warn()?;
    let mut requests = all(session)?;
    requests.retain(|request| request.is_waiting);
    let keys: Vec<MemberKey> = requests.iter().map(|request| request.key.clone()).collect();
    let key = Who::parse_among(argument, &keys).and_then(|who| who.pick(keys, "among those who ask to join"));
    let person = Person::of(&key.hint("`git seal status` lists them, after `git pull`")?);

    let staging = session.staging()?;
    let path = refusal_path(&person.id);
    // It differs from an earlier refusal, which their branch has deleted.
    let mut note = session.checkout.read(path.as_bstr())?.unwrap_or_default();
    note.extend(format!("The request of {person} was declined.\n").bytes());
    clear(session, &staging, &requests, std::slice::from_ref(&person.id))?;
    staging.set(&work_tree::write_and_store(session.repo, &[(path.as_bstr(), &note[..])])?)?;
    staging.commit()?;
    Ok(person)
}
