//! Staging the files of new rules, sealed.

use std::collections::BTreeMap;

use bstr::{BStr, BString, ByteSlice};
use seal_base::{Error, OnFile, PathName, Result, files, text};
use seal_filter::{Origins, RuleSet, shapes_in_index, stored_shape};
use seal_format::blob::{self, Shape};
use seal_git::attributes::{self, DRIVER};
use seal_git::{BlobWriter, Checkout, Entry, Mode, Staging, work_tree};

use super::Matches;
use super::track::{Request, Tracked};
use crate::ops::{Session, reseal, rewrite};

/// Where a file's new blob comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BlobSource {
    Unchanged,
    /// The index's blob, sealed again.
    Index,
    /// The work tree, through git's filter. That keeps the file clean where git had converted its line ends.
    Filter,
    /// The work tree, sealed here, since the filter lets nothing change groups.
    Direct,
}

pub struct File {
    pub path: BString,
    entry: Option<Entry>,
    pub group: String,
    /// The other groups that its path or its content has belonged to.
    pub former_groups: Vec<String>,
    /// Whether its content is of a group that its path never belonged to.
    pub is_misplaced: bool,
    pub source: BlobSource,
}

#[derive(Default)]
pub struct Files {
    pub files: Vec<File>,
    ignored: Vec<PathName>,
    /// Those that a stronger line takes from the new rule, each with that line.
    overridden: Vec<String>,
    /// Those that are left as they are, because they hold a blob of another group.
    misplaced: Vec<String>,
}

/// Decides what to do with each matched file under the attributes of `preview`.
pub fn plan(
    session: &mut Session,
    rule_set: &RuleSet,
    preview: &Checkout,
    request: &Request,
    mut matches: Matches,
) -> Result<Files> {
    if request.group.is_none() {
        reseal::require_no_conflicts(&matches.indexed)?;
    }
    matches.indexed.dedup_by(|a, b| a.path == b.path);
    let indexed = matches.indexed.into_iter().map(|entry| (entry.path.clone(), Some(entry)));
    let others = matches.untracked.into_iter().chain(matches.ignored.iter().cloned()).map(|path| (path, None));
    let (mut found, origins) = (Files::default(), Origins::default());
    for (path, entry) in indexed.chain(others) {
        let attributes = preview.attributes(path.as_bstr())?;
        let is_as_asked = request.group.as_deref().is_none_or(|group| group == attributes.group());
        if !attributes.is_sealed() || !is_as_asked {
            let name = if attributes.is_sealed() { "seal-group" } else { "filter" };
            let origin = attributes.setting(name).map(|setting| setting.origin()).unwrap_or_default();
            found.overridden.push(format!("{} ({name} is set by {origin})", text::bytes(&path)));
        }
        if !attributes.is_sealed() {
            continue;
        }
        if matches.ignored.contains(&path) {
            found.ignored.push(PathName(path));
            continue;
        }
        let file = File::of(session, rule_set, &origins, path, entry, attributes.group())?;
        // Nobody has seen what it holds, and anyone who can push may have put it there.
        let is_unseen = file.is_misplaced && file.source != BlobSource::Direct;
        if is_unseen && !(request.group.is_some() && request.names(file.path.as_bstr())) {
            found.misplaced.push(format!(
                "{} (sealed for {})",
                text::bytes(&file.path),
                file.former_groups.join(" and ")
            ));
        } else if is_as_asked || file.former_groups.is_empty() {
            found.files.push(file);
        }
    }
    Ok(found)
}

impl File {
    fn of(
        session: &mut Session,
        rule_set: &RuleSet,
        origins: &Origins,
        path: BString,
        entry: Option<Entry>,
        group: &str,
    ) -> Result<Self> {
        let (checkout, name) = (&session.checkout, path.as_bstr());
        let shapes = shapes_in_index(checkout, name)?;
        let is_visible = entry.as_ref().is_none_or(|entry| !entry.skip_work_tree && !entry.assume_unchanged);
        let start = work_tree::start(session.repo, name, blob::HEAD_LEN)?.filter(|_| is_visible);
        let is_open =
            start.as_ref().is_some_and(|(start, size)| !session.vault.shape_on_disk(start, *size).is_ciphertext());
        // Only a new file can be a copy of another group's, and only then is its content needed.
        let may_be_a_copy =
            is_open && shapes.iter().all(|shape| *shape == Shape::Empty) && session.held_keys().groups.len() > 1;
        let content = if may_be_a_copy { work_tree::read(session.repo, name)?.unwrap_or_default() } else { Vec::new() };
        let subject = origins.subject(rule_set, &session.vault, checkout, name, &content, shapes.iter().copied())?;

        let trusted = &subject.protection.trusted;
        let is_foreign = subject.origins.iter().any(|origin| origin != group);
        let is_misplaced = subject.origins.iter().any(|origin| origin != group && !trusted.contains(origin));
        let mut former_groups: Vec<String> =
            subject.origins.iter().chain(trusted).filter(|other| *other != group).cloned().collect();
        former_groups.sort();
        former_groups.dedup();

        let is_conflicted = entry.as_ref().is_some_and(|entry| entry.stage != 0);
        if is_conflicted && (former_groups.is_empty() || !is_open) {
            reseal::require_no_conflicts(entry.as_slice())?;
        }
        let is_sealed = shapes.iter().any(|shape| shape.is_ciphertext());
        let source = match is_open {
            true if is_conflicted || is_misplaced || is_foreign && !is_sealed => BlobSource::Direct,
            _ if is_sealed && is_foreign => BlobSource::Index,
            _ if is_sealed => BlobSource::Unchanged,
            _ if start.is_some() => BlobSource::Filter,
            _ if shapes.contains(&Shape::Plain) => BlobSource::Index,
            _ => BlobSource::Unchanged,
        };
        Ok(Self { path, entry, group: group.to_owned(), former_groups, is_misplaced, source })
    }
}

/// For an index that has the new rules and records.
pub fn apply(session: &mut Session, staging: &Staging, found: Files) -> Result<Tracked> {
    let Files { files, ignored, overridden, misplaced } = found;
    let paths_where = |wanted: &dyn Fn(&File) -> bool| -> Vec<BString> {
        files.iter().filter(|file| wanted(file)).map(|file| file.path.clone()).collect()
    };
    let moved = paths_where(&|file| !file.former_groups.is_empty());
    let filtered = paths_where(&|file| file.source == BlobSource::Filter);
    require_filter(session, &filtered)?;

    let mut from_index: BTreeMap<&str, Vec<Entry>> = BTreeMap::new();
    for file in files.iter().filter(|file| matches!(file.source, BlobSource::Index | BlobSource::Filter)) {
        // Otherwise git would see an unchanged file, and not run the filter.
        let entry = file.entry.iter().filter(|entry| !entry.id.is_empty_blob());
        from_index.entry(&file.group).or_default().extend(entry.cloned());
    }
    for (group, entries) in from_index {
        reseal::entries(session, staging, entries, reseal::Target { consent: Some(group), format: None })?
            .require_complete()?;
    }
    seal_directly(session, staging, files.iter().filter(|file| file.source == BlobSource::Direct))?;
    staging.add(&filtered)?;
    let staged = staging.checkout();
    files.iter().try_for_each(|file| require_sealed(&staged, file.path.as_bstr()))?;
    session.vault.update().forget_origins(&staged, &moved)?;
    open_moved(session, staging, &moved)?;

    session.console.warn_if_any(&overridden, |files| {
        format!(
            "another line overrides the new rule, so these files are NOT sealed as you asked:{files}\n\
             hint: edit that line, then run `git seal track` again"
        )
    });
    session.console.warn_if_any(&misplaced, |files| {
        format!("these files are sealed for a different group than their paths belong to, and were \
             not changed:{files}\nhint: find who put them there with `git log`; restore the right version, or delete them")
    });
    if let Some(first) = ignored.first() {
        session.console.warn(format_args!(
            "git ignores these files, so they were not staged:{}\nhint: to commit one sealed, take it out of .gitignore or run `git add -f {}`\n\
             hint: a pull then overwrites a teammate's own ignored file of that name, so have them move it away first",
            text::listing(&ignored),
            first.argument()
        ));
    }
    let mut sealed: Vec<PathName> = files.iter().map(|file| PathName(file.path.clone())).collect();
    sealed.sort();
    let mut groups: BTreeMap<String, Vec<PathName>> = BTreeMap::new();
    files.iter().for_each(|file| groups.entry(file.group.clone()).or_default().push(PathName(file.path.clone())));
    groups.values_mut().for_each(|paths| paths.sort());
    Ok(Tracked {
        files: sealed,
        groups,
        ignored,
        moved: moved.into_iter().map(PathName).collect(),
        ..Tracked::default()
    })
}

/// Asks git itself, which may read its attributes from elsewhere, before it can write any plaintext.
fn require_filter(session: &Session, paths: &[BString]) -> Result<()> {
    let filters = attributes::filters_by_git(session.repo, paths.iter().map(|path| path.as_bstr()))?;
    match paths.iter().zip(filters).find(|(_, filter)| filter != DRIVER) {
        None => Ok(()),
        Some((path, _)) => Err(unfiltered(path.as_bstr())),
    }
}

fn require_sealed(staged: &Checkout, path: &BStr) -> Result<()> {
    for entry in staged.entries_at(path)? {
        if stored_shape(&staged.repo.objects, entry.id)? == Shape::Plain {
            return Err(unfiltered(path));
        }
    }
    Ok(())
}

fn unfiltered(path: &BStr) -> Error {
    let name = PathName::of(path);
    Error::failed(format!("git does not run the seal filter on {name}, so nothing was staged")).hint(format!(
        "see `git check-attr filter {}` and `git seal doctor`; unset attr.tree and GIT_ATTR_SOURCE",
        name.argument()
    ))
}

fn seal_directly<'f>(session: &mut Session, staging: &Staging, files: impl Iterator<Item = &'f File>) -> Result<()> {
    let checkout = staging.checkout();
    let rule_set = session.rule_set_in(&checkout)?;
    let (mut writer, mut entries) = (BlobWriter::new(session.repo), Vec::new());
    for file in files {
        let path = file.path.as_bstr();
        let mut subject = rule_set.subject(path, file.former_groups.clone())?;
        subject.consent = Some(file.group.clone());
        let cannot_seal = |error: Error| error.during(format_args!("cannot seal {}", text::bytes(path)));
        let key = session.vault.sealing_key(path, &subject).map_err(cannot_seal)?;
        let Some((location, metadata)) = work_tree::find(session.repo, path)? else { continue };
        let content = std::fs::read(&location).on_file("read", &location)?;
        if blob::is_mangled(&content) {
            return Err(cannot_seal(blob::mangled_error(&PathName::of(path).argument())));
        }
        let on_disk = if files::mode_of(&location, &metadata) & 0o100 != 0 { Mode(0o100755) } else { Mode::FILE };
        let mode = file.entry.as_ref().map_or(on_disk, |entry| entry.mode);
        entries.push(Entry::new(file.path.clone(), reseal::write(&mut writer, &key, &content)?, mode));
    }
    writer.finish()?;
    staging.set(&entries)
}

/// A blob that lay at another group's path was checked out sealed.
fn open_moved(session: &mut Session, staging: &Staging, moved: &[BString]) -> Result<()> {
    let (staged, mut entries) = (staging.checkout(), Vec::new());
    for path in moved.iter().map(|path| path.as_bstr()) {
        let (Some(entry), Some(content)) = (staged.entries_at(path)?.pop(), work_tree::read(session.repo, path)?)
        else {
            continue;
        };
        let on_disk = session.repo.objects.id_of(&content)?;
        if session.checkout.entries_at(path)?.iter().any(|before| before.id == on_disk && before.id != entry.id) {
            let blob = session.repo.objects.read(entry.id)?;
            rewrite::put_ciphertext(session.repo, path, &content, false, &|out| out.write_all(&blob))?;
        }
        entries.push(entry);
    }
    let outcome = rewrite::open_files(&mut session.vault, &staged, &entries)?;
    outcome.failed.into_iter().for_each(|failure| session.console.warn(failure));
    staging.set(&outcome.stale)
}
