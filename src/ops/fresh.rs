//! Giving a copied repository a log of its own. A copy otherwise has the original's members.

use std::collections::{BTreeMap, BTreeSet};

use bstr::{BString, ByteSlice};
use seal_base::swap::{Content, Outcome, Seen, Swap};
use seal_base::{Code, DEFAULT_GROUP, Error, PathName, Result, text};
use seal_filter::{OF_ANOTHER_LOG, Purpose, Search, discover, stored_shape, written};
use seal_format::log::{Action, RecordId, record::is_group_name};
use seal_git::{Entry, SEAL_DIR, work_tree};
use seal_guard::finding::Finding;

use super::founding::{self, Initialised};
use super::rules::{drift, signing, track};
use super::{Session, reseal, setup, status};

/// What becomes of the files that the old log sealed.
#[derive(Default)]
struct CarriedFiles {
    groups: BTreeSet<String>,
    /// Those whose blob opens here, by their groups.
    readable: BTreeMap<String, Vec<Entry>>,
    /// Those whose blob does not, and that have new content in the work tree.
    replaced: Vec<BString>,
    /// The others, each with what the work tree has.
    unreadable: Vec<(BString, Seen)>,
}

/// `None` if there is no log to replace.
pub fn run(session: &mut Session, request: &track::Request, who: Option<&str>) -> Result<Option<Initialised>> {
    let roots = discover::unverified(&session.checkout, |record| record.body.action == Action::Init)?;
    let mut replaces: BTreeSet<RecordId> = roots.iter().map(|root| root.id).collect();
    match session.vault.update().refresh(&session.checkout, Search::Everything) {
        // It does not matter which of several old logs is the right one.
        Err(error) if error.code == Code::Untrusted => {}
        outcome => outcome?,
    }
    replaces.extend(session.state().map(|state| state.root));
    if replaces.is_empty() {
        return Ok(None);
    }
    let staging = session.staging()?;
    // The new log starts from the lines, and must not lose what only the old one or this clone knows.
    let weakened =
        if session.state().is_some() { drift::rule_findings(session, &session.rule_set()?)? } else { Vec::new() };
    if let Some(Finding { message, hints, .. }) = weakened.into_iter().next() {
        return Err(Error { hints, ..Error::untrusted(message) }.during("fix this before starting a fresh log"));
    }
    let files = classify_files(session)?;
    let deleted: Vec<PathName> = files.unreadable.iter().map(|(path, _)| PathName(path.clone())).collect();
    let loss = match deleted.is_empty() {
        true => String::new(),
        false => format!("\nThis clone cannot open these files, so they will be deleted:{}", text::listing(&deleted)),
    };
    session.console.confirm(&format!(
        "This replaces the log with a new one, whose only member is you. The old members can still read the history.{loss}\n\
         Start a fresh log?"
    ))?;

    let rules = written::in_work_tree(&session.checkout, &[])?;
    let replaces: Vec<RecordId> = replaces.into_iter().collect();
    let own_files = session.checkout.entries_below(&format!("{SEAL_DIR}/"))?.into_iter().map(|entry| entry.path);
    let mut old_files: Vec<BString> = own_files.filter(|path| !path.ends_with(b"/.gitattributes")).collect();
    old_files.extend(discover::in_work_tree(session.repo)?.into_iter().map(RecordId::path));
    let chosen = who.map(|who| session.personal_keys().choose(who)).transpose()?;
    let unreadable: Vec<BString> = files.unreadable.iter().map(|(path, _)| path.clone()).collect();
    // First, since git then runs the filter on a file that was edited just now, and that takes the old log.
    staging.remove(&[&old_files[..], &unreadable, &files.replaced].concat())?;
    let member = founding::start_log(session, chosen, &rules, &replaces)?;
    session.vault.give_back_keys(&session.checkout)?;

    let groups = files.groups.into_iter().chain(rules.iter().map(|rule| rule.group.clone()));
    for group in groups.collect::<BTreeSet<_>>().iter().filter(|group| *group != DEFAULT_GROUP && is_group_name(group))
    {
        let me = session.author(DEFAULT_GROUP, &[])?;
        founding::found_group(session, &me, group, None)?;
    }
    setup::install(session)?;
    signing::sign(session, &staging, &rules)?;
    let mut resealed = Vec::new();
    for (group, entries) in files.readable {
        let target = reseal::Target { consent: Some(&group), format: None };
        resealed.extend(reseal::entries(session, &staging, entries, target)?.require_complete()?);
    }
    session.delete_files(&staging, &old_files)?;
    for (path, seen) in &files.unreadable {
        if let Some((location, _)) = work_tree::find(session.repo, path.as_bstr())?
            && Swap::new(&location, *seen).to(Content::Nothing)? == Outcome::Kept
        {
            session
                .console
                .warn(format_args!("{} was changed meanwhile, and stays as an untracked file", text::bytes(path)));
        }
    }
    staging.add(&files.replaced)?;
    staging.commit()?;

    let staging = session.staging()?;
    let plan = track::plan(session, request)?;
    let mut tracked = track::apply(session, &staging, request, plan)?;
    staging.commit()?;
    tracked.files.extend(resealed.into_iter().chain(files.replaced.into_iter().map(PathName)));
    tracked.files.sort();
    tracked.files.dedup();
    let root = session.ledger()?.log.root;
    Ok(Some(Initialised { root, member, tracked, replaces, deleted, likely_secrets: Vec::new() }))
}

fn classify_files(session: &mut Session) -> Result<CarriedFiles> {
    let mut files = CarriedFiles::default();
    let rule_set = session.rule_set()?;
    for (entry, protection) in rule_set.entries(&session.vault)? {
        reseal::require_no_conflicts(std::slice::from_ref(&entry))?;
        let (path, shape) = (entry.path.as_bstr(), stored_shape(&session.repo.objects, entry.id)?);
        files.groups.extend(protection.written.clone());
        if !shape.is_ciphertext() {
            continue;
        }
        let mut blob = session.repo.objects.read(entry.id)?;
        let group = session.vault.group_of_stored(entry.id)?;
        match session.vault.open(&session.checkout, &mut blob, Purpose::Write(path, &rule_set), None) {
            Ok(_) if group.as_ref().is_some_and(|group| group.ends_with(OF_ANOTHER_LOG)) => {
                let name = PathName::of(path).argument();
                return Err(Error::untrusted(format!(
                    "{} holds a secret of an earlier log than this one",
                    text::bytes(path)
                ))
                .hint(format!(
                    "find who put it there with `git log -- {name}`, and delete it if it does not belong here"
                ))
                .hint(format!("if it does, run `git seal track --group GROUP {name}` first")));
            }
            Ok(_) => {
                files.readable.entry(protection.group().unwrap_or(DEFAULT_GROUP).to_owned()).or_default().push(entry)
            }
            Err(error) if error.code == Code::Untrusted => {
                return Err(error.during(format_args!("cannot seal {} again", text::bytes(path))));
            }
            Err(_) if status::on_disk(session, path)? == status::OnDisk::Plaintext => files.replaced.push(entry.path),
            Err(_) if session.own_keys_in(group.as_deref().unwrap_or_default())?.is_empty() => {
                let seen = work_tree::read(session.repo, path)?.map_or(Seen::NO_FILE, |content| Seen::of(&content));
                files.unreadable.push((entry.path, seen))
            }
            Err(_) => {
                let locked = session.vault.locked(group.as_deref());
                return Err(locked.during("a fresh log would lose files that you can open"));
            }
        }
    }
    Ok(files)
}
