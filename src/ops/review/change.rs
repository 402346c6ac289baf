//! How the two sides of a pair differ.

use std::fmt;

use bstr::ByteSlice;
use seal_base::text::{self, Encoding};
use seal_base::{Error, PathName, Result};
use seal_git::Mode;
use seal_settings::Setting;
use serde::Serialize;

use super::content::{Content, Reader};
use super::listing::{Pair, Side};
use super::{Lines, encoding::Text};

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Added,
    Deleted,
    Modified,
    Renamed,
    Resealed,
}

/// Holds none of a file's content, so it is safe to print under `--redact`.
#[derive(Serialize)]
pub struct Change {
    pub status: Status,
    pub path: PathName,
    pub old_path: Option<PathName>,
    /// On either side.
    pub sealed: bool,
    pub binary: bool,
    /// A side cannot be opened, so nothing is known of the lines.
    pub locked: bool,
    pub added_lines: usize,
    pub removed_lines: usize,
    pub similarity: Option<u8>,
    /// What a reviewer should know that the lines do not show.
    pub notes: Vec<String>,
    pub settings: Option<Vec<Setting>>,
    #[serde(skip)]
    pub modes: (Option<Mode>, Option<Mode>),
    #[serde(skip)]
    pub sizes: Option<Sizes>,
}

/// Of a binary file that changed.
#[derive(Clone, Copy)]
pub struct Sizes(usize, usize);

impl fmt::Display for Sizes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} -> {} bytes", self.0, self.1)
    }
}

pub enum Body<'a> {
    Text(Lines<'a>),
    Binary(Sizes),
    Locked,
    Same,
}

/// A pair with its content.
pub struct LoadedPair<'p> {
    pub pair: &'p Pair,
    old: Option<Content>,
    new: Option<Content>,
}

impl<'p> LoadedPair<'p> {
    /// `None` if git listed the file only because it was touched.
    pub fn read(reader: &mut Reader, pair: &'p Pair) -> Result<Option<Self>> {
        let mut read = |side: &Option<Side>| side.as_ref().map(|side| reader.read(side)).transpose();
        let mut loaded = Self { pair, old: read(&pair.old)?, new: read(&pair.new)? };
        if let (Some(old_side), Some(new_side), Some(old), Some(new)) =
            (&pair.old, &pair.new, &loaded.old, &mut loaded.new)
            && new_side.id.is_none()
        {
            if old_side.id == reader.id_of(new_side) {
                new.bytes.clone_from(&old.bytes);
            }
            let same = old.bytes == new.bytes && old.sealed == new.sealed;
            if same && old_side.mode == new_side.mode && pair.similarity.is_none() {
                // `git add` would keep the index's blob if that has this plaintext, and it may be a resealed one.
                let entries = reader.session.checkout.entries_at(new_side.path.as_bstr())?;
                let staged = entries.iter().find(|entry| entry.stage == 0 && Some(entry.id) != old_side.id);
                let staged = staged.map(|entry| reader.read(&Side { id: Some(entry.id), ..new_side.clone() }));
                match staged.transpose()?.filter(|staged| staged.sealed && staged.bytes == old.bytes) {
                    Some(staged) => *new = staged,
                    None => return Ok(None),
                }
            }
        }
        Ok(Some(loaded))
    }

    /// The old plaintext and the new. A side that does not exist is empty.
    pub fn bytes(&self) -> [&[u8]; 2] {
        [&self.old, &self.new].map(|side| side.as_ref().map_or(&[][..], |content| &content.bytes))
    }

    /// `None` if either side is binary or cannot be opened.
    pub fn texts(&self) -> Option<[Text<'_>; 2]> {
        let [old, new] = self.bytes();
        self.open_error().is_none().then(|| Some([Text::of(old)?, Text::of(new)?]))?
    }

    /// The gravest reason why a side cannot be opened.
    pub fn open_error(&self) -> Option<&Error> {
        let errors = self.old.iter().chain(&self.new).filter_map(|content| content.open_error.as_ref());
        errors.max_by_key(|error| error.code == seal_base::Code::Damaged)
    }

    /// `texts` is what [`Self::texts`] gave.
    pub fn compare<'t>(&self, texts: Option<&'t [Text; 2]>) -> (Change, Body<'t>) {
        let [old, new] = self.bytes();
        let pair = self.pair;
        let both = self.old.as_ref().zip(self.new.as_ref());
        let body = match texts {
            _ if both.is_some() && old == new => Body::Same,
            _ if self.open_error().is_some() => Body::Locked,
            Some([old, new]) => Body::Text(Lines::compare(&old.bytes, &new.bytes)),
            None => Body::Binary(Sizes(old.len(), new.len())),
        };
        let modes = (pair.old.as_ref().map(|side| side.mode), pair.new.as_ref().map(|side| side.mode));
        let status = match both {
            None if self.old.is_none() => Status::Added,
            None => Status::Deleted,
            Some(_) if pair.similarity.is_some() => Status::Renamed,
            Some((a, b)) if old == new && a.sealed && b.sealed && modes.0 == modes.1 => Status::Resealed,
            Some(_) => Status::Modified,
        };
        let edits = if let Body::Text(lines) = &body { &lines.edits[..] } else { &[] };
        let locked = self.open_error().is_some();
        let change = Change {
            status,
            path: pair.path(),
            old_path: pair.old.as_ref().filter(|_| status == Status::Renamed).map(|old| PathName(old.path.clone())),
            sealed: self.old.iter().chain(&self.new).any(|content| content.sealed),
            binary: texts.is_none() && !locked,
            locked,
            added_lines: edits.iter().map(|edit| edit.new.len()).sum(),
            removed_lines: edits.iter().map(|edit| edit.old.len()).sum(),
            similarity: pair.similarity,
            notes: self.notes(status, texts.map(|texts| texts.each_ref().map(|text| text.encoding))),
            settings: None,
            modes,
            sizes: if let Body::Binary(sizes) = body { Some(sizes) } else { None },
        };
        (change, body)
    }

    fn notes(&self, status: Status, encodings: Option<[Encoding; 2]>) -> Vec<String> {
        let mut notes = Vec::new();
        notes.extend((status == Status::Resealed).then(|| "resealed, with the same content".to_owned()));
        let sides = self.old.as_ref().zip(self.new.as_ref());
        let Some((old, new)) = sides.filter(|(old, new)| !old.bytes.is_empty() && !new.bytes.is_empty()) else {
            return notes;
        };
        match (old.sealed, new.sealed) {
            (true, false) => notes.push("no longer sealed".into()),
            (false, true) => notes.push("newly sealed".into()),
            _ => {}
        }
        if let Some((old, new)) = old.group.as_ref().zip(new.group.as_ref()).filter(|(old, new)| old != new) {
            notes.push(format!("moved from group {} to group {}", text::printable(old), text::printable(new)));
        }
        if let Some([old, new]) = encodings.filter(|[old, new]| old != new) {
            notes.push(format!("encoding changed from {} to {}", old.name(), new.name()));
        }
        notes
    }
}
