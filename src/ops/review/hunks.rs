//! Applying one file's hunks in memory, where `git apply` would put them.

use bstr::ByteSlice;
use diffy::Line;
use zeroize::Zeroizing;

pub struct Hunk {
    /// The number of its first old line, or with none, of the line before it.
    start: usize,
    old: Vec<Vec<u8>>,
    new: Vec<Vec<u8>>,
    ends_in_context: bool,
}

impl From<&diffy::Hunk<'_, [u8]>> for Hunk {
    fn from(hunk: &diffy::Hunk<[u8]>) -> Self {
        let side = |is_new: bool| {
            let lines = hunk.lines().iter().filter_map(|line| match line {
                Line::Context(text) => Some(text),
                Line::Delete(text) => (!is_new).then_some(text),
                Line::Insert(text) => is_new.then_some(text),
            });
            lines.map(|text| text.to_vec()).collect()
        };
        let ends_in_context = matches!(hunk.lines().last(), Some(Line::Context(_)));
        Self { start: hunk.old_range().start(), old: side(false), new: side(true), ends_in_context }
    }
}

/// Fails with the line number of the first hunk that does not fit. `needs_context` ties a hunk with
/// no context on one side to that end of the file.
pub fn apply(content: &[u8], hunks: &[Hunk], needs_context: bool) -> Result<Zeroizing<Vec<u8>>, usize> {
    let lines: Vec<&[u8]> = content.lines_with_terminator().collect();
    let (mut result, mut done) = (Vec::<&[u8]>::new(), 0);
    for Hunk { start, old, new, ends_in_context } in hunks {
        let (at_start, at_end) = (*start == 0 || *start == 1 && needs_context, needs_context && !ends_in_context);
        let fits = |&at: &usize| {
            lines.get(at..at + old.len()).is_some_and(|present| present == old)
                && (!at_start || at == 0)
                && (!at_end || at + old.len() == lines.len())
        };
        let expected = if old.is_empty() { *start } else { start.saturating_sub(1) };
        let nearest = (done..=lines.len()).filter(fits).min_by_key(|at| (at.abs_diff(expected), *at < expected));
        let at = nearest.ok_or(*start)?;
        result.extend(lines[done..at].iter().copied().chain(new.iter().map(Vec::as_slice)));
        done = at + old.len();
    }
    result.extend(&lines[done..]);
    Ok(result.concat().into())
}
