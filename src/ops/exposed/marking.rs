//! The commands that make marks and take them back.

use std::path::Path;

use bstr::BString;
use seal_base::{Code, Error, PathName, Result, text};
use seal_settings::{Secrecy, Secret};
use serde::Serialize;

use super::marks::{Claim, Marks};
use super::{blobs::Blobs, present};
use crate::ops::team::{Person, newcomer};
use crate::ops::{Session, holders::Holders, secrets};

#[derive(Serialize)]
pub struct Marked<T> {
    pub marked: bool,
    /// False if all was as asked already.
    pub changed: bool,
    #[serde(flatten)]
    pub what: T,
}

#[derive(Serialize)]
pub struct Values {
    pub path: PathName,
    pub names: Vec<String>,
}

#[derive(Serialize)]
pub struct DestroyedKey {
    #[serde(flatten)]
    pub person: Person,
    pub groups: Vec<String>,
}

/// Borrows or unwraps it if need be.
fn require_current_key(session: &mut Session, group: &str) -> Result<()> {
    session.vault.borrow(group)?;
    if !session.vault.is_unlocked(group) {
        return Err(newcomer::why_no_access(session, group)?);
    }
    session.vault.current_key(group).map(drop)
}

/// Returns whether that has changed anything. `question` is asked first, before a mark is made.
fn set(session: &mut Session, claims: &[(&String, Claim)], marked: bool, question: Option<String>) -> Result<bool> {
    let marks = Marks::read(&session.checkout)?;
    let differing = claims.iter().filter(|(group, claim)| marks.say(session, group, claim) != marked);
    let paths: Vec<BString> = differing.filter_map(|(group, claim)| claim.path(session, group)).collect();
    if paths.is_empty() {
        return Ok(false);
    }
    question.filter(|_| marked).map_or(Ok(()), |question| session.console.confirm(&question))?;
    let staging = session.staging()?;
    if marked { session.stage_empty_files(&staging, &paths) } else { session.delete_files(&staging, &paths) }?;
    staging.commit().map(|()| true)
}

/// With no `names`, a file that has no settings, or those of its values that have no name.
pub fn values(session: &mut Session, file: &Path, names: &[String], marked: bool) -> Result<Marked<Values>> {
    let path = PathName(secrets::path_of(session.repo.work_tree()?, file)?);
    let staged: Vec<_> = present::staged(session)?.into_iter().filter(|staged| staged.path == path.0).collect();
    let Some(group) = staged.first().map(|staged| staged.group.clone()) else {
        return Err(Error::new(Code::NotFound, format!("{path} is not a sealed file in the index"))
            .hint("check the path; `git seal status` lists the sealed files"));
    };
    require_current_key(session, &group)?;
    let files = present::read(session, &mut Blobs::unwrapping(), staged, None)?;
    if files.is_empty() {
        return Err(Error::failed(format!("cannot open {path}")).hint("`git seal verify` says why"));
    }
    let secrets = || files.iter().flat_map(|file| &file.listing.secrets);
    let name = |secret: &Secret| secret.name.as_deref().map(text::printable);
    let is_meant = |secret: &&Secret| name(secret).map_or(names.is_empty(), |name| names.contains(&name));
    let meant: Vec<&Secret> = secrets().filter(is_meant).collect();
    let see = "`git seal exposed --all` lists the names";
    // A mistaken argument may be a value, so it is not quoted.
    if let Some(at) = names.iter().position(|wanted| meant.iter().all(|secret| name(secret).as_ref() != Some(wanted))) {
        let which = if names.len() > 1 { format!("name {} of {}", at + 1, names.len()) } else { "that name".into() };
        return Err(Error::new(Code::NotFound, format!("{path} has no staged setting with {which}")).hint(see));
    } else if meant.is_empty() {
        return Err(Error::usage(format!("say which settings of {path} are not secret")).hint(see));
    }

    let likely = meant.iter().filter(|secret| secret.secrecy == Secrecy::Likely);
    let likely: Vec<String> = likely.map(|secret| name(secret).unwrap_or_else(|| path.to_string())).collect();
    let question =
        format!("These look like secrets:{}\nMark them as not secret, for the whole team?", text::listing(&likely));
    let claims: Vec<_> = meant.iter().map(|secret| (&group, Claim::NoSecret(secret.digest))).collect();
    let changed = set(session, &claims, marked, (!likely.is_empty()).then_some(question))?;
    Ok(Marked { marked, changed, what: Values { path, names: names.to_vec() } })
}

/// In each group that this person can read and that key is not in.
pub fn destroyed_key(session: &mut Session, argument: &str, marked: bool) -> Result<Marked<DestroyedKey>> {
    let (ledger, holders) = (session.ledger()?, Holders::new(session)?);
    let (mut found, former) = (holders.find(session, argument)?, holders.former(ledger));
    found.retain(|person| !ledger.is_a_member(&person.id) && former.iter().any(|holder| holder.id == person.id));
    let person = match &found[..] {
        [only] => only.clone(),
        [] => {
            return Err(Error::failed("that key is still a member")
                .hint("first run `git seal member remove WHO`, or `git seal member replace WHO KEY`"));
        }
        _ => {
            return Err(Error::failed(format!("that matches several removed keys:{}", text::listing(&found)))
                .hint("name the one you mean by its fingerprint"));
        }
    };
    let all: Vec<String> = ledger.live_groups().map(|(name, _)| name.clone()).collect();
    let (mut groups, mut refusals) = (Vec::new(), Vec::new());
    for group in all {
        match require_current_key(session, &group) {
            Ok(()) => groups.push(group),
            Err(error) => refusals.push(error.during(format_args!("nothing changes for group {group}"))),
        }
    }
    if let Some(refusal) = refusals.first().filter(|_| groups.is_empty()) {
        return Err(refusal.clone());
    }
    refusals.iter().for_each(|refusal| session.console.warn(&refusal.message));

    let question = format!(
        "`git seal exposed` will no longer list what only {person} could read.\n\
         Are that key and its clones gone for good, with every backup?"
    );
    let claims: Vec<_> = groups.iter().map(|group| (group, Claim::Destroyed(person.id.clone()))).collect();
    let changed = set(session, &claims, marked, Some(question))?;
    Ok(Marked { marked, changed, what: DestroyedKey { person, groups } })
}
