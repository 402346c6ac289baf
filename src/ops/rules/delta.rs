//! Choosing a blob format: the `seal-delta` lines, their [marks](seal_filter::delta), and converting the files.

use std::collections::{BTreeMap, BTreeSet};

use bstr::{BString, ByteSlice};
use gix_glob::pattern::Case;
use seal_base::{PathName, Pattern, Result, text};
use seal_filter::delta::{Choice, MARKS};
use seal_filter::{shapes_in_index, stored_shape};
use seal_format::blob::Format;
use seal_git::attributes::{self, DELTA};
use seal_git::{Checkout, Entry, Staging};

use super::{Line, RulesFile};
use crate::ops::{Session, reseal};

const WHAT_IT_SHOWS: &str = "\
with --delta, anyone who has the repository sees which parts of these files are equal, and so roughly where each edit was.
Someone who can also get their own text into such a file can test guesses at the content, and work out a secret next to that text.
Teammates must upgrade git-seal before they can open these files.
hint: `git seal track --no-delta PATTERN` goes back";

/// Gives each pattern the last word, but leaves the exceptions within it standing.
pub fn put_lines(rules: &mut RulesFile, patterns: &[Pattern], format: Format) -> Result<()> {
    let unset = format!("-{DELTA}");
    let covers = |a: &Pattern, b: &Pattern| b.sample().is_some_and(|path| a.matches(path.as_bstr(), Case::Fold));
    for pattern in patterns {
        for mut earlier in rules.rules_for(pattern) {
            earlier.forget(&[DELTA]);
            rules.put(&earlier)?;
        }
        let is_within = |other: Pattern| {
            let is_wider = pattern.only_path().is_some() || covers(&other, pattern) && !covers(pattern, &other);
            format == Format::Delta && other.may_overlap(pattern) && !is_wider
        };
        let exception = rules.rules().find(|line| line.has(&unset) && is_within(Pattern(line.pattern.clone())));
        let mut line = Line::new(pattern);
        line.number = exception.map_or(0, |exception| rules.make_room_before(&exception));
        line.set(if format == Format::Delta { DELTA } else { &unset });
        rules.put(&line)?;
    }
    Ok(())
}

/// For each pattern, the last line of the top file that asks for format 2. No other line gets a mark.
fn choices(checkout: &Checkout) -> Result<Vec<Choice>> {
    let mut files = checkout.attribute_files()?;
    files.retain(|file| file.name == attributes::FILE_NAME);
    let all = attributes::each_line(&files).into_iter().filter_map(|(_, line)| Choice::of(&line));
    Ok(BTreeMap::from_iter(all.map(|choice| (choice.pattern.0.clone(), choice))).into_values().collect())
}

/// The patterns that are in force for each group, on their way to other exceptions or to the next key.
pub struct Carried(BTreeMap<String, Vec<Pattern>>);

impl Carried {
    /// Before the change.
    pub fn read(session: &Session) -> Result<Self> {
        let (checkout, mut carried) = (&session.checkout, Self(BTreeMap::new()));
        for choice in if checkout.entries_below(MARKS)?.is_empty() { Vec::new() } else { choices(checkout)? } {
            for group in session.held_keys().groups.keys() {
                if session.vault.has_delta_mark(checkout, None, group, &choice)? {
                    carried.0.entry(group.clone()).or_default().push(choice.pattern.clone());
                }
            }
        }
        Ok(carried)
    }

    /// After a change of lines.
    pub fn write_all(&self, session: &mut Session, staging: &Staging) -> Result<()> {
        self.0.keys().try_for_each(|group| self.write(session, staging, group))
    }

    /// Replaces the marks of a group.
    pub fn write(&self, session: &mut Session, staging: &Staging, group: &str) -> Result<()> {
        let mut marks = Vec::new();
        if let Some(patterns) = self.0.get(group) {
            let (key, all) = (session.vault.current_key(group)?, choices(&staging.checkout())?);
            let kept = all.iter().filter(|choice| patterns.iter().any(|pattern| pattern.is(&choice.pattern)));
            marks.extend(kept.map(|choice| choice.mark(&key, group)));
        }
        session.replace_marks(staging, MARKS, group, &marks)
    }

    /// Once the lines for these patterns are saved. `files` are those that they match.
    pub fn choose<'p>(
        mut self,
        session: &mut Session,
        staging: &Staging,
        (patterns, format): (&[Pattern], Format),
        files: impl Iterator<Item = &'p BString>,
    ) -> Result<()> {
        let (index, mut changed) = (staging.checkout(), BTreeSet::new());
        let rule_set = session.rule_set_in(&index)?;
        for path in files.cloned().chain(patterns.iter().filter_map(Pattern::sample)) {
            let Some(group) = rule_set.group(path.as_bstr())? else { continue };
            let chosen = self.0.get(&group).map_or(&[][..], Vec::as_slice);
            let is_changed = match format {
                Format::Delta => patterns.iter().any(|pattern| !chosen.iter().any(|old| old.is(pattern))),
                Format::Whole => {
                    chosen.iter().any(|old| old.matches(path.as_bstr(), Case::Fold))
                        || shapes_in_index(&index, path.as_bstr())?.iter().any(|it| it.format() == Some(Format::Delta))
                }
            };
            changed.extend(is_changed.then_some(group));
        }
        if format == Format::Whole {
            for group in changed {
                session.console.warn(format_args!(
                    "until the key of group {group} is rotated, anyone who can push can bring --delta back\n\
                     hint: run `git seal rotate --group {group}` before you commit"
                ));
            }
        } else if !changed.is_empty() {
            session.console.warn(WHAT_IT_SHOWS);
            changed.into_iter().for_each(|group| self.0.entry(group).or_default().extend_from_slice(patterns));
        }
        self.write_all(session, staging)
    }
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
        format!(
            "another line overrides {DELTA} for these files, so they keep their format:{files}\n\
             hint: to change them too, name each one, or delete that line"
        )
    });
    let target = reseal::Target { consent: None, format: Some(format) };
    reseal::entries(session, staging, entries.clone(), target)?.require_complete().map(|_| entries)
}
