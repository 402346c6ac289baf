//! Changing one sealed file in the work tree. It goes there as ciphertext, and is opened only if the others are.

use std::path::Path;

use bstr::ByteSlice;
use seal_base::{PathName, Result, swap::Seen};
use seal_filter::{Origins, shapes_in_index};
use seal_format::blob::Shape;
use seal_format::policy::{self, Previous, SealingKey};
use seal_git::{Entry, Mode, locked_work_tree, private, work_tree};
use serde::Serialize;

use super::entering;
use super::in_clone::{Present, unless_locked};
use crate::ops::{Session, remerge, rewrite, setup};

#[derive(Serialize)]
pub struct Changed {
    pub path: PathName,
    pub group: String,
    /// False if the file had that content already.
    pub changed: bool,
}

pub fn prepare_without_merging(session: &mut Session, trust: &[String], file: &Path) -> Result<Present> {
    entering::enter(session, trust)?;
    rewrite::recover(&mut session.vault, &session.checkout)?;
    let present = Present::read(session, file)?;
    // Git must not take the result without the guards, which also stage the record of its key.
    setup::install(session)?;
    Ok(present)
}

pub fn merge_if_needed(session: &mut Session, present: Present, file: &Path) -> Result<Present> {
    if present.unmerged(session)?.is_none() {
        return Ok(present);
    }
    let staging = session.staging()?;
    let merged = remerge::run(&mut session.vault, session.console, &session.checkout, Some(present.path.as_bstr()))?;
    staging.set(&merged.clean)?;
    staging.commit()?;
    session.checkout.notice_new_index();
    open_if_others_are(session, &present)?;
    Present::read(session, file)
}

/// Reads a file that is about to be changed. The session is an exclusive one.
pub fn prepare(session: &mut Session, trust: &[String], file: &Path) -> Result<Present> {
    let present = prepare_without_merging(session, trust, file)?;
    let present = merge_if_needed(session, present, file)?;
    if let Some(unmerged) = present.unmerged(session)? {
        session.console.warn(unmerged.error().during(PathName::of(present.path.as_bstr())));
    }
    Ok(present)
}

pub fn key_for(session: &mut Session, present: &Present, plaintext: &[u8]) -> Result<SealingKey> {
    let (path, rule_set) = (present.path.as_bstr(), session.rule_set()?);
    let shapes = [shapes_in_index(&session.checkout, path)?, vec![present.shape]].concat();
    let subject =
        Origins::default().subject(&rule_set, &session.vault, &session.checkout, path, plaintext, shapes.clone())?;
    let key = session.vault.sealing_key(path, &subject);
    session.vault.with_format(unless_locked(session, &present.group, key)?, &session.checkout, path, &shapes)
}

/// Content that is back to what the index has gets the index's blob, so that git sees no change.
fn blob_for(session: &mut Session, present: &Present, plaintext: &[u8]) -> Result<Vec<u8>> {
    let key = key_for(session, present, plaintext)?;
    let in_index = shapes_in_index(&session.checkout, present.path.as_bstr())?;
    let previous: Vec<_> = in_index.into_iter().map(|shape| Previous { shape, is_same_plaintext: false }).collect();
    Ok(match policy::reuse(session.vault.facts(), &previous, plaintext)? {
        Some(blob) => blob.into_vec(),
        None if plaintext.is_empty() => Vec::new(),
        None => key.seal(plaintext)?.to_vec(),
    })
}

fn open_if_others_are(session: &mut Session, present: &Present) -> Result<()> {
    let path = present.path.as_bstr();
    if present.shape.is_ciphertext() || !session.vault.is_open_here(&present.group) {
        return private::protect(&session.checkout, [path]);
    }
    let new = Entry::new(path.to_owned(), session.repo.objects.id_of(b"")?, Mode::FILE);
    let entry = session.checkout.entries_at(path)?.pop().unwrap_or(new);
    rewrite::open_files(&mut session.vault, &session.checkout, &[entry])?.require_complete()
}

pub fn store(session: &mut Session, present: &Present, plaintext: &[u8]) -> Result<Changed> {
    let is_left_open = present.shape == Shape::Plain && !session.vault.is_open_here(&present.group);
    let changed = *present.plaintext != plaintext || is_left_open;
    if changed {
        let blob = blob_for(session, present, plaintext)?;
        let seen = present.on_disk.as_ref().map_or(Seen::NO_FILE, |content| Seen::of(content));
        // From now on git's merges ask for the key too.
        if session.vault.keys.stores_none() {
            locked_work_tree::set(session.repo, true)?;
        }
        work_tree::write_over(session.repo, present.path.as_bstr(), seen, &blob)?;
        open_if_others_are(session, present)?;
    }
    Ok(Changed { path: PathName(present.path.clone()), group: present.group.clone(), changed })
}
