//! The lines that differ between two texts.

use std::ops::Range;

use bstr::ByteSlice;
use similar::{Algorithm, DiffTag};

/// Old lines, and the new lines that replace them. One of the two may be empty.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Edit {
    pub old: Range<usize>,
    pub new: Range<usize>,
}

impl Edit {
    /// The same edit in steps of at most one old and one new line.
    pub fn line_by_line(&self) -> Vec<Self> {
        let step =
            |range: &Range<usize>, n: usize| (range.start + n).min(range.end)..(range.start + n + 1).min(range.end);
        let steps = 0..self.old.len().max(self.new.len());
        steps.map(|n| Self { old: step(&self.old, n), new: step(&self.new, n) }).collect()
    }
}

pub struct Lines<'a> {
    /// Each with its line end.
    pub old: Vec<&'a [u8]>,
    pub new: Vec<&'a [u8]>,
    pub edits: Vec<Edit>,
}

impl<'a> Lines<'a> {
    pub fn compare(old: &'a [u8], new: &'a [u8]) -> Self {
        let (old, new): (Vec<_>, Vec<_>) =
            (old.lines_with_terminator().collect(), new.lines_with_terminator().collect());
        let mut edits: Vec<Edit> = Vec::new();
        let (mut old_at, mut new_at) = (0, 0);
        for operation in similar::capture_diff_slices(Algorithm::Myers, &old, &new) {
            let (old_end, new_end) = (old_at + operation.old_range().len(), new_at + operation.new_range().len());
            match edits.last_mut() {
                _ if operation.tag() == DiffTag::Equal => {}
                Some(last) if last.old.end == old_at => (last.old.end, last.new.end) = (old_end, new_end),
                _ => edits.push(Edit { old: old_at..old_end, new: new_at..new_end }),
            }
            (old_at, new_at) = (old_end, new_end);
        }
        Self { old, new, edits }
    }

    /// The edits in groups whose context would touch.
    pub fn hunks(&self, context: usize) -> impl Iterator<Item = &[Edit]> {
        self.edits.chunk_by(move |a, b| b.old.start - a.old.end <= context.saturating_mul(2))
    }

    /// How many unchanged lines precede `first`, and follow `last`. Either may be part of an edit.
    pub fn unchanged_around(&self, first: &Edit, last: &Edit) -> (usize, usize) {
        let start = |edit: &Edit| edit.old.start + edit.new.start;
        let end = |edit: &Edit| edit.old.end + edit.new.end;
        let earlier = &self.edits[..self.edits.partition_point(|edit| start(edit) < start(first))];
        let later = &self.edits[self.edits.partition_point(|edit| end(edit) <= end(last))..];
        (
            first.old.start.saturating_sub(earlier.last().map_or(0, |edit| edit.old.end)),
            later.first().map_or(self.old.len(), |edit| edit.old.start).saturating_sub(last.old.end),
        )
    }

    /// The old text with some of the edits, which are in order.
    pub fn apply(&self, chosen: &[Edit]) -> Vec<u8> {
        let mut lines: Vec<&[u8]> = Vec::new();
        let mut at = 0;
        for edit in chosen {
            lines.extend(self.old[at..edit.old.start].iter().chain(&self.new[edit.new.clone()]));
            at = edit.old.end;
        }
        lines.extend(&self.old[at..]);
        let line_end: &[u8] =
            if self.new.first().is_some_and(|line| line.ends_with(b"\r\n")) { b"\r\n" } else { b"\n" };
        let mut text = Vec::new();
        for line in lines {
            // A last line without an end must not swallow the line that now follows it.
            if text.last().is_some_and(|&byte| byte != b'\n') {
                text.extend_from_slice(line_end);
            }
            text.extend_from_slice(line);
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_edits_give_the_new_text_and_none_the_old_however_they_are_split() {
        let mut random = fastrand::Rng::with_seed(5);
        for _ in 0..5000 {
            let mut text = || (0..random.usize(..40)).map(|_| b"ab\n\n\r"[random.usize(..5)]).collect::<Vec<u8>>();
            let (old, new) = (text(), text());
            let lines = Lines::compare(&old, &new);
            let split: Vec<Edit> = lines.edits.iter().flat_map(Edit::line_by_line).collect();
            assert_eq!(lines.apply(&[]), old);
            assert_eq!(lines.apply(&lines.edits), new);
            assert_eq!(lines.apply(&split), new);
            for Edit { old, new } in &split {
                let edit = Edit { old: old.clone(), new: new.clone() };
                let (before, after) = lines.unchanged_around(&edit, &edit);
                assert_eq!(lines.old[old.start - before..old.start], lines.new[new.start - before..new.start]);
                assert_eq!(lines.old[old.end..old.end + after], lines.new[new.end..new.end + after]);
            }
        }
    }
}
