//! From git to the work tree.

use std::io::Write;

use bstr::BStr;
use seal_base::{Code, Error, PathName, Result};
use seal_format::blob::{self, Shape};
use seal_git::{ObjectId, attributes};

use super::Filter;
use crate::driver::caller::{Caller, Part};
use crate::driver::other_filter;
use crate::{Opened, OpenedAt, Purpose, RuleSet, Source};

impl Filter<'_> {
    /// The content for the work tree. A checkout never fails, since git would leave the file deleted and
    /// the rest half done; what cannot be opened is handed back as it is.
    pub fn smudge(
        &mut self,
        path: &BStr,
        content: &mut [u8],
        commit: Option<ObjectId>,
        out: &mut dyn Write,
    ) -> Result<()> {
        self.require_unpatched(path, content)?;
        // A hunk without context, from a pipe, lands at the end of the blob that clean gave. It belongs
        // at the end of the plaintext.
        let end = blob::declared_len(content).filter(|_| matches!(self.caller, Caller::Apply(_)));
        let (content, appended) = content.split_at_mut(end.unwrap_or(content.len()).min(content.len()));
        self.open(path, content, commit, out).and_then(|()| out.write_all(appended)).map_err(Error::output)
    }

    fn open(
        &mut self,
        path: &BStr,
        content: &mut [u8],
        commit: Option<ObjectId>,
        out: &mut dyn Write,
    ) -> std::io::Result<()> {
        let (shape, name) = (Shape::of(content), PathName::of(path));
        self.has_smudged = true;
        let is_patched = matches!(self.part_of_patch(path), Ok(Some(Part::Text | Part::NoLines)));
        if attributes::is_exempt(path) || is_patched {
            self.written.push(path.to_owned());
            return out.write_all(content);
        }
        let noticed = self.notice_new_index();
        self.written.push(path.to_owned());
        if matches!(shape, Shape::Empty | Shape::Plain) {
            self.smudged.insert(name.0, (shape, Some(blake3::hash(content))));
            return out.write_all(self.smudge_plaintext(path, content, commit).as_deref().unwrap_or(content));
        }
        match noticed.and_then(|()| self.open_for_checkout(path, content, commit)) {
            Ok(Opened { plaintext, group }) => {
                self.opened.extend(group.map(|group| OpenedAt { path: name.0.clone(), shape, group }));
                self.smudged.insert(name.0, (shape, None));
                out.write_all(plaintext)
            }
            // That is what was asked for.
            Err(error) if error.code == Code::Locked && self.vault.keys.is_work_tree_locked => out.write_all(content),
            Err(error) => {
                if matches!(error.code, Code::Damaged | Code::Untrusted) {
                    self.console.warn(error.during(format_args!("cannot open {name}")));
                } else if self.explained.insert(error.message.clone()) {
                    self.console.warn(error.during(format_args!("{name} and any files like it stay sealed")));
                }
                out.write_all(content)
            }
        }
    }

    fn open_for_checkout<'c>(
        &mut self,
        path: &BStr,
        blob: &'c mut [u8],
        commit: Option<ObjectId>,
    ) -> Result<Opened<'c>> {
        self.vault.obtain_for(&self.checkout, Shape::of(blob), commit)?;
        self.read_incoming_rules(commit)?;
        if self.vault.opener().allow(blob, self.purpose(path)).is_err() {
            // The record that moves the path may have come with this very commit.
            self.refresh(commit)?;
            self.read_incoming_rules(commit)?;
        }
        self.vault.opener().open(blob, self.purpose(path))
    }

    fn read_incoming_rules(&mut self, commit: Option<ObjectId>) -> Result<()> {
        if self.incoming.as_ref().map(|(known, _)| *known) != commit {
            let read =
                |commit| Ok::<_, Error>((commit, RuleSet::at(Source::Commit(&self.vault, &self.checkout, commit))?));
            self.incoming = commit.map(read).transpose()?;
        }
        Ok(())
    }

    fn purpose<'p>(&'p self, path: &'p BStr) -> Purpose<'p> {
        match &self.incoming {
            Some((_, incoming)) => Purpose::CheckOut(path, &self.rule_set, incoming),
            None => Purpose::Write(path, &self.rule_set),
        }
    }

    /// Warns of what should have been a blob. Returns what the file's own filter makes of it, if it has one.
    fn smudge_plaintext(&self, path: &BStr, content: &[u8], commit: Option<ObjectId>) -> Option<Vec<u8>> {
        let (name, attributes) = (PathName::of(path), self.checkout.attributes_at(commit, path).ok()?);
        if blob::is_mangled(content) {
            self.console.warn(blob::mangled_error(&name.argument()).during(format_args!("cannot open {name}")));
        } else if !content.is_empty() && attributes.is_encrypted() {
            self.console.warn(format_args!("{name} is stored in plaintext; run `git seal check`"));
        }
        let converted = other_filter::run(self.checkout.repo, &attributes, "smudge", path, content);
        converted
            .map_err(|error| self.console.warn(error.during(format_args!("{name} is checked out as it is stored"))))
            .ok()?
    }
}
