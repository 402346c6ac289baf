//! Why a person cannot get a group's key, and what moves them on.

use seal_base::{DEFAULT_GROUP, Error, Result, text};
use seal_format::log::{Ledger, Verdict, no_such_group, record::Record};
use seal_format::{KeyKind, MemberId, blob::KeyId};

use super::members::{fingerprint, how_to_be_added, keys_of};
use crate::{Keychain, Source};

pub fn why_no_access(ledger: &Ledger, name: &str, keychain: &Keychain) -> Result<Error> {
    if let Some(error) = why_a_known_key_has_no_access(ledger, name, keychain)? {
        return Ok(error);
    }
    let (error, admins) = (not_a_member(name), ledger.admin_names(name));
    let add = |arguments: &str| format!("ask {admins} to run `git seal member add --group {name} {arguments}`");
    let own = keychain.own()?;
    Ok(match own.first().filter(|_| keychain.is_given_a_key()) {
        None if crate::is_environment_key_empty() => {
            error.hint("GIT_SEAL_KEY is set and empty: check that this job is given that secret")
        }
        None if keychain.is_given_a_key() => error.hint(add("--name NAME RECIPIENT") + ", with this key's recipient"),
        None => {
            let added = (!own.is_empty()).then(|| "if you have been added, run `git pull` first".to_owned());
            Error { hints: added.into_iter().collect(), ..error }
                .hint(format!("run `git seal join` to ask {admins} for access"))
                .hint("or, if your key is in a file, run `git seal unlock --key FILE`")
        }
        Some(given) if given.source != Source::Environment => {
            let key = given.file().map_or_else(|| given.key.fingerprint(), text::os_path);
            error.hint(format!("run `git seal join --key {}` to ask {admins} for access", text::shell_word(&key)))
        }
        Some(given) if given.key.kind() == KeyKind::OpenPgp => error
            .hint("save this key's certificate with `git seal key export > ci.asc`")
            .hint(add("--role user ci.asc")),
        Some(given) => error.hint(add(&format!("--role user --name CI {}", text::shell_word(&given.key.stored()?)))),
    })
}

/// The group that a person most likely means when they name none: one that they are in, or were.
pub fn likeliest_group<'l>(ledger: &'l Ledger, keychain: &Keychain) -> Result<&'l str> {
    let mut groups: Vec<_> = ledger.live_groups().collect();
    groups.sort_by_key(|(name, _)| *name != DEFAULT_GROUP);
    for (name, group) in groups {
        if !keychain.among(|key| group.members.contains_key(key) || group.removed.contains_key(key))?.is_empty() {
            return Ok(name);
        }
    }
    Ok(DEFAULT_GROUP)
}

/// `None` for a newcomer, none of whose keys the log has.
pub fn why_a_known_key_has_no_access(ledger: &Ledger, name: &str, keychain: &Keychain) -> Result<Option<Error>> {
    let group = ledger.groups.get(name).ok_or_else(|| no_such_group(name))?;
    let mine = |wanted: &dyn Fn(&MemberId) -> bool| Ok::<_, Error>(keychain.among(wanted)?.first().map(|me| me.id()));
    if let Some(me) = mine(&|key| group.members.contains_key(key))? {
        if let Some(record) = void_rotation_without(ledger, name, &me) {
            return Ok(Some(sealed_under_void_key(ledger, record)));
        }
        let (admins, me) = (ledger.admin_names_besides(name, std::slice::from_ref(&me)), fingerprint(ledger, &me));
        let message = format!("you were not given one of the keys of group {name}");
        let hint = format!("ask {admins} to run `git seal member update --group {name} {me}`");
        return Ok(Some(Error::no_key(message).hint(hint)));
    }
    if let Some(me) = mine(&|key| group.removed.contains_key(key))?
        && let Some(removal) = ledger.log.get(group.removed[&me])
    {
        let (author, date) = (ledger.name(&removal.body.author), removal.body.time.get(..10).unwrap_or_default());
        let error = Error::no_key(format!("you were removed from group {name} by {author} on {date}"));
        return Ok(Some(error.hint(format!("to come back, {}", how_to_be_added(ledger, name, &me)))));
    }
    // The log has the key of a member of another group, so they have nothing to send.
    if let Some(me) = mine(&|key| ledger.is_a_member(key))? {
        return Ok(Some(not_a_member(name).hint(how_to_be_added(ledger, name, &me))));
    }
    let has_ssh_members = keys_of(ledger, group.members.keys())?.iter().any(|key| key.kind() == KeyKind::Ssh);
    Ok(has_ssh_members.then(|| keychain.why_ssh_key_is_unusable(|key| group.members.contains_key(key))).flatten())
}

/// Why a member cannot open what is sealed under this key, if the cause is that its record is void.
pub fn why_a_void_key_is_missing(
    ledger: &Ledger,
    name: &str,
    key: KeyId,
    keychain: &Keychain,
) -> Result<Option<Error>> {
    let mine = keychain.among(|me| ledger.groups.get(name).is_some_and(|group| group.members.contains_key(me)))?;
    let record = mine.first().and_then(|me| void_rotation_without(ledger, name, &me.id()));
    let is_its_key = |record: &&Record| record.body.key.as_ref().is_some_and(|new| new.id == key);
    Ok(record.filter(is_its_key).map(|record| sealed_under_void_key(ledger, record)))
}

/// A void record whose key was never given to a member who has the current one.
fn void_rotation_without<'l>(ledger: &'l Ledger, name: &str, me: &MemberId) -> Option<&'l Record> {
    let was_given =
        |key: KeyId| ledger.bodies(name).flat_map(|body| &body.wraps).any(|wrap| wrap.key == key && wrap.member == *me);
    ledger.groups.get(name)?.current.filter(|&current| was_given(current))?;
    let mut void = ledger.judged().filter(|(record, verdict)| *verdict == Verdict::Void && record.body.group == name);
    let lacking = void.rfind(|(record, _)| record.body.key.as_ref().is_some_and(|key| !was_given(key.id)));
    lacking.map(|(record, _)| record)
}

fn sealed_under_void_key(ledger: &Ledger, record: &Record) -> Error {
    let commit = format!("\"$(git log -1 --format=%H --diff-filter=A -- {})^\"", record.id.path());
    let message = format!("you were not given the key from a record that does not count ({})", ledger.describe(record));
    Error::no_key(message)
        .hint(format!("to take a file back to before that record, run `git restore --source={commit} -SW FILE`"))
        .hint(format!("{} can read any later edits", ledger.name(&record.body.author)))
}

pub fn not_a_member(group: &str) -> Error {
    Error::no_key(format!("none of your personal keys is a member of group {group}"))
}
