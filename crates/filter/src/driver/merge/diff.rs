//! The line diff under the merge.
//!
//! Two correct diffs can align repeated lines differently, and then one merge conflicts or puts a
//! line where the other does not. A sealed file has to merge as it would unsealed, so this makes the
//! choices that git's merge makes: a histogram diff, with each change slid to where git leaves it.
//! `git merge-file` cannot be used, since it would need the plaintext in files.

use std::{collections::HashMap, ops::Range};

use similar::{Algorithm, DiffOp};

/// Lines are compared as numbers; equal lines have equal numbers.
pub type Line = u32;

/// Lines that occur more often than this are too common to anchor a diff.
const TOO_COMMON: usize = 64;

/// These old lines were replaced by these new ones.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hunk {
    pub old: Range<usize>,
    pub new: Range<usize>,
}

pub fn hunks(old: &[Line], new: &[Line]) -> Vec<Hunk> {
    let (mut old_changed, mut new_changed) = (vec![true; old.len()], vec![true; new.len()]);
    for (old_at, new_at, length) in common_runs(old, new) {
        old_changed[old_at..old_at + length].fill(false);
        new_changed[new_at..new_at + length].fill(false);
    }
    slide(old, &mut old_changed, &new_changed);
    slide(new, &mut new_changed, &old_changed);
    let pairs = gaps(&old_changed).into_iter().zip(gaps(&new_changed));
    pairs.filter(|(old, new)| !(old.is_empty() && new.is_empty())).map(|(old, new)| Hunk { old, new }).collect()
}

/// The changed lines before each unchanged line, and those after the last. Both files have equally
/// many unchanged lines, so their gaps pair up.
fn gaps(changed: &[bool]) -> Vec<Range<usize>> {
    let mut start = 0;
    let ends = (0..changed.len()).filter(|&at| !changed[at]).chain([changed.len()]);
    ends.map(|end| std::mem::replace(&mut start, end + 1)..end).collect()
}

/// A start in the old file, a start in the new one, and a length.
type Run = (usize, usize, usize);

enum Anchor {
    Run(Run),
    OnlyCommonLines,
    NothingShared,
}

/// Where each line is in a stretch of the old file. It is filled anew for each stretch, so it has to be quick.
struct Histogram {
    /// By line: how often it occurs, and where first.
    lines: Vec<(u32, u32)>,
    /// By position: the next one of the same line.
    next: Vec<u32>,
}

impl Histogram {
    fn fill(&mut self, old: &[Line]) {
        for (at, line) in old.iter().enumerate().rev() {
            let (count, first) = &mut self.lines[*line as usize];
            (self.next[at], *first) = (*first, at as u32);
            *count += 1;
        }
    }

    fn clear(&mut self, old: &[Line]) {
        old.iter().for_each(|line| self.lines[*line as usize].0 = 0);
    }

    fn count(&self, line: Line) -> usize {
        self.lines[line as usize].0 as usize
    }

    fn places(&self, line: Line) -> impl Iterator<Item = usize> {
        let first = self.lines[line as usize].1 as usize;
        std::iter::successors(Some(first), |at| self.next.get(*at).map(|next| *next as usize)).take(self.count(line))
    }
}

fn common_runs(old: &[Line], new: &[Line]) -> Vec<Run> {
    // Numbered from zero again, since these may be a few lines of a long file.
    let mut numbers: HashMap<Line, Line> = HashMap::new();
    let [old, new] = &[old, new].map(|lines| {
        let number = |line: &Line| {
            let next = numbers.len() as Line;
            *numbers.entry(*line).or_insert(next)
        };
        lines.iter().map(number).collect::<Vec<Line>>()
    });
    let mut histogram = Histogram { lines: vec![(0, 0); numbers.len()], next: vec![0; old.len()] };
    let mut runs = Vec::new();
    let mut regions = vec![(0..old.len(), 0..new.len())];
    while let Some((a, b)) = regions.pop() {
        histogram.fill(&old[a.clone()]);
        let anchor = anchor(&histogram, &old[a.clone()], &new[b.clone()]);
        histogram.clear(&old[a.clone()]);
        match anchor {
            Anchor::NothingShared => {}
            Anchor::Run((i, j, length)) => {
                let (i, j) = (a.start + i, b.start + j);
                runs.push((i, j, length));
                regions.extend([(a.start..i, b.start..j), (i + length..a.end, j + length..b.end)]);
            }
            Anchor::OnlyCommonLines => {
                runs.extend(similar::capture_diff(Algorithm::Myers, old, a, new, b).into_iter().filter_map(
                    |op| match op {
                        DiffOp::Equal { old_index, new_index, len } => Some((old_index, new_index, len)),
                        _ => None,
                    },
                ));
            }
        }
    }
    runs
}

/// The shared run to split at. A run wins by having a rarer line than the best so far, or by being longer.
fn anchor(histogram: &Histogram, old: &[Line], new: &[Line]) -> Anchor {
    let (mut best, mut best_rarity, mut shared) = ((0, 0, 1), TOO_COMMON + 1, false);
    let mut j = 0;
    while j < new.len() {
        let mut next = j + 1;
        let count = histogram.count(new[j]);
        shared |= count > 0;
        if count <= best_rarity {
            let mut covered = 0;
            for i in histogram.places(new[j]) {
                if i < covered {
                    continue;
                }
                let before = old[..i].iter().rev().zip(new[..j].iter().rev()).take_while(|(a, b)| a == b).count();
                let from_here = old[i..].iter().zip(&new[j..]).take_while(|(a, b)| a == b).count();
                covered = i + from_here;
                next = next.max(j + from_here);
                let rarity = old[i - before..covered].iter().map(|line| histogram.count(*line)).min().unwrap_or(0);
                if before + from_here > best.2 || rarity < best_rarity {
                    (best, best_rarity) = ((i - before, j - before, before + from_here), rarity);
                }
            }
        }
        j = next;
    }
    match (shared, best_rarity > TOO_COMMON) {
        (false, _) => Anchor::NothingShared,
        (true, true) => Anchor::OnlyCommonLines,
        (true, false) => Anchor::Run(best),
    }
}

/// A block of changed lines, which can move wherever the line it gains equals the line it loses.
struct Block<'a> {
    lines: &'a [Line],
    changed: &'a mut [bool],
    span: Range<usize>,
    /// How many unchanged lines come before it: its position among the gaps.
    gap: usize,
}

impl Block<'_> {
    fn join_neighbours(&mut self) {
        self.span.start -= self.changed[..self.span.start].iter().rev().take_while(|changed| **changed).count();
        self.span.end += self.changed[self.span.end..].iter().take_while(|changed| **changed).count();
    }

    fn up(&mut self) -> bool {
        let Range { start, end } = self.span;
        let can = start > 0 && self.lines[start - 1] == self.lines[end - 1];
        if can {
            self.changed.swap(start - 1, end - 1);
            (self.span, self.gap) = (start - 1..end - 1, self.gap - 1);
            self.join_neighbours();
        }
        can
    }

    fn down(&mut self) -> bool {
        let Range { start, end } = self.span;
        let can = end < self.lines.len() && self.lines[start] == self.lines[end];
        if can {
            self.changed.swap(start, end);
            (self.span, self.gap) = (start + 1..end + 1, self.gap + 1);
            self.join_neighbours();
        }
        can
    }
}

/// Moves each block to the lowest place where it faces a change in the other file, or else as low as it goes.
fn slide(lines: &[Line], changed: &mut [bool], other: &[bool]) {
    let faces_change: Vec<bool> = gaps(other).iter().map(|gap| !gap.is_empty()).collect();
    let mut block = Block { lines, changed, span: 0..0, gap: 0 };
    loop {
        block.join_neighbours();
        if !block.span.is_empty() {
            let top = loop {
                let length = block.span.len();
                while block.up() {}
                let top = block.gap;
                while block.down() {}
                // Once it stops swallowing neighbours, its whole range is known.
                if block.span.len() == length {
                    break top;
                }
            };
            if let Some(target) = (top..=block.gap).rfind(|&gap| faces_change[gap]) {
                while block.gap > target && block.up() {}
            }
        }
        if block.span.end == lines.len() {
            return;
        }
        (block.span, block.gap) = (block.span.end + 1..block.span.end + 1, block.gap + 1);
    }
}
