//! The deliberate way to stop sealing files.

use gix::bstr::{BString, ByteSlice};
use serde::Serialize;

use super::{Pattern, RulesFile, file::Rule};
use crate::{
    error::{Error, Result},
    git::{BlobWriter, Entry, attributes::Attributes},
    ops::{Session, reseal, rewrite},
    text::{self, PathName},
};

/// Each run leaves a file here that lists the paths it unsealed. That is how `check` tells its
/// commit from one in which a rule was lost.
pub const NOTES_DIR: &str = ".git-seal/unsealed";
pub(super) const RULE_ATTRIBUTES: [&str; 5] = ["filter", "diff", "merge", "text", "seal-group"];

#[derive(Serialize)]
pub struct Untracked {
    /// The files that are now staged in plaintext.
    pub files: Vec<PathName>,
}

/// The paths in one of those files.
pub fn paths_in_note(note: &[u8]) -> impl Iterator<Item = BString> {
    let lines = note.lines().filter(|line| !line.starts_with(b"# "));
    lines.filter_map(|line| {
        Some(gix::quote::ansi_c::undo(line.strip_prefix(b"unsealed ")?.as_bstr()).ok()?.0.into_owned())
    })
}

pub fn run(session: &mut Session, patterns: &[Pattern]) -> Result<Untracked> {
    session.load_log_to_write()?;
    let staging = session.staging()?;
    let sealed = session.checkout.entries_where(Attributes::is_sealed)?;
    let files = edited_rules(session, patterns, &sealed)?;

    // Ask and open everything while the work tree is still untouched.
    let preview = crate::git::Checkout::new(session.repo);
    files.iter().for_each(|file| preview.assume_attributes(file.path.as_bstr(), &file.content()));
    let mut leaving = Vec::new();
    for (entry, _) in sealed {
        if !preview.attributes(entry.path.as_bstr())?.is_sealed() {
            leaving.push(entry);
        }
    }
    reseal::require_no_conflicts(&leaving)?;
    let names: Vec<PathName> = leaving.iter().map(|entry| PathName(entry.path.clone())).collect();
    if !names.is_empty() {
        session.console.confirm(&format!(
            "These files will be staged in plaintext, for anyone with the repository to read:{}\nStop sealing them?",
            text::listing(&names)
        ))?;
    }
    let open = |session: &mut Session, entry: &Entry, then: &mut dyn FnMut(&[u8]) -> Result<()>| {
        let mut blob = session.repo.objects.read(entry.id)?;
        let opened = session.vault.open_blob(&session.checkout, &mut blob, None);
        then(opened.map_err(|error| error.during(format_args!("cannot open {}", text::bytes(&entry.path))))?)
    };
    leaving.iter().try_for_each(|entry| open(session, entry, &mut |_| Ok(())))?;
    if let Some(failure) =
        rewrite::open_files(session.repo, &mut session.vault, &session.checkout, &leaving)?.failed.pop()
    {
        return Err(failure);
    }

    let mut note = b"# `git seal untrack` stopped sealing these files on purpose.\n".to_vec();
    let mut name = blake3::Hasher::new();
    let mut writer = BlobWriter::new(session.repo);
    for entry in &mut leaving {
        note.extend([&b"unsealed "[..], gix::quote::ansi_c::quote(entry.path.as_bstr()).as_bytes(), b"\n"].concat());
        name.update(&entry.path);
        let mut id = entry.id;
        open(session, entry, &mut |plaintext| writer.put(plaintext).map(|written| id = written))?;
        entry.id = id;
    }
    writer.finish()?;
    if !leaving.is_empty() {
        name.update(format!("{:?}", std::time::SystemTime::now()).as_bytes());
        let path = format!("{NOTES_DIR}/{}.txt", &name.finalize().to_hex()[..16]);
        staging.set(&session.write_public(&[(path.as_str().into(), &note)])?)?;
    }
    leaving.retain(|entry| !entry.intent_to_add);
    staging.set(&leaving)?;
    files.iter().try_for_each(|file| file.save(&session.checkout, &staging))?;
    staging.commit()?;
    Ok(Untracked { files: names })
}

/// Deletes the rules for these patterns. Files that a wider rule covers get an exception.
fn edited_rules(session: &Session, patterns: &[Pattern], sealed: &[(Entry, Attributes)]) -> Result<Vec<RulesFile>> {
    let checkout = &session.checkout;
    let directories = checkout.attribute_directories()?;
    let mut files: Vec<RulesFile> =
        directories.iter().map(|directory| RulesFile::read(checkout, directory.as_bstr())).collect::<Result<_>>()?;
    let same = |a: &Pattern, b: &Pattern| {
        a.written().trim_start_with(|c| c == '/') == b.written().trim_start_with(|c| c == '/') || a == b
    };
    for (directory, file) in directories.iter().zip(&mut files) {
        let named = |rule: &Rule| {
            let from_top = Pattern::nested(directory.as_bstr(), rule.pattern.as_bstr());
            patterns.iter().any(|pattern| same(pattern, &from_top) || directory.is_empty() && rule.is_for(pattern))
        };
        let doomed: Vec<Rule> = file.rules().filter(|rule| rule.has("filter=seal") && named(rule)).collect();
        for mut rule in doomed {
            rule.forget(&RULE_ATTRIBUTES);
            file.put(&rule)?;
        }
    }

    let preview = crate::git::Checkout::new(session.repo);
    for pattern in patterns {
        let matches = Pattern::matcher(std::slice::from_ref(pattern), checkout.outer.case);
        for (entry, _) in sealed.iter().filter(|(entry, _)| matches(entry.path.as_bstr())) {
            let attributes = |files: &[RulesFile]| {
                files
                    .iter()
                    .filter(|file| file.is_edited())
                    .for_each(|file| preview.assume_attributes(file.path.as_bstr(), &file.content()));
                preview.attributes(entry.path.as_bstr())
            };
            let remaining = attributes(&files)?;
            let Some(rule) = remaining.setting("filter").filter(|_| remaining.is_sealed()) else { continue };
            let Some(at) = files.iter().position(|file| file.path == rule.file.name) else {
                return Err(Error::failed(format!("{} is sealed by {}", text::bytes(&entry.path), rule.origin()))
                    .hint("edit that line"));
            };
            let relative = entry.path[directories[at].len()..].as_bstr();
            let mut exception = Rule::new(&if at == 0 { pattern.clone() } else { Pattern::exactly(relative) });
            ["!filter", "!diff", "!merge", "!text"].iter().for_each(|attribute| exception.set(attribute));
            files[at].put(&exception)?;
        }
    }

    files.retain(RulesFile::is_edited);
    files.iter().try_for_each(|file| file.require_readable_by_git(checkout))?;
    if files.is_empty() {
        let patterns: Vec<String> = patterns.iter().map(|pattern| text::bytes(&pattern.0)).collect();
        return Err(Error::failed(format!("no rule and no sealed file matches {}", patterns.join(", ")))
            .hint("`git seal status` lists the sealed files, and .gitattributes has the rules"));
    }
    Ok(files)
}
