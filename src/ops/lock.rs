//! Sealing the work tree and forgetting the keys.

use std::{collections::HashSet, path::PathBuf};

use bstr::{BStr, BString, ByteSlice};
use seal_base::{Detail, Error, Explain, OnFile, PathName, Progress, Result, files, swap, text};
use seal_filter::{Origins, RuleSet, driver::merge::Unmerged, how_to_set_aside, shapes_in_index, stored_shape};
use seal_format::{RebuiltBlob, blob, blob::Shape, policy::SealingKey};
use seal_git::work_tree::{self, Untracked};
use seal_git::{Checkout, Entry, OtherWorkTrees, Repo, attributes::DRIVER, locked_work_tree};
use serde::Serialize;

use super::rewrite::{self, Rewritten};
use super::{Session, lockout};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope<'s> {
    Clone,
    /// Its files in every work tree, and its keys.
    Group(&'s str),
    /// The files of this one. The clone keeps its keys for the others.
    WorkTree,
}

#[derive(Serialize)]
pub struct Locked {
    pub files: Vec<PathName>,
    /// Those among them whose edits now exist only in the sealed work-tree file.
    pub edited: Vec<PathName>,
    /// Where git has last seen the work trees that it cannot find. If they still exist, they are not locked.
    pub missed_work_trees: Vec<String>,
    /// The files that git has sealed, and that stay plaintext because the clone has no key for them.
    pub without_key: Vec<PathName>,
}

/// What there is to do in one work tree.
#[derive(Default)]
struct Plan {
    open: Vec<PlaintextFile>,
    /// Those that are ciphertext already.
    sealed: Vec<BString>,
    outcome: Rewritten,
}

/// The files whose edits git does not have.
#[derive(Default)]
struct Edits {
    files: Vec<PathName>,
    /// For each that cannot be sealed: why, and how to keep it.
    unsealable: Vec<Error>,
    /// Without their key, there is no telling whether these are edited.
    without_key: Vec<PathName>,
}

/// A file that is plaintext in the work tree.
struct PlaintextFile {
    entry: Entry,
    stored: Shape,
    /// The key for a file that differs from the index.
    edit_key: Option<SealingKey>,
}

pub fn run(session: &mut Session, scope: Scope, force: bool) -> Result<Locked> {
    session.leave_out_unfetched_files();
    session.vault.keys.show_stored();
    if !session.vault.known.is_pinned() && session.held_keys().groups.is_empty() {
        session.load_log()?;
    }
    // A log that cannot be searched must not keep a clone open. Sealing an edit searches again.
    if let Err(error) = session.vault.update().refresh_once(&session.checkout) {
        session.console.warn(error);
    }
    if !force {
        session.vault.keys.require_readable().hint("`git seal lock --force` forgets them anyway")?;
    }
    let only = if let Scope::Group(name) = scope { Some(name) } else { None };
    if let Some(name) = only {
        session.vault.keys.require_readable()?;
        session.ledger()?.group(name)?;
    }
    let others = if scope == Scope::WorkTree { OtherWorkTrees::default() } else { OtherWorkTrees::of(session.repo)? };
    require_all_work_trees(session, &others, force)?;
    let (mut plans, mut edits) = (Vec::new(), Edits::default());
    for repo in std::iter::once(session.repo).chain(&others.found) {
        let staging = session.staging_in(repo)?;
        plans.push((repo, staging, find_plaintext(session, repo, only, &mut edits)?));
    }
    edits.require_sealable(force)?;
    let to_seal =
        plans.iter().flat_map(|(repo, _, plan)| plan.open.iter().map(|file| (*repo, file.entry.path.as_bstr())));
    lockout::require_a_key_left(session, to_seal)?;
    if scope != Scope::WorkTree {
        lockout::confirm_stashes(session, only)?;
    }

    let (mut files, mut all_sealed) = (Vec::new(), Vec::new());
    for (repo, staging, Plan { open, mut sealed, mut outcome }) in plans {
        let mut progress = session.console.progress("Locking", open.len());
        for file in open {
            progress.step();
            seal_file(session, repo, &file)?;
            outcome.note_stale(&file.entry);
            files.push(PathName(file.entry.path.clone()));
            sealed.push(file.entry.path);
        }
        if !outcome.stale.is_empty() {
            staging.set(&outcome.stale)?;
            staging.commit()?;
        }
        all_sealed.extend(sealed.into_iter().map(|path| (repo, path)));
    }
    all_sealed.iter().try_for_each(|(repo, path)| require_still_sealed(session, repo, path.as_bstr()))?;
    // Last, so that an interrupted run still has the keys to finish with.
    if scope == Scope::WorkTree {
        locked_work_tree::set(session.repo, true)?;
    } else {
        super::migrate::forget_unlocked_keys(session, only)?;
        session.vault.keys.forget(session.keychain, only)?;
    }
    let missed_work_trees = others.missing.iter().chain(&others.disconnected).map(|top| text::os_path(top)).collect();
    session.console.warn_if_any(&edits.without_key, |files| {
        format!(
            "these files stay in plaintext, because this clone has no key to seal them with:{files}\n\
             hint: run `git seal unlock && git seal lock`, or else delete them and `git restore` them, which drops any edits"
        )
    });
    Ok(Locked { files, edited: edits.files, missed_work_trees, without_key: edits.without_key })
}

/// A work tree that is not found keeps its plaintext. One that is gone may as well have been deleted.
fn require_all_work_trees(session: &Session, others: &OtherWorkTrees, force: bool) -> Result<()> {
    let listing = |tops: &[PathBuf]| text::full_listing(tops.iter().map(|top| text::os_path(top)));
    let main = others.lacks_the_main_one.then(|| {
        Error::failed("git does not say where this clone's main work tree is, so its files would stay plaintext")
            .hint("run `git seal lock` in the main work tree, which locks this one too")
    });
    let disconnected = (!others.disconnected.is_empty()).then(|| {
        let tops = listing(&others.disconnected);
        Error::failed(format!(
            "these linked work trees have lost their repository, so their files would stay plaintext:{tops}"
        ))
        .hint("run `git worktree repair`, then lock again")
    });
    for error in main.into_iter().chain(disconnected) {
        if !force {
            return Err(error.hint("to lock the rest anyway, add --force"));
        }
        session.console.warn(error.message);
    }
    if !others.missing.is_empty() {
        session.console.warn(format_args!(
            "these linked work trees are not where git has last seen them, and keep their plaintext if they were moved:{}\n\
             hint: for one that was moved, run `git worktree repair NEW_PATH && git seal unlock && git seal lock`\n\
             hint: if they were deleted, run `git worktree prune`",
            listing(&others.missing)
        ));
    }
    Ok(())
}

impl Edits {
    fn require_sealable(&self, force: bool) -> Result<()> {
        if let Some(first) = self.unsealable.first().filter(|_| force) {
            return Err(first.clone());
        } else if force || self.files.is_empty() {
            return Ok(());
        }
        let error = Error::failed(format!(
            "these sealed files have edits that git does not have:{}",
            text::listing(&self.files)
        ))
        .detail(Detail::UnstagedEdits { files: self.files.iter().map(ToString::to_string).collect() });
        Err(match self.unsealable.first() {
            Some(first) => Error { hints: [std::slice::from_ref(&first.message), &first.hints].concat(), ..error },
            None => error
                .hint("stage, commit or stash them first")
                .hint("or run `git seal lock --force`, which seals the edits where they are until the next unlock"),
        })
    }
}

/// An editor may have saved a file again since it was sealed.
fn require_still_sealed(session: &Session, repo: &Repo, path: &BStr) -> Result<()> {
    match work_tree::start(repo, path, blob::HEAD_LEN)? {
        Some((start, size)) if session.vault.shape_on_disk(&start, size) == Shape::Plain => Err(edited_meanwhile(path)),
        _ => Ok(()),
    }
}

fn edited_meanwhile(path: &BStr) -> Error {
    Error::failed(format!("{} was edited while the clone was being locked", text::bytes(path)))
        .hint("run `git seal lock` again")
}

/// Finds the files to seal, and those that an interrupted run sealed already.
fn find_plaintext(session: &mut Session, repo: &Repo, only: Option<&str>, edits: &mut Edits) -> Result<Plan> {
    let checkout = Checkout::new(repo).at_hand();
    rewrite::recover(&mut session.vault, &checkout)?;
    let name = |path: &[u8]| -> Result<PathName> {
        let elsewhere = repo.work_tree()?.join(path.to_path_lossy());
        Ok(PathName(
            if repo.git_dir == session.repo.git_dir { path } else { elsewhere.as_os_str().as_encoded_bytes() }.into(),
        ))
    };
    let (mut plan, mut left_open) = (Plan::default(), Vec::new());
    let mut swept = HashSet::new();
    let rule_set = session.rule_set_in(&checkout)?;
    let mut entries = rule_set.entries(&session.vault)?;
    entries.dedup_by(|a, b| a.0.path == b.0.path);
    let mut progress = Progress::counted("Comparing", entries.len(), false);
    for (entry, protection) in entries {
        progress.step();
        if let Some(only) = only
            && protection.group() != Some(only)
            && session.vault.group_of_stored(entry.id)?.as_deref() != Some(only)
        {
            continue;
        } else if protection.holds_keys {
            left_open.push(name(&entry.path)?);
            continue;
        }
        let Some((location, _)) = work_tree::find(repo, entry.path.as_bstr())? else { continue };
        if swept.insert(swap::name_beside(&location)) {
            files::remove_if_present(&swap::name_beside(&location))?;
        }
        let content = std::fs::read(&location).on_file("read", &location)?;
        let on_disk = session.vault.shape_on_disk(&content, content.len() as u64);
        if on_disk.is_ciphertext() {
            if on_disk.plaintext_len().is_some_and(|length| length as u32 == entry.size_on_disk) {
                plan.outcome.note_stale(&entry);
            }
            plan.sealed.push(entry.path);
            continue;
        }
        // A side that was never merged is no edit, and has to stay recognisable.
        let unmerged = Unmerged::at(&checkout, entry.path.as_bstr())?;
        let entry = unmerged.as_ref().map_or(entry, |unmerged| unmerged.ours.clone());
        let stored = stored_shape(&repo.objects, entry.id)?;
        if let Some(key) = stored.key() {
            // Without that key the file counts as edited.
            let _ = session.vault.obtain(&checkout, key, None);
        }
        if (entry.stage == 0 || unmerged.is_some()) && session.held_keys().rebuild(stored, &content)?.is_some() {
            plan.open.push(PlaintextFile { entry, stored, edit_key: None });
        } else if content.is_empty() {
            // Only now, since git-crypt's blob for an empty file is not empty.
            continue;
        } else if repo.objects.id_of(&content)? == entry.id {
            left_open.push(name(&entry.path)?);
        } else if !protection.group().is_some_and(|group| session.vault.is_unlocked(group)) {
            if stored.is_ciphertext() { &mut edits.without_key } else { &mut left_open }.push(name(&entry.path)?);
        } else {
            edits.files.push(name(&entry.path)?);
            match key_for_edit(session, &rule_set, &checkout, entry.path.as_bstr(), &content) {
                Ok(key) => plan.open.push(PlaintextFile { entry, stored, edit_key: Some(key) }),
                Err(error) => {
                    let error = error.during(format_args!("cannot seal the edits in {}", text::bytes(&entry.path)));
                    edits.unsealable.push(error.hint(how_to_set_aside(repo.work_tree()?, entry.path.as_bstr())));
                }
            }
        }
    }
    let is_meant = |group: Option<String>| group.is_some_and(|group| only.is_none_or(|only| only == group));
    let under_rules = |paths: Vec<BString>| -> Result<Vec<PathName>> {
        paths
            .iter()
            .filter_map(|path| rule_set.group(path.as_bstr()).map(|group| is_meant(group).then_some(path)).transpose())
            .map(|path| name(path?))
            .collect()
    };
    left_open.extend(under_rules(work_tree::untracked(repo, Untracked::Visible)?)?);
    session.console.warn_if_any(&left_open, |files| {
        format!("these files stay in plaintext, because git has no sealed version of them:{files}\nhint: `git add` them while unlocked")
    });
    // Ignored files can be millions, so git narrows them down. Its `attr` pathspec alone would skip ignored directories.
    let mut pathspecs: Vec<BString> = rule_set.rules.each().map(|rule| rule.paths.pattern.pathspec()).collect();
    pathspecs.push(format!(":(attr:filter={DRIVER})").into());
    let ignored = under_rules(work_tree::untracked_among(repo, Untracked::Ignored, &pathspecs)?)?;
    session.console.warn_if_any(&ignored, |files| {
        format!("these files are under a rule, and stay in plaintext because git ignores them:{files}")
    });
    Ok(plan)
}

fn key_for_edit(
    session: &mut Session,
    rule_set: &RuleSet,
    checkout: &Checkout,
    path: &BStr,
    content: &[u8],
) -> Result<SealingKey> {
    session.vault.update().refresh_once(checkout)?;
    let shapes = shapes_in_index(checkout, path)?;
    let subject = Origins::default().subject(rule_set, &session.vault, checkout, path, content, shapes.clone())?;
    let key = session.vault.sealing_key(path, &subject)?;
    session.vault.with_format(key, checkout, path, &shapes)
}

/// Reads the file again, so that what is sealed is what is replaced.
fn seal_file(session: &Session, repo: &Repo, file: &PlaintextFile) -> Result<()> {
    let path = file.entry.path.as_bstr();
    let Some(content) = work_tree::read(repo, path)? else { return Ok(()) };
    let blob = match &file.edit_key {
        Some(key) => RebuiltBlob::Sealed(key.seal(&content)?),
        None => session.held_keys().rebuild(file.stored, &content)?.ok_or_else(|| edited_meanwhile(path))?,
    };
    rewrite::put_ciphertext(repo, path, &content, file.edit_key.is_some(), &|out| {
        blob.write_to(|chunk| out.write_all(chunk))
    })
}
