//! Whom `member add` and `member role` mean.

use seal_base::{Error, Result, files, push_unique, text};
use seal_format::{KeyKind, log::record::Role};
use seal_keys::key_file::{ANOTHER_KEY, PublicKeys};
use seal_keys::who::{self, Who};
use seal_keys::{MemberKey, in_log, misplaced};

use super::Person;
use super::grant::{self, Candidate, Granted};
use super::requests::{self, JoinRequest};
use crate::ops::Session;

#[derive(Default)]
pub struct Request {
    pub who: Vec<String>,
    pub group: String,
    pub name: Option<String>,
    /// `None` keeps the role that they have, and makes a newcomer an admin if their key can sign.
    pub role: Option<Role>,
}

pub fn add(session: &mut Session, request: &Request) -> Result<Granted> {
    misplaced::refuse_secret_name(request.name.as_deref())?;
    session.load_log_to_write()?;
    session.author(&request.group, &[])?;
    let asked = requests::all(session)?;
    if request.who.is_empty() {
        let error = Error::usage("say whom to add")
            .hint("give their SSH public key, age recipient or OpenPGP certificate, as a file or pasted");
        return Err(with_requests(error, &asked));
    }
    let mut candidates: Vec<Candidate> = Vec::new();
    for argument in who::rejoin_pasted_keys(&request.who)? {
        for candidate in find(session, request, &argument, &asked)? {
            push_unique(&mut candidates, candidate, |candidate| candidate.key.id());
        }
    }
    grant::run(session, &request.group, candidates, &asked)
}

/// Gives all of a member's keys that can have it this role.
pub fn set_role(session: &mut Session, argument: &str, group: &str, role: Role) -> Result<Granted> {
    session.load_log_to_write()?;
    session.author(group, &[])?;
    let ledger = session.ledger()?;
    let members = in_log::keys_of(ledger, ledger.group(group)?.members.keys())?;
    let who = Who::parse_among(argument, &members)?;
    let mut keys = who.select(members)?;
    if keys.is_empty() {
        return Err(Error::failed(format!("{who} matches no key among the members of group {group}"))
            .hint("see `git seal member list`"));
    }
    if role == Role::Admin && keys.iter().any(|key| key.kind().can_sign()) {
        keys.retain(|key| key.kind().can_sign());
    }
    let candidate = |key: MemberKey| {
        let subkey = ledger.encrypt_to(group, &key.id()).map(str::to_owned);
        Candidate { key, subkey, role, is_given: false }
    };
    let candidates = keys.into_iter().map(candidate).collect();
    grant::run(session, group, candidates, &[])
}

fn find(session: &Session, request: &Request, argument: &str, asked: &[JoinRequest]) -> Result<Vec<Candidate>> {
    let ledger = session.ledger()?;
    let mut nearby = in_log::keys_of(ledger, ledger.members())?;
    let former = in_log::keys_of(ledger, ledger.groups.values().flat_map(|group| group.removed.keys()))?;
    let waiting = asked.iter().filter(|asked| asked.is_waiting).map(|asked| asked.key.clone());
    nearby.extend(waiting);
    if argument == "-" {
        session.console.note_that_input_is_data();
    }
    let who = Who::parse_among(argument, &[&nearby[..], &former].concat());
    let who = who.map_err(|error| {
        if std::path::Path::new(argument).exists() || argument == "-" { error } else { waiting_people(error, asked) }
    })?;
    if let Who::Keys(given) = &who {
        warn_of_flaws(session, argument, given);
    } else if !who.is_a_person() {
        // Only its fingerprint brings back a request that was declined.
        nearby.extend(asked.iter().map(|asked| asked.key.clone()));
    }
    let is_nearby = nearby.iter().any(|key| who.matches(key));
    let keys = match who.keys(session.keychain, nearby) {
        Err(error) if is_nearby => return Err(error),
        // Former members come last, so that a new key is not confused with the one it replaces.
        Err(_) if former.iter().any(|key| who.matches(key)) => who.keys(session.keychain, former)?,
        found => found.map_err(|error| with_requests(error, asked))?,
    };

    let mut candidates = Vec::new();
    for key in keys {
        // What the log knows, such as a revocation or a name, is not undone by another copy.
        let mut key = in_log::key(ledger, &key.id()).map_or(Ok(key.clone()), |known| known.merged(key))?;
        match &request.name {
            Some(_) if key.kind() == KeyKind::OpenPgp => {
                session.console.warn(format_args!("{} keeps the name in its certificate", key.label()));
            }
            Some(name) => key = key.named(name),
            None if !key.has_name() => session.console.warn(format_args!(
                "{0} has no name\nhint: give it one with --name, or later with `git seal member update --name NAME {0}`",
                key.fingerprint()
            )),
            None => {}
        }
        let usual = if key.kind().can_sign() { ledger.usual_role(&request.group, &key.id()) } else { Role::User };
        let (subkey, is_given) = (who.subkey(&key), matches!(who, Who::Keys(_)) && !is_in_work_tree(session, argument));
        candidates.push(Candidate { key, subkey, role: request.role.unwrap_or(usual), is_given });
    }
    Ok(candidates)
}

/// Anyone who can push may have written such a file.
fn is_in_work_tree(session: &Session, argument: &str) -> bool {
    let is_file = argument != "-" && Who::is_path(argument);
    is_file && session.repo.work_tree().is_ok_and(|top| files::below(top, argument.as_ref()).is_some())
}

fn warn_of_flaws(session: &Session, argument: &str, given: &PublicKeys) {
    if given.came_with_secret {
        let owners: Vec<String> = given.keys.iter().map(MemberKey::name).collect();
        session.console.warn(format_args!(
            "{} holds the SECRET key of {}; only its public part is used\nhint: if it was sent to you, its owner should replace it",
            text::input_name(argument.as_ref()),
            owners.join(", ")
        ));
    }
    session.console.warn_if_any(&given.skipped, |keys| format!("these keys are skipped:{keys}\nhint: {ANOTHER_KEY}"));
}

/// For someone whose request is not here: it has yet to be pulled, or their name was mistyped.
fn with_requests(error: Error, asked: &[JoinRequest]) -> Error {
    let mut error = waiting_people(error, asked);
    error.hints.insert(0, "if they have asked to join, run `git pull` first".to_owned());
    error
}

fn waiting_people(mut error: Error, asked: &[JoinRequest]) -> Error {
    let waiting: Vec<Person> =
        asked.iter().filter(|asked| asked.is_waiting).map(|asked| Person::of(&asked.key)).collect();
    if !waiting.is_empty() {
        error.hints.insert(0, format!("these people are waiting:{}", text::listing(&waiting)));
    }
    error
}
