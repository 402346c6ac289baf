//! Choosing a blob format: the `seal-delta` lines, their [marks](seal_filter::delta), and converting the files.

use std::collections::BTreeSet;

use bstr::{BString, ByteSlice};
use seal_base::{PathName, Pattern, Result, text};
use seal_filter::delta::{self, MARKS};
use seal_filter::stored_shape;
use seal_format::blob::Format;
use seal_git::attributes::{self, DELTA};
use seal_git::{Entry, Staging};

use super::{Line, RulesFile};
use crate::ops::{Session, reseal};

const WHAT_IT_SHOWS: &str = "\
with --delta, anyone who has the repository sees which parts of these files are equal, and so roughly where each edit was.
Someone who can also get their own text into such a file can test guesses at the content, and work out a secret next to that text.
Teammates must upgrade git-seal before they can open these files.
hint: `git seal track --no-delta PATTERN` goes back";

/// Gives each pattern the last word.
pub fn put_lines(rules: &mut RulesFile, patterns: &[Pattern], format: Format) -> Result<()> {
    for pattern in patterns {
        for mut earlier in rules.rules_for(pattern) {
            earlier.forget(&[DELTA]);
            rules.put(&earlier)?;
        }
        let mut line = Line::new(pattern);
        line.set(&format!("{}{DELTA}", if format == Format::Delta { "" } else { "-" }));
        rules.put(&line)?;
    }
    Ok(())
}

/// The patterns of the lines that ask for format 2.
fn lines(session: &Session) -> Result<Vec<Pattern>> {
    let lines = attributes::each_line(&session.checkout.attribute_files()?);
    Ok(lines.iter().filter_map(|(_, line)| delta::asked_by(line)).collect())
}

/// Makes or deletes the marks of these patterns, once their lines are saved. `files` are those that they match.
pub fn set_marks<'p>(
    session: &mut Session,
    staging: &Staging,
    patterns: &[Pattern],
    files: impl Iterator<Item = &'p BString>,
    format: Format,
) -> Result<()> {
    let (index, mut groups) = (staging.checkout(), BTreeSet::new());
    let rule_set = session.rule_set_in(&index)?;
    for path in files.cloned().chain(patterns.iter().filter_map(Pattern::sample)) {
        groups.extend(rule_set.group(path.as_bstr())?);
    }
    let lines: Vec<u8> = patterns.iter().flat_map(|pattern| [&pattern.written()[..], b" a\n"].concat()).collect();
    let (as_read, mut marks) = (Vec::from_iter(attributes::File::parse("".into(), &lines).patterns()), Vec::new());
    for group in &groups {
        let current = session.vault.current_key(group)?;
        for pattern in &as_read {
            if format == Format::Whole {
                marks.extend(session.held_keys().groups[group].keys.iter().map(|key| delta::mark(key, group, pattern)));
            } else if !session.vault.has_delta_mark(&index, None, group, pattern)? {
                marks.push(delta::mark(&current, group, pattern));
            }
        }
    }
    if format == Format::Whole {
        return session.delete_files(staging, &marks);
    } else if !marks.is_empty() {
        session.console.warn(WHAT_IT_SHOWS);
    }
    session.stage_empty_files(staging, &marks)
}

/// Converts the staged blobs of these files. Returns the entries that it has replaced.
pub fn convert(session: &mut Session, staging: &Staging, files: &[PathName], format: Format) -> Result<Vec<Entry>> {
    let (index, mut entries, mut overridden) = (staging.checkout(), Vec::new(), Vec::new());
    for path in files.iter().map(|file| file.0.as_bstr()) {
        let attributes = index.attributes(path)?;
        if attributes.is_set(DELTA) != (format == Format::Delta) {
            let origin = attributes.setting(DELTA).map(|setting| setting.origin()).unwrap_or_default();
            overridden.push(format!("{} ({origin})", text::bytes(path)));
            continue;
        }
        for entry in index.entries_at(path)? {
            let stored = stored_shape(&session.repo.objects, entry.id)?;
            entries.extend((stored.is_ciphertext() && stored.format() != Some(format)).then_some(entry));
        }
    }
    session.console.warn_if_any(&overridden, |files| {
        format!("a stronger line decides about {DELTA} for these files, so they keep their format:{files}\nhint: delete that line, and run this again")
    });
    let target = reseal::Target { consent: None, format: Some(format) };
    reseal::entries(session, staging, entries.clone(), target)?.require_complete().map(|_| entries)
}

/// A group's marks, on their way from one key to the next.
pub struct Carried {
    old: Vec<BString>,
    patterns: Vec<Pattern>,
}

impl Carried {
    /// Before the rotation.
    pub fn read(session: &Session, group: &str) -> Result<Self> {
        let all = session.checkout.entries_below(MARKS)?.into_iter().map(|entry| entry.path);
        let (old, mut patterns) =
            (Vec::from_iter(all.filter(|path| path.ends_with_str(format!(".{group}")))), Vec::new());
        for pattern in if old.is_empty() { Vec::new() } else { lines(session)? } {
            patterns.extend(session.vault.has_delta_mark(&session.checkout, None, group, &pattern)?.then_some(pattern));
        }
        Ok(Self { old, patterns })
    }

    /// After it.
    pub fn write(&self, session: &mut Session, staging: &Staging, group: &str) -> Result<()> {
        if self.old.is_empty() {
            return Ok(());
        }
        let key = session.vault.current_key(group)?;
        session.delete_files(staging, &self.old)?;
        session.stage_empty_files(staging, &Vec::from_iter(self.patterns.iter().map(|it| delta::mark(&key, group, it))))
    }
}
