//! A group's SSH keys as a file: bringing the group to one, and writing one.

use std::path::Path;

use seal_base::{Error, Result, text};
use seal_format::{KeyKind, MemberId, log::record::Role};
use seal_keys::key_file::PublicKeys;
use seal_keys::{KeyList, MemberKey, in_log};
use serde::Serialize;

use super::exchange::{Exchange, Exchanged};
use super::grant::{self, Candidate, Plan};
use super::{Person, add, remove::Removal, requests};
use crate::ops::Session;

pub struct Request {
    pub file: String,
    pub group: String,
    /// Of newcomers. Members keep theirs.
    pub role: Role,
    pub dry_run: bool,
    pub skip_unusable: bool,
}

#[derive(Serialize)]
pub struct Synced {
    #[serde(flatten)]
    pub exchanged: Exchanged,
    /// The members with an age or OpenPGP key that the file lacks. They stay.
    pub kept: Vec<Person>,
}

#[derive(Serialize)]
pub struct Exported {
    pub group: String,
    pub lines: Vec<String>,
    /// The members who have no SSH key.
    pub left_out: Vec<Person>,
}

fn members(session: &Session, group: &str) -> Result<Vec<MemberKey>> {
    let ledger = session.ledger()?;
    let mut keys = in_log::keys_of(ledger, ledger.group(group)?.members.keys())?;
    keys.sort_by_cached_key(|key| key.name().to_lowercase());
    Ok(keys)
}

/// At least one is an SSH key, so that a wrong file does not remove everyone.
fn read(session: &Session, file: &str) -> Result<Vec<MemberKey>> {
    let name = text::input_name(Path::new(file));
    if text::is_stdin(file.as_ref()) {
        session.console.note_that_input_is_data();
    }
    let listed = PublicKeys::read(file.as_ref())?;
    if listed.keys.iter().all(|key| key.kind() != KeyKind::Ssh) {
        return Err(Error::failed(format!("{name} lists no SSH key"))
            .hint("name an authorized_keys or allowed_signers file; `git seal member add` takes other keys"));
    }
    add::warn_of_flaws(session, file, &listed);
    if add::is_in_work_tree(session, file) {
        session.console.warn(format_args!("{name} is in the work tree, where anyone who can push may have changed it"));
    }
    Ok(listed.keys)
}

pub fn run(session: &mut Session, request: &Request) -> Result<Synced> {
    session.load_log_to_write()?;
    let name = &request.group;
    session.author(name, &[])?;
    let (listed, ledger) = (read(session, &request.file)?, session.ledger()?);
    let group = ledger.group(name)?;
    let (mut leaving, mut kept) = (members(session, name)?, Vec::new());
    leaving.retain(|member| listed.iter().all(|key| key.id() != member.id()));
    kept.extend(leaving.extract_if(.., |key| key.kind() != KeyKind::Ssh).map(|key| Person::of(&key)));

    let file = text::input_name(request.file.as_ref());
    let me = session.author(name, &Vec::from_iter(leaving.iter().map(MemberKey::id)))?;
    if leaving.iter().any(|key| key.id() == me.id()) {
        return Err(Error::failed(format!("{file} lacks your own key, {}", me.key.fingerprint()))
            .hint("add it to the file, or have an admin who is in the file run this"));
    }
    // An old copy of the file must not undo a removal.
    let returning = listed.iter().map(MemberKey::id).filter(|id: &MemberId| group.removed.contains_key(id));
    if let [first, ..] = &returning.map(|id| Person::in_log(ledger, &id)).collect::<Vec<_>>()[..] {
        return Err(Error::failed(format!("{file} lists {first}, who was removed from group {name}")).hint(format!(
            "take that key out of the file, or let them back in with `git seal member add --group {name} {}`",
            first.fingerprint
        )));
    }

    let is_given = !add::is_in_work_tree(session, &request.file);
    let mut newcomers = Vec::new();
    for key in listed.into_iter().filter(|key| !group.members.contains_key(&key.id())) {
        let key = in_log::key(ledger, &key.id()).map_or(Ok(key.clone()), |known| known.merged(key))?;
        let role = if key.kind().can_sign() { request.role } else { Role::User };
        newcomers.push(Candidate { key, subkey: None, role, is_given });
    }
    let mut exchange = Exchange { additions: vec![Plan::new(session, name, &newcomers)?], removal: None };
    if !leaving.is_empty() {
        exchange.removal.insert(Removal::new(session, &leaving, Some(name), request.skip_unusable)?).plan(session)?;
    }
    if request.dry_run || newcomers.is_empty() && leaving.is_empty() {
        return Ok(Synced { exchanged: Exchanged { dry_run: request.dry_run, ..exchange.rehearse(session)? }, kept });
    }

    let labels = text::full_listing(leaving.iter().map(MemberKey::label));
    let removing = format!("These members are not in {file}, and will be removed:{labels}\n");
    let question =
        format!("{}Make group {name} match the keys in {file}?", if leaving.is_empty() { "" } else { &removing });
    grant::confirm(session, &exchange.additions, &question)?;
    let asked = requests::all(session)?;
    Ok(Synced { exchanged: exchange.apply(session, &asked, |_| Ok(()))?, kept })
}

pub fn export(session: &mut Session, group: &str, list: KeyList) -> Result<Exported> {
    // Before a first unlock, a pusher could have made the log.
    session.load_log_to_write()?;
    session.ledger()?.require_undisputed(group)?;
    let mut report = Exported { group: group.to_owned(), lines: Vec::new(), left_out: Vec::new() };
    for key in members(session, group)? {
        match list.line(&key) {
            Some(line) => report.lines.push(line),
            None => report.left_out.push(Person::of(&key)),
        }
    }
    session
        .console
        .warn_if_any(&report.left_out, |people| format!("these members have no SSH key, and are left out:{people}"));
    Ok(report)
}
