//! Applying a plaintext patch. Git does all of it but the index's sealed files, whose plaintext would
//! have to be in an object for that.

use std::{collections::BTreeMap, ffi::OsString, path::Path, rc::Rc};

use bstr::{BStr, BString, ByteSlice};
use seal_base::{Code, Error, Explain, PathName, Result, pattern::escaped, platform, text};
use seal_filter::{OtherNames, Purpose, RuleSet};
use seal_git::{Checkout, Mode, attributes, nul_separated, private, work_tree};
use serde::Serialize;
use zeroize::Zeroizing;

use super::add::{self, StagedFile};
use super::patch_file::{self, FileChange};
use super::{content::open_in_place, hunks, originals::Originals};
use crate::ops::status::{self, OnDisk};
use crate::ops::{Session, reseal, setup};

pub struct Request {
    pub cached: bool,
    pub reverse: bool,
    pub unidiff_zero: bool,
}

#[derive(Serialize)]
pub struct Applied {
    pub files: Vec<PathName>,
}

/// The text that git reads, our own reading of it, and how it is to be applied.
struct Patch<'a> {
    text: &'a [u8],
    changes: &'a [FileChange],
    request: &'a Request,
}

/// Changes all the files, or none.
pub fn run(session: &mut Session, saved: &[u8], request: &Request) -> Result<Applied> {
    let text = patch_file::normalised(saved);
    let changes = patch_file::parse(&text, session.repo.prefix.as_bstr(), request.reverse)?;
    let patch = Patch { text: &text, changes: &changes, request };
    require_same_reading(session, &patch)?;
    session.vault.update().refresh_once(&session.checkout)?;
    let rule_set = session.rule_set()?;
    require_real_names(session, &rule_set, &changes)?;
    let mut sealed = Vec::new();
    for change in &changes {
        let is_sealed = is_sealed(&rule_set, change).during(PathName::of(change.path()))?;
        sealed.extend(is_sealed.then_some(change));
    }
    if request.cached {
        require_settled_rules(session, &patch, &sealed)?;
        to_index(session, &patch, &sealed)?;
    } else {
        for path in sealed.iter().flat_map(|change| change.paths()) {
            if status::on_disk(session, path)? == OnDisk::Ciphertext {
                let error = Error::new(Code::Locked, format!("{} is ciphertext in the work tree", PathName::of(path)));
                return Err(error.hint("run `git seal unlock` first"));
            }
        }
        to_work_tree(session, &patch)?;
        private::protect(&Checkout::new(session.repo), changes.iter().map(FileChange::path))?;
    }
    let mut files: Vec<PathName> = changes.iter().map(|change| PathName::of(change.path())).collect();
    files.sort();
    files.dedup();
    Ok(Applied { files })
}

fn to_work_tree(session: &Session, patch: &Patch) -> Result<()> {
    git_apply(session, patch, &["--check".into()], None)?;
    let originals = Originals::read(session.repo, patch.changes.iter().flat_map(FileChange::paths))?;
    let Err(failure) = git_apply(session, patch, &[], None) else { return Ok(()) };
    originals.put_back().during("git stopped halfway through it")?;
    Err(Error::failed(failure.message)
        .hint("nothing was changed; see that there is disk space, and that no program has these files open"))
}

/// A file that git finds in the patch and we do not would reach the index unsealed.
fn require_same_reading(session: &Session, patch: &Patch) -> Result<()> {
    let listing = git_apply(session, patch, &["--numstat".into(), "-z".into()], None)?;
    let theirs = nul_separated(&listing).filter_map(|line| line.splitn_str(3, "\t").nth(2));
    if theirs.eq(patch.changes.iter().map(|change| change.path().as_bytes())) {
        return Ok(());
    }
    Err(Error::failed("it is not clear which files it changes").hint("make it with `git diff` or `git seal diff`"))
}

/// Under another of its names a sealed file would be staged a second time, or be written anew where no rule matches.
fn require_real_names(session: &Session, rule_set: &RuleSet, changes: &[FileChange]) -> Result<()> {
    let Some(mut names) = OtherNames::of(rule_set, &session.checkout)? else { return Ok(()) };
    for path in changes.iter().flat_map(FileChange::paths) {
        if session.checkout.entries_at(path)?.is_empty()
            && let Some(sealed) = names.on_disk(path)?.or(names.with_other_readers(path)?)
        {
            return Err(Error::failed(format!("{} is {sealed}", PathName::of(path)))
                .hint("correct the name in the patch; to change how a name is spelled, use `git mv`"));
        }
    }
    Ok(())
}

/// Refuses a change that cannot be made to plaintext, or that would give a file other readers.
fn is_sealed(rule_set: &RuleSet, change: &FileChange) -> Result<bool> {
    if !change.paths().flat_map(|path| path.split_str("/")).all(platform::files::is_plain_name) {
        return Err(Error::failed("that is not a valid name for a file in this work tree").hint("correct the patch"));
    }
    let groups = change.paths().map(|path| rule_set.group(path)).collect::<Result<Vec<_>>>()?;
    if groups.iter().all(Option::is_none) {
        return Ok(false);
    }
    if groups.iter().any(|group| *group != groups[0]) {
        return Err(Error::untrusted("the patch moves it between paths that have different readers")
            .hint("move it with `git mv` and `git seal track`, and apply only the rest"));
    }
    if change.hunks.is_none() || change.mode.is_some_and(|mode| !mode.is_file()) {
        return Err(
            Error::failed("its part of the patch is not text").hint("`git apply` takes a patch of the ciphertext")
        );
    }
    Ok(true)
}

/// The filter obeys the work tree's rules, so those of the resulting index must seal nothing more.
fn require_settled_rules(session: &Session, patch: &Patch, sealed: &[&FileChange]) -> Result<()> {
    let Patch { changes, request, .. } = patch;
    let is_plain = |path: &&BStr| !attributes::is_exempt(path) && sealed.iter().all(|known| known.path() != *path);
    let plain: Vec<&BStr> = changes.iter().map(FileChange::path).filter(is_plain).collect();
    if plain.is_empty() {
        return Ok(());
    }
    for rules in changes.iter().filter(|change| change.paths().any(|path| attributes::directory_of(path).is_some())) {
        if !is_applied(session, rules, request)? {
            let name = PathName::of(rules.path());
            return Err(Error::failed(format!("it changes {name}, which may seal some of its other files"))
                .hint("apply it without --cached, then `git add` the files"));
        }
    }
    let resulting_file = |directory: &BStr| {
        let name = attributes::file_path(directory);
        if changes.iter().any(|change| change.path() == name) {
            return session.checkout.attribute_file(directory);
        }
        let content = staged_bytes(session, name.as_bstr())?;
        Ok(Some(Rc::new(attributes::File::parse(name, &content))))
    };
    for path in plain {
        if session.checkout.outer.resolve(path, resulting_file)?.is_encrypted() {
            let name = PathName::of(path);
            return Err(Error::failed(format!("the staged rules seal {name}, and those in the work tree do not"))
                .hint("make the .gitattributes files that `git status` lists the same in both, then apply it again"));
        }
    }
    Ok(())
}

/// Empty where the index has no such file.
fn staged_bytes(session: &Session, path: &BStr) -> Result<Vec<u8>> {
    let staged = session.checkout.entries_at(path)?.pop();
    staged.map_or(Ok(Vec::new()), |entry| session.repo.objects.read(entry.id))
}

/// Whether the work tree's attributes file is already what the patch makes of the index's.
fn is_applied(session: &Session, rules: &FileChange, request: &Request) -> Result<bool> {
    let Some(hunks) = rules.hunks.as_ref().filter(|_| rules.paths().all(|path| path == rules.path())) else {
        return Ok(false);
    };
    let before = staged_bytes(session, rules.path())?;
    let present = work_tree::read(session.repo, rules.path())?;
    Ok(hunks::apply(&before, hunks, !request.unidiff_zero).is_ok_and(|after| present.as_ref() == Some(&*after)))
}

fn option(name: &str, value: &[u8]) -> OsString {
    [name.as_bytes(), value].concat().to_os_str_lossy().into_owned()
}

/// Runs `git apply` with no filter, on the work tree or on an index.
fn git_apply(session: &Session, patch: &Patch, options: &[OsString], index: Option<&Path>) -> Result<Vec<u8>> {
    let (prefix, request) = (&session.repo.prefix, patch.request);
    let mut git = (session.repo.git(setup::without_filters(session)))
        // Its complaints about white space quote the lines.
        .args(["apply", "--whitespace=nowarn"])
        .args(request.reverse.then_some("--reverse"))
        .args(request.unidiff_zero.then_some("--unidiff-zero"))
        .args((!patch_file::is_git_format(patch.text) && !prefix.is_empty()).then(|| option("--directory=", prefix)))
        .args(options)
        .input(patch.text.to_vec());
    if let Some(index) = index {
        git = git.args(["--cached"]).env("GIT_INDEX_FILE", index);
    }
    let mut output = git.attempt()?;
    if output.status.success() {
        return Ok(output.stdout);
    }
    // A hunk's heading ends with a line of the file.
    output.stderr = bstr::join("\n", output.stderr.lines().filter_map(|line| line.split_str("@@").next()));
    Err(git.failure(&output).hint("nothing was changed; make the patch again, against the files as they are now"))
}

fn to_index(session: &mut Session, patch: &Patch, sealed: &[&FileChange]) -> Result<()> {
    let staging = session.staging()?;
    let mut files: BTreeMap<BString, StagedFile> = BTreeMap::new();
    for change in sealed {
        for path in change.paths() {
            if !files.contains_key(path) {
                files.insert(path.to_owned(), staged(session, path).during(PathName::of(path))?);
            }
        }
        patch_in_memory(&mut files, change, patch.request).during(PathName::of(change.path()))?;
    }
    let mut sealer = add::Sealer::new(session)?;
    files.into_iter().try_for_each(|(path, file)| sealer.add(path, file))?;
    if sealed.len() < patch.changes.len() {
        let exclusions: Vec<_> = sealed.iter().map(|change| option("--exclude=", &escaped(change.path()))).collect();
        git_apply(session, patch, &exclusions, Some(staging.index_file()))?;
    }
    sealer.stage(&staging)?;
    staging.commit()
}

fn staged(session: &mut Session, path: &BStr) -> Result<StagedFile> {
    let entries = session.checkout.entries_at(path)?;
    reseal::require_no_conflicts(&entries)?;
    let Some(entry) = entries.into_iter().find(|entry| !entry.intent_to_add) else { return Ok(None) };
    let mut content = Zeroizing::new(session.repo.objects.read(entry.id)?);
    let rule_set = session.rule_set()?;
    open_in_place(session, &mut content, Purpose::Write(path, &rule_set), None)?;
    Ok(Some((entry.mode, content)))
}

fn patch_in_memory(files: &mut BTreeMap<BString, StagedFile>, change: &FileChange, request: &Request) -> Result<()> {
    let misfit = |cause: String| {
        Error::failed(cause).hint("nothing was changed; make the patch again, against the index as it is now")
    };
    let (mode, before) = match &change.old {
        Some(old) => files
            .get(old)
            .cloned()
            .flatten()
            .ok_or_else(|| misfit(format!("{} is not in the index", text::bytes(old))))?,
        None => (Mode::FILE, Zeroizing::default()),
    };
    if change.new != change.old && change.new.as_ref().is_some_and(|new| files.get(new).is_some_and(Option::is_some)) {
        return Err(misfit("it is in the index already".into()));
    }
    let after = hunks::apply(&before, change.hunks.as_deref().unwrap_or_default(), !request.unidiff_zero)
        .map_err(|line| misfit(format!("the hunk at line {line} does not fit")))?;
    if change.new.is_none() && !after.is_empty() {
        return Err(misfit("it has lines that the patch does not delete".into()));
    }
    files.extend(change.old.clone().filter(|_| !change.is_copy).map(|old| (old, None)));
    files.extend(change.new.clone().map(|new| (new, Some((change.mode.unwrap_or(mode), after)))));
    Ok(())
}
