//! Requests to join. A request is only a certificate in a file: it grants nothing.

use std::collections::BTreeSet;

use gix::bstr::{BString, ByteSlice};
use serde::Serialize;

use super::Person;
use crate::{
    access::record::LARGEST_CERTIFICATE,
    error::{Code, Error, Result},
    git::{Staging, attributes::DEFAULT_GROUP},
    identity::{Cert, cert, cert_file},
    ops::{Session, personal_keys::Keys, setup},
    text::{self, PathName},
};

const DIRECTORY: &str = ".git-seal/requests";
const MOST_REQUESTS: usize = 1000;

pub struct Request {
    pub path: BString,
    pub cert: Cert,
}

#[derive(Serialize)]
pub struct Joined {
    #[serde(flatten)]
    pub person: Person,
    /// Whether the personal key was made just now.
    pub generated: bool,
    /// `None` for someone who is a member already.
    pub request: Option<PathName>,
    /// For a member: how to get into each group that they are not in.
    #[serde(skip)]
    pub other_groups: Vec<String>,
}

pub fn join(session: &mut Session, key: Option<&str>) -> Result<Joined> {
    match session.load_log() {
        // Asking gives nothing away, and a newcomer has no way yet to say which log is the right one.
        Err(error) if error.code == Code::Untrusted => session.console.warn(error),
        loaded => loaded?,
    }
    session.warn_of_flaws();
    let keys = Keys { keychain: session.keychain, console: session.console, config: &session.repo.config };
    let (me, generated) = keys.find_or_make(key)?;
    let person = Person::of(&me.cert);
    let members = session.vault.ledger().and_then(|ledger| ledger.group(DEFAULT_GROUP)).map(|group| &group.members);
    if members.is_ok_and(|members| members.contains_key(&person.fingerprint)) {
        let ledger = session.vault.ledger()?;
        let others = ledger.live_groups().filter(|(_, group)| !group.members.contains_key(&person.fingerprint));
        let other_groups = others
            .map(|(name, _)| format!("For group {name}, {}.", ledger.how_to_be_added(name, &person.fingerprint)))
            .collect();
        return Ok(Joined { person, generated, request: None, other_groups });
    }
    cert::recipient(&me.cert, None)?;
    // From here on this clone refuses plaintext at sealed paths.
    setup::install(session)?;

    let path = BString::from(format!("{DIRECTORY}/{}.asc", person.fingerprint));
    let staging = session.staging()?;
    staging.set(&session.write_public(&[(path.as_bstr(), cert::armored(&cert::minimal(&me.cert)?)?.as_bytes())])?)?;
    staging.commit()?;
    Ok(Joined { person, generated, request: Some(PathName(path)), other_groups: Vec::new() })
}

/// The requests that are checked out. Files that are not requests get a warning.
pub fn pending(session: &Session) -> Result<Vec<Request>> {
    let entries = session.checkout.entries_below(&format!("{DIRECTORY}/"))?;
    let mut paths: BTreeSet<BString> = BTreeSet::new();
    for entry in entries {
        if session.repo.objects.size(entry.id).is_none_or(|size| size <= LARGEST_CERTIFICATE as u64) {
            paths.insert(entry.path);
        } else {
            session
                .console
                .warn(format_args!("ignoring {}: it is over the limit of 256 KiB", text::bytes(&entry.path)));
        }
    }
    if paths.len() > MOST_REQUESTS {
        session.console.warn(format_args!("{DIRECTORY} holds over {MOST_REQUESTS} files, and the rest are ignored"));
    }
    let mut requests = Vec::new();
    for path in paths.into_iter().take(MOST_REQUESTS) {
        let content = session.checkout.read(path.as_bstr())?.unwrap_or_default();
        let only =
            |certs: Vec<Cert>| <[Cert; 1]>::try_from(certs).map_err(|_| Error::failed("it holds several certificates"));
        match cert_file::parse(&content).and_then(only) {
            Ok([cert]) => requests.push(Request { path, cert: cert.strip_secret_key_material() }),
            Err(error) => session.console.warn(format_args!("ignoring {}: {}", text::bytes(&path), error.message)),
        }
    }
    Ok(requests)
}

/// Deletes the requests of people who have been added.
pub(super) fn clear(session: &Session, staging: &Staging, requests: &[Request], added: &[Cert]) -> Result<()> {
    let answered =
        requests.iter().filter(|request| added.iter().any(|cert| cert.fingerprint() == request.cert.fingerprint()));
    let paths: Vec<BString> = answered.map(|request| request.path.clone()).collect();
    session.delete_public(staging, &paths)
}
