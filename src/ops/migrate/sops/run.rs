//! Decrypting each file with sops, and sealing it under its name.

use std::collections::BTreeMap;

use bstr::ByteSlice;
use seal_base::{Error, PathName, Result, text};
use seal_format::log::{Action, record::Role};
use seal_keys::MemberKey;

use super::{encrypted, groups, recipients::Configs};
use crate::ops::migrate::arrival::{self, Arrival, Opened};
use crate::ops::migrate::{proof::File, report::Migrated};
use crate::ops::rules::{RulesFile, lines};
use crate::ops::team::grant::{self, Candidate};
use crate::ops::{Session, personal_keys::Chosen, reseal};

/// Tools that decrypt with sops themselves: each with texts that call for it, and where to look.
const READERS: [(&str, &[&str], &[&str]); 4] = [
    ("Flux", &["provider: sops", "provider: \"sops\"", "provider: 'sops'"], &["*.yaml", "*.yml"]),
    (
        "helm-secrets",
        &["secrets://", "secrets+age-import://", "secrets+gpg-import://", "helm secrets", "helm-secrets"],
        &[":!*.md"],
    ),
    ("helm-secrets, through Helmfile,", &["secrets:"], &["*helmfile*"]),
    (
        "Another tool",
        &[
            "kind: ksops",
            "\"sops_file\"",
            "sops_decrypt_file",
            "sops-nix",
            "community.sops",
            "sops exec-",
            "sops -d",
            "sops --decrypt",
            "sops decrypt",
        ],
        &[":!*.md"],
    ),
];

pub struct Request {
    pub key: Option<String>,
    pub dry_run: bool,
}

fn warn_of_readers(session: &Session, files: &[PathName]) -> Result<()> {
    let warn = |tool: &str, signs: Vec<PathName>| {
        session.console.warn_if_any(&signs, |signs| {
            format!(
                "{tool} seems to decrypt these files with sops, and cannot open sealed ones. See:{signs}\n\
                 hint: before you push, have a job run `git seal unlock` and hand over the plaintext, or keep those files in sops"
            )
        });
    };
    for (tool, texts, pathspecs) in READERS {
        warn(tool, encrypted::files_with(session.repo, texts, pathspecs)?.into_iter().map(PathName).collect());
    }
    let charts = session.checkout.entries_matching(|path| path.rsplit_str("/").next() == Some(b"Chart.yaml"))?;
    let is_in_a_chart =
        |file: &&PathName| charts.iter().any(|it| file.0.starts_with(&it.path[..it.path.len() - "Chart.yaml".len()]));
    warn("helm-secrets", files.iter().filter(is_in_a_chart).cloned().collect());
    Ok(())
}

/// A line for each file, in the attributes file that is strongest for it.
fn rules(session: &Session, files: &[Opened]) -> Result<Vec<RulesFile>> {
    let mut all = RulesFile::read_all(&session.checkout)?;
    for File { entry, group } in files.iter().map(|opened| &opened.file) {
        let (path, attributes) = (entry.path.as_bstr(), session.checkout.attributes(entry.path.as_bstr())?);
        lines::nearest(&mut all, path).map_or(Ok(()), |file| lines::insist(file, path, &attributes, group))?;
    }
    let preview = RulesFile::preview(session.repo, &all);
    for File { entry, group } in files.iter().map(|opened| &opened.file) {
        if preview.attributes(entry.path.as_bstr())?.rule() != Some(group) {
            return Err(Error::failed(format!(
                "a line outside the repository's files sets the attributes of {}",
                text::bytes(&entry.path)
            ))
            .hint("take it out of .git/info/attributes"));
        }
    }
    // An interrupted run may have written files that it did not get to stage.
    all.retain(|file| file.is_edited() || file.rules().any(|rule| rule.has("filter=seal")));
    all.iter().try_for_each(|file| file.require_readable_by_git(&session.checkout)).map(|()| all)
}

/// `question` puts the plan into words.
pub fn run(session: &mut Session, request: &Request, question: impl FnOnce(&Migrated) -> String) -> Result<Migrated> {
    let staging = arrival::begin(session, request.dry_run)?;
    let (configs, mut sets) = (Configs::read(session)?, BTreeMap::<_, Vec<PathName>>::new());
    let (mut plaintexts, mut failed) = (Vec::new(), Vec::new());
    for file in encrypted::find(session, &[])? {
        reseal::require_no_conflicts(std::slice::from_ref(&file.entry))?;
        match file.decrypt(session.repo)? {
            Ok(plaintext) => {
                sets.entry(configs.recipients(session, &file)).or_default().push(PathName(file.entry.path.clone()));
                plaintexts.push((file.entry, plaintext));
            }
            Err(error) => failed.push(error),
        }
    }
    if plaintexts.is_empty() {
        let none = Error::failed("sops has encrypted no file in this checkout")
            .hint("if a teammate has migrated already, run `git seal unlock`; to start afresh, run `git seal init PATTERN...`");
        return Err(failed.into_iter().next().unwrap_or(none));
    }
    let named = request.key.as_deref().map(|who| session.personal_keys().choose(who)).transpose()?;
    let (groups, mut files) = (groups::plan(session, &configs, sets)?, Vec::new());
    for (entry, plaintext) in plaintexts {
        let group = groups.iter().find(|group| group.files.iter().any(|file| file.0 == entry.path));
        files.push(Opened::new(
            session,
            File { group: group.map(|it| it.name.clone()).unwrap_or_default(), entry },
            plaintext,
        )?);
    }
    let arrival = Arrival { rules: rules(session, &files)?, files };
    let mut report = Migrated { groups, failed, ..arrival.report(request.dry_run) };
    warn_of_readers(session, &report.files)?;
    let Some(staging) = staging else { return Ok(report) };
    session.console.confirm(&question(&report))?;

    // An age key cannot sign, so whoever has only that gets a personal key besides.
    let certs = || report.groups.iter().flat_map(|group| &group.certs).filter(|key| key.kind().can_sign());
    let own = || session.keychain.among(|id| certs().any(|key| key.id() == *id));
    let chosen = if named.is_some() { named } else { own()?.pop().map(|identity| Chosen { identity, subkey: None }) };
    arrival.found(session, chosen, &mut report)?;
    for plan in &report.groups {
        let (ledger, mut newcomers) = (session.ledger()?, plan.certs.clone());
        newcomers.retain(|key| !ledger.is_in(&plan.name, &key.id()));
        let user = |key: MemberKey| Candidate { key, subkey: None, role: Role::User, is_given: false };
        if !newcomers.is_empty() {
            grant::record_members(session, Action::Add, &plan.name, newcomers.into_iter().map(user).collect())?;
        }
    }
    arrival.seal(session, staging).map(|()| report)
}
