//! A member's new key in the place of their old one.

use seal_base::{Code, Error, Explain, Result, text};
use seal_format::log::record::Role;
use seal_keys::who::{self, Who};
use seal_keys::{MemberKey, in_log, misplaced};

use super::exchange::{Exchange, Exchanged};
use super::grant::{self, Candidate, Plan};
use super::requests::{self, JoinRequest};
use super::{add, remove::Removal};
use crate::ops::{Session, setup};

pub struct Request {
    pub who: String,
    /// The words of one key.
    pub key: Vec<String>,
    pub name: Option<String>,
    pub skip_unusable: bool,
}

pub fn run(session: &mut Session, request: &Request) -> Result<Exchanged> {
    misplaced::refuse_secret_name(request.name.as_deref())?;
    session.load_log_to_write()?;
    let asked = requests::all(session)?;
    let (argument, mut new) = new_key(session, request, &asked)?;
    let old = old_key(session, &request.who, &new.key)?;
    if session.ledger()?.is_a_member(&new.key.id()) && !new.key.shares_an_owner_with(&old) {
        return Err(Error::failed(format!("the new key is that of another member, {}", new.key.label())).hint(
            "to hand their groups over, run `git seal member add --like WHO OTHER`, and then `member remove WHO`",
        ));
    } else if request.name.is_none() && old.has_name() {
        new.key = new.key.named(&old.name());
    }
    add::warn_if_nameless(session, &new.key);

    let (ledger, mut places) = (session.ledger()?, Vec::new());
    for (name, group) in ledger.live_groups() {
        let Some(role) = group.role(&old.id()) else { continue };
        places.push((name.clone(), if group.admins.contains(&new.key.id()) { Role::Admin } else { role }));
    }
    let mut additions = Vec::new();
    for (group, role) in &places {
        let plan = Plan::new(session, group, &[Candidate { role: *role, ..new.clone() }]);
        additions.push(plan.during(format_args!("cannot replace the key in group {group}"))?);
    }
    let groups: Vec<&str> = places.iter().map(|(group, _)| group.as_str()).collect();
    let question = format!("Use that key instead of {}, in {}?", old.label(), groups.join(", "));
    grant::confirm(session, &additions, &question)?;

    let mut removal = Removal::new(session, std::slice::from_ref(&old), None, request.skip_unusable)?;
    removal.report.other_keys.retain(|other| other.id != new.key.id());
    let mut has_switched = false;
    let report = Exchange { additions, removal: Some(removal) }.apply(session, &asked, |session| {
        let is_resigning = |group: &&str| session.author(group, &[old.id()]).is_ok_and(|me| me.id() == old.id());
        has_switched = groups.iter().any(is_resigning) && switch_to(session, &argument)?;
        Ok(())
    })?;
    if has_switched {
        setup::remember_key_files(session)?;
    }
    Ok(report)
}

/// Whoever makes a group key knows it, so the old key cannot rotate itself out. The new one can, if its secret half is
/// beside the file that was named. Returns whether it is.
fn switch_to(session: &Session, argument: &str) -> Result<bool> {
    if !Who::is_path(argument) || !std::path::Path::new(argument).is_file() {
        return Ok(false);
    }
    match session.keychain.use_only_file(argument.as_ref()) {
        Err(error) if error.code == Code::NoKey => Ok(false),
        outcome => outcome.map(|()| true),
    }
}

/// The argument that names it, and the key.
fn new_key(session: &Session, request: &Request, asked: &[JoinRequest]) -> Result<(String, Candidate)> {
    let Ok([argument]) = <[String; 1]>::try_from(who::rejoin_pasted_keys(&request.key)?) else {
        return Err(Error::usage("give one new key").hint("put a name with spaces in quotes"));
    };
    match <[Candidate; 1]>::try_from(add::find(session, &argument, request.name.as_deref(), asked)?) {
        Ok([key]) => Ok((argument, key)),
        Err(keys) => {
            let labels = text::listing(keys.iter().map(|candidate| candidate.key.label()));
            Err(Error::failed(format!("that gives several new keys:{labels}"))
                .hint("give one, and add the others with `git seal member add --like WHO`"))
        }
    }
}

fn old_key(session: &Session, argument: &str, new: &MemberKey) -> Result<MemberKey> {
    let ledger = session.ledger()?;
    let members = in_log::keys_of(ledger, ledger.members())?;
    let who = Who::parse_to_remove(argument, &members)?;
    let others: Vec<MemberKey> = members.into_iter().filter(|key| key.id() != new.id()).collect();
    if ledger.is_a_member(&new.id()) && who.matches(new) && !others.iter().any(|key| who.matches(key)) {
        return Err(Error::failed(format!("{} is their current key", new.label()))
            .hint("give the new one; for a renewed certificate, run `git seal member update FILE`"));
    }
    who.pick(others, "among the members").hint("see `git seal member list`")
}
