//! The next steps of someone who is not a member, from wherever they stand.

use bstr::{BString, ByteSlice};
use seal_base::{DEFAULT_GROUP, Error, Result, text};
use seal_format::KeyKind;
use seal_git::history;
use seal_keys::in_log::{self, not_a_member};
use seal_keys::{Identity, MemberKey};

use super::requests;
use crate::ops::Session;

const AFTERWARDS: &str = "once they have pushed that, run `git pull && git seal unlock`";

fn group_option(group: &str) -> String {
    if group == DEFAULT_GROUP { String::new() } else { format!("--group {group} ") }
}

fn admins(session: &Session, group: &str) -> String {
    session.ledger().map_or("an admin".to_owned(), |ledger| ledger.admin_names(group))
}

fn request_files(key: &MemberKey) -> [BString; 2] {
    [requests::path_for(key), requests::refusal_path(&key.id())]
}

/// Whether this person's request has yet to be committed.
pub fn is_request_staged(session: &Session, key: &MemberKey) -> Result<bool> {
    let mut is_staged = false;
    for path in request_files(key) {
        let staged = session.checkout.entries_at(path.as_bstr())?.pop().map(|entry| entry.id);
        is_staged |= staged != session.repo.committed(&path)?;
    }
    Ok(is_staged)
}

/// What is left to do for a request that this person has made.
pub fn steps_after_asking(session: &Session, key: &MemberKey, group: &str) -> Result<Vec<String>> {
    let changes = |revisions: &[&str]| history::changes_to(session.repo, revisions, &request_files(key));
    let knows_where = session.repo.resolve("@{push}").is_ok_and(|branch| branch.is_some());
    let (mut steps, push) = (Vec::new(), if knows_where { "git push" } else { "git push -u origin HEAD" });
    if is_request_staged(session, key)? {
        steps.push(format!("send your request with `git commit -m 'Ask for access' && {push}`"));
    } else if !changes(&["--ignore-missing", "HEAD", "--not", "--remotes"])?.is_empty() {
        steps.push(format!("send your request with `{push}`"));
    }
    steps.push(format!(
        "ask {}, in some way other than through this repository, to run `git pull && git seal member add {}{}`",
        admins(session, group),
        group_option(group),
        key.fingerprint()
    ));
    steps.push(AFTERWARDS.to_owned());
    Ok(steps)
}

/// The SSH key that this person could be added with, where the log can hold one.
pub fn usable_ssh_key(session: &Session) -> Result<Option<Identity>> {
    let is_usable = |me: &Identity| me.key.kind() == KeyKind::Ssh && me.key.recipient(None).is_ok();
    let found = session.keychain.in_files().into_iter().find(is_usable);
    Ok(if found.is_some() && session.branch()?.signs_rules() { found } else { None })
}

/// Why this person cannot unlock a group.
pub fn why_no_access(session: &Session, group: &str) -> Result<Error> {
    let (ledger, keychain) = (session.ledger()?, session.keychain);
    if let Some(me) = requests::own_waiting_keys(session)?.first() {
        let hints = steps_after_asking(session, &me.key, group)?;
        return Ok(Error { hints, ..Error::no_key("your request to join has not been answered yet") });
    }
    if let Some(error) = in_log::why_a_known_key_has_no_access(ledger, group, keychain)? {
        return Ok(error);
    }
    let declined = |next_step: &str| {
        let hint = format!("ask {} why; {next_step}", admins(session, group));
        Ok(Error::no_key("your request to join was declined").hint(hint))
    };
    if !keychain.among(|key| requests::is_declined_elsewhere(session, key).unwrap_or(false))?.is_empty() {
        return declined("to ask again, first merge the branch that says so");
    }
    if let Some(me) = keychain.among(|key| requests::is_declined(session, key).unwrap_or(false))?.first() {
        let file = me.file().map(|file| format!(" --key {}", text::shell_word(&text::os_path(file))));
        return declined(&format!("`git seal join{}` asks again", file.unwrap_or_default()));
    }
    let Some(me) = usable_ssh_key(session)?.filter(|_| !seal_keys::is_environment_key_empty()) else {
        return in_log::why_no_access(ledger, group, keychain);
    };
    let line = text::shell_word(session.personal_keys().as_member(&me).exported()?.trim_end());
    let file = text::shell_word(&me.file().map(text::os_path).unwrap_or_default());
    Ok(not_a_member(group)
        .hint(format!("ask {} to run `git seal member add {}{line}`", admins(session, group), group_option(group)))
        .hint(AFTERWARDS)
        .hint(format!("or ask through the repository, with `git seal join --key {file}`")))
}
