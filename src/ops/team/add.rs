//! Whom `member add` and `member role` mean.

use seal_base::{Error, Result, files, push_unique, text};
use seal_format::KeyKind;
use seal_format::log::{Group, record::Role};
use seal_keys::key_file::{ANOTHER_KEY, PublicKeys};
use seal_keys::who::{self, Who};
use seal_keys::{MemberKey, in_log, misplaced};

use super::Person;
use super::grant::{self, Candidate, Granted, Plan};
use super::requests::{self, JoinRequest};
use crate::ops::{Session, holders::Holders};

pub struct Request {
    pub who: Vec<String>,
    /// At least one. They do not count beside `like`.
    pub groups: Vec<String>,
    /// The member whose groups and roles they get.
    pub like: Option<String>,
    pub name: Option<String>,
    /// `None` keeps the role that they have. A newcomer whose key can sign is an admin, unless a person says otherwise.
    pub role: Option<Role>,
}

/// One report for each group.
pub fn add(session: &mut Session, request: &Request) -> Result<Vec<Granted>> {
    misplaced::refuse_secret_name(request.name.as_deref())?;
    session.load_log_to_write()?;
    let mut places: Vec<(String, Option<Role>)> = Vec::new();
    match &request.like {
        Some(model) => places.extend(places_of(session, model)?.into_iter().map(|(group, role)| (group, Some(role)))),
        None => request.groups.iter().for_each(|group| push_unique(&mut places, (group.clone(), None), Clone::clone)),
    }
    places.iter().try_for_each(|(group, _)| session.author(group, &[]).map(drop))?;
    let asked = requests::all(session)?;
    if request.who.is_empty() {
        let error = Error::usage("say whom to add")
            .hint("give their SSH public key, age recipient or OpenPGP certificate, as a file or pasted");
        return Err(with_requests(error, &asked));
    }
    let mut people: Vec<Candidate> = Vec::new();
    for argument in who::rejoin_pasted_keys(&request.who)? {
        for candidate in find(session, &argument, request.name.as_deref(), &asked)? {
            push_unique(&mut people, candidate, |candidate| candidate.key.id());
        }
    }
    people.iter().for_each(|candidate| warn_if_nameless(session, &candidate.key));

    let is_open = request.role.is_none() && request.like.is_none();
    let answer = if is_open { ask_for_role(session, &request.groups, &people)? } else { None };
    let mut plans = Vec::new();
    for (group, modelled) in places {
        let ledger = session.ledger()?;
        let with_role = |candidate: &Candidate| {
            let (key, id) = (&candidate.key, candidate.key.id());
            let answer = answer.filter(|_| !ledger.is_in(&group, &id));
            let unsaid = modelled.or(answer).unwrap_or_else(|| ledger.usual_role(&group, &id));
            if modelled == Some(Role::Admin) && !key.kind().can_sign() {
                session.console.warn(format_args!("{} is an age key, which cannot sign, so it is a user", key.label()));
            }
            let role = request.role.unwrap_or(if key.kind().can_sign() { unsaid } else { Role::User });
            Candidate { role, ..candidate.clone() }
        };
        let candidates: Vec<Candidate> = people.iter().map(with_role).collect();
        plans.push(Plan::new(session, &group, &candidates)?);
    }
    grant::run(session, plans, &asked)
}

/// A member's groups, each with the highest role of their keys. At least one.
fn places_of(session: &Session, argument: &str) -> Result<Vec<(String, Role)>> {
    let (ledger, keys) = (session.ledger()?, Holders::new(session)?.find(session, argument)?);
    let place = |(name, group): (&String, &Group)| {
        let roles = keys.iter().filter_map(|key| group.role(&key.id));
        Some((name.clone(), roles.max_by_key(|role| *role == Role::Admin)?))
    };
    let places: Vec<(String, Role)> = ledger.live_groups().filter_map(place).collect();
    if places.is_empty() {
        return Err(Error::failed(format!("{} is in no group any more", keys[0])).hint("name the groups with --group"));
    }
    Ok(places)
}

/// For the newcomers who could have either role. `None` if there are none, or nobody is there to ask.
fn ask_for_role(session: &Session, groups: &[String], people: &[Candidate]) -> Result<Option<Role>> {
    let ledger = session.ledger()?;
    let has_a_choice = |key: &&MemberKey| key.kind().can_sign() && groups.iter().any(|it| !ledger.is_in(it, &key.id()));
    let names: Vec<String> =
        people.iter().map(|candidate| &candidate.key).filter(has_a_choice).map(MemberKey::name).collect();
    if names.is_empty() || !session.console.takes_extra_questions() || !session.branch()?.signs_rules() {
        return Ok(None);
    }
    let mut question = format!(
        "Choose a role for {}:\n  user   opens and seals files\n  \
         admin  can also unseal files, add members, and remove everyone else\nRole [user]:",
        names.join(", ")
    );
    while let Some(answer) = session.console.read_answer(&question)? {
        match answer.to_lowercase().as_str() {
            "" | "u" | "user" => return Ok(Some(Role::User)),
            "a" | "admin" => return Ok(Some(Role::Admin)),
            _ => question = "Type user or admin [user]:".to_owned(),
        }
    }
    Ok(None)
}

pub(super) fn warn_if_nameless(session: &Session, key: &MemberKey) {
    if !key.has_name() {
        session.console.warn(format_args!(
            "{0} has no name\nhint: give it one with --name, or later with `git seal member update --name NAME {0}`",
            key.fingerprint()
        ));
    }
}

/// Gives all of a member's keys that can have it this role.
pub fn set_role(session: &mut Session, argument: &str, group: &str, role: Role) -> Result<Vec<Granted>> {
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
    let candidates: Vec<Candidate> = keys.into_iter().map(candidate).collect();
    let plan = Plan::new(session, group, &candidates)?;
    grant::run(session, vec![plan], &[])
}

/// The keys that one argument means, as users.
pub(super) fn find(
    session: &Session,
    argument: &str,
    name: Option<&str>,
    asked: &[JoinRequest],
) -> Result<Vec<Candidate>> {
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
        match name {
            Some(_) if key.kind() == KeyKind::OpenPgp => {
                session.console.warn(format_args!("{} keeps the name in its certificate", key.label()));
            }
            Some(name) => key = key.named(name),
            None => {}
        }
        let (subkey, is_given) = (who.subkey(&key), matches!(who, Who::Keys(_)) && !is_in_work_tree(session, argument));
        candidates.push(Candidate { key, subkey, role: Role::User, is_given });
    }
    Ok(candidates)
}

/// Anyone who can push may have written such a file.
pub(super) fn is_in_work_tree(session: &Session, argument: &str) -> bool {
    let is_file = argument != "-" && Who::is_path(argument);
    is_file && session.repo.work_tree().is_ok_and(|top| files::below(top, argument.as_ref()).is_some())
}

pub(super) fn warn_of_flaws(session: &Session, argument: &str, given: &PublicKeys) {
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
