//! Moving a repository from transcrypt.

use std::collections::{BTreeMap, BTreeSet};

use bstr::ByteSlice;
use seal_base::{Code, DEFAULT_GROUP, Error, PathName, Result, push_unique, text};
use seal_filter::{stored_shape, transcrypt::starts_as_ciphertext};
use seal_format::{blob::Shape, log::record::is_group_name};
use seal_git::attributes::{self, TreeAttributes};
use zeroize::Zeroizing;

use super::arrival::{self, Arrival, Opened};
use super::passwords::{self, Passwords};
use super::report::{GroupPlan, Migrated};
use super::{proof::File, rules, transcrypt_format::lacks_its_head, transcrypt_removal as removal};
use crate::ops::{Session, reseal, setup};

pub struct Request {
    pub passwords: passwords::Source,
    pub key: Option<String>,
    pub dry_run: bool,
}

/// The files under transcrypt's rules, those whose rule an interrupted run has rewritten, and those that an old branch has
/// brought since.
fn files(session: &Session) -> Result<Vec<File>> {
    let (repo, trees, mut files) = (session.repo, TreeAttributes::new(session.repo), Vec::new());
    let (head, rule_set) = (repo.head_tree()?, session.rule_set()?);
    for (entry, now) in session.checkout.entries_where(|it| it.is_sealed() || it.transcrypt_context().is_some())? {
        let committed = head.map(|tree| trees.attributes(tree, entry.path.as_bstr())).transpose()?.unwrap_or_default();
        let context = match now.transcrypt_context().or(committed.transcrypt_context()) {
            None if starts_as_ciphertext(repo, entry.id)? => rule_set.group(entry.path.as_bstr())?,
            context => context.map(str::to_owned),
        };
        let Some(context) = context.as_deref() else { continue };
        if !is_group_name(context) {
            return Err(Error::failed(format!(
                "transcrypt's context `{}` cannot be the name of a group",
                text::printable(context)
            ))
            .hint("give it a name of up to 64 letters, digits, `-` and `_`"));
        }
        reseal::require_no_conflicts(std::slice::from_ref(&entry))?;
        files.extend(
            (stored_shape(&repo.objects, entry.id)? == Shape::Plain).then(|| File { entry, group: context.to_owned() }),
        );
    }
    Ok(files)
}

fn open(session: &Session, passwords: &mut Passwords, files: Vec<File>) -> Result<Vec<Opened>> {
    let (objects, mut encrypted) = (&session.repo.objects, BTreeMap::<_, Vec<_>>::new());
    for File { entry, .. } in &files {
        if starts_as_ciphertext(session.repo, entry.id)? || lacks_its_head(&objects.read(entry.id)?) {
            encrypted.entry(entry.id).or_default().push(entry.path.as_bstr());
        }
    }
    let plaintexts = passwords.open_all(session, &encrypted)?;
    let closed = encrypted.iter().filter(|(blob, _)| !plaintexts.contains_key(*blob)).flat_map(|(_, names)| names);
    let closed: Vec<PathName> = closed.map(|name| PathName::of(name)).collect();
    if !closed.is_empty() {
        return Err(Error::no_key(format!(
            "none of the known passwords and ciphers is certain to open these files:{}",
            text::listing(&closed)
        ))
        .hint("give each password that `transcrypt --display` shows with --password-fd, and its cipher with --cipher")
        .hint("after a rename, or transcrypt before 2.2 with OpenSSL 3: upgrade transcrypt, `git add --renormalize .` and commit"));
    }
    let leaked: Vec<PathName> = files
        .iter()
        .filter(|it| !encrypted.contains_key(&it.entry.id))
        .map(|it| PathName(it.entry.path.clone()))
        .collect();
    session.console.warn_if_any(&leaked, |files| {
        format!("transcrypt had these committed in plaintext:{files}\nhint: change those secrets")
    });
    let opened = |file: File| {
        let plaintext = plaintexts
            .get(&file.entry.id)
            .cloned()
            .map_or_else(|| objects.read(file.entry.id).map(Zeroizing::new), Ok)?;
        Opened::new(session, file, plaintext)
    };
    files.into_iter().map(opened).collect()
}

/// In a clone of a repository that a teammate has migrated, it only takes transcrypt away.
pub fn run(session: &mut Session, request: &Request) -> Result<Migrated> {
    let staging = arrival::begin(session, request.dry_run)?;
    let (files, configured) = (files(session)?, passwords::configured(session.repo));
    let rules = rules::rewritten(session, &files, attributes::transcrypt_context)?;
    let has_work = !files.is_empty() || rules.iter().any(|file| file.is_edited());
    if !has_work && (configured.is_empty() || session.state().is_none()) {
        return Err(Error::failed("no rule in this checkout uses transcrypt")
            .hint("if a teammate has migrated already, run `git seal unlock`; to start afresh, run `git seal init PATTERN...`"));
    }
    let lines = rules.iter().filter(|file| file.is_edited()).flat_map(|file| file.rules());
    let named = lines
        .filter_map(|line| Some(line.mention("seal-group")?.strip_prefix(b"seal-group=")?.to_str().ok()?.to_owned()));
    let names: BTreeSet<String> =
        files.iter().map(|file| file.group.clone()).chain(named.filter(|it| is_group_name(it))).collect();

    let mut passwords = Passwords::gather(session, &request.passwords)?;
    let plan = |name: String| GroupPlan { files: arrival::paths_in(&name, &files), name, ..GroupPlan::default() };
    let groups = names.into_iter().map(plan).collect();
    let arrival = Arrival { files: open(session, &mut passwords, files)?, rules };
    let mut report = Migrated { groups, ..arrival.report(request.dry_run) };
    let Some(staging) = staging else { return Ok(report) };

    if has_work {
        confirm_readers(session, &report)?;
        let chosen = request.key.as_deref().map(|who| session.personal_keys().choose(who)).transpose()?;
        arrival.found(session, chosen, &mut report)?;
    }
    let used =
        arrival.files.iter().filter_map(|Opened { file, .. }| Some((&file.group, passwords.used.get(&file.entry.id)?)));
    let mut all = Vec::new();
    used.chain(&configured).for_each(|each| push_unique(&mut all, each, |it| *it));
    for (context, credential) in all {
        let group = if session.ledger()?.group(context).is_ok() { context } else { DEFAULT_GROUP };
        match passwords::keep(session, group, credential) {
            // Only a member of that group could rewrite its files.
            Err(error) if matches!(error.code, Code::NoKey | Code::Locked) && !has_work => {
                session.console.warn(format_args!(
                    "this clone is locked for group {group}, so it does not keep transcrypt's password for that"
                ))
            }
            kept => kept?,
        }
    }
    // First, or our own hook would go on to run it.
    removal::remove_hook(session)?;
    if has_work {
        arrival.seal(session, staging)?;
    } else {
        drop(staging);
        setup::install(session)?;
    }
    removal::remove_from(session.repo)?;
    let contexts = configured.keys().chain(report.groups.iter().map(|group| &group.name)).map(String::as_str);
    contexts.chain([DEFAULT_GROUP]).try_for_each(|context| removal::refuse_edits(session.repo, context))?;
    Ok(report)
}

/// A group that exists may have members who never had the password.
fn confirm_readers(session: &Session, report: &Migrated) -> Result<()> {
    let Ok(ledger) = session.ledger() else { return Ok(()) };
    for GroupPlan { name, files, .. } in report.groups.iter().filter(|plan| !plan.files.is_empty()) {
        let members = Vec::from_iter(ledger.groups.get(name).into_iter().flat_map(|group| group.members.keys()));
        if members.len() > 1 {
            let members = text::full_listing(members.into_iter().map(|member| ledger.name(member)));
            session.console.confirm(&format!(
                "Group {name} has these members:{members}\nLet them read these files?{}\n",
                text::listing(files)
            ))?;
        }
    }
    Ok(())
}
