//! A three-way merge of text, in memory, with the result and the markers that git would give.

use std::{collections::HashMap, ops::Range};

use bstr::ByteSlice;
use seal_base::text::{self, Encoding};

use super::diff::{self, Hunk, Line};

/// Conflicts with no more lines than this between them read better as one.
const JOIN_WITHIN: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    Merge,
    Diff3,
    ZealousDiff3,
}

impl Style {
    /// From the value of `merge.conflictStyle`.
    pub fn named(name: Option<&str>) -> Self {
        match name {
            Some("diff3") => Self::Diff3,
            Some("zdiff3") => Self::ZealousDiff3,
            _ => Self::Merge,
        }
    }
}

pub struct Markers<'a> {
    pub size: usize,
    pub base: &'a [u8],
    pub ours: &'a [u8],
    pub theirs: &'a [u8],
}

impl Markers<'static> {
    /// For when git gives no labels.
    pub const UNLABELLED: Self = Self { size: 7, base: b"base", ours: b"ours", theirs: b"theirs" };
    /// Git's own for a merge of merge bases.
    pub const INNER: Self =
        Self { size: 9, base: b"base", ours: b"Temporary merge branch 1", theirs: b"Temporary merge branch 2" };
}

pub struct Merged {
    pub text: Vec<u8>,
    pub conflicts: usize,
}

struct Text<'a> {
    lines: Vec<&'a [u8]>,
    numbers: Vec<Line>,
}

impl<'a> Text<'a> {
    fn new(content: &'a [u8], numbering: &mut HashMap<&'a [u8], Line>) -> Self {
        let lines: Vec<&[u8]> = content.lines_with_terminator().collect();
        let number = |line: &&'a [u8]| {
            let next = numbering.len() as Line;
            *numbering.entry(line).or_insert(next)
        };
        Self { numbers: lines.iter().map(number).collect(), lines }
    }

    /// Whether the line before `at`, or the first, ends in CRLF. `None` if no line says.
    fn crlf_before(&self, at: usize) -> Option<bool> {
        let nearest = self.lines.iter().take(at.max(1)).rfind(|line| line.ends_with(b"\n"))?;
        Some(nearest.ends_with(b"\r\n"))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Take {
    Ours,
    Theirs,
    Conflict,
}

/// A stretch where at least one side differs from the base.
#[derive(Clone)]
struct Region {
    take: Take,
    base: Range<usize>,
    ours: Range<usize>,
    theirs: Range<usize>,
}

/// [`merge`] for the base, ours and theirs, also in UTF-16. `None` if one of them is binary.
pub fn merge_if_text(versions: [&[u8]; 3], style: Style, markers: &Markers) -> Option<Merged> {
    if !versions.iter().any(|version| text::is_binary(version)) {
        return Some(merge(versions[0], versions[1], versions[2], style, markers));
    }
    let encoding = Encoding::of(versions[1]);
    let decoded = |version: &[u8]| {
        let utf8 = encoding.utf16_chars(version)?.collect::<Option<String>>()?.into_bytes();
        let is_exact = version.is_empty() || encoding.encode(utf8.clone())? == version;
        (is_exact && !text::is_binary(&utf8)).then_some(utf8)
    };
    let merged = merge(&decoded(versions[0])?, &decoded(versions[1])?, &decoded(versions[2])?, style, markers);
    Some(Merged { text: encoding.encode(merged.text)?, ..merged })
}

pub fn merge(base: &[u8], ours: &[u8], theirs: &[u8], style: Style, markers: &Markers) -> Merged {
    let mut numbering = HashMap::new();
    let [base, ours, theirs] = [base, ours, theirs].map(|content| Text::new(content, &mut numbering));
    let mut regions = regions(&base.numbers, &ours.numbers, &theirs.numbers);
    match style {
        Style::Merge => regions = join_near(narrow(regions, &ours.numbers, &theirs.numbers)),
        Style::ZealousDiff3 => regions.iter_mut().for_each(|region| trim(region, &ours.numbers, &theirs.numbers)),
        Style::Diff3 => {}
    }

    let mut merged = Merged { text: Vec::new(), conflicts: 0 };
    let mut copied = 0;
    for region in regions.into_iter().filter(|region| region.take != Take::Ours) {
        merged.text.extend(ours.lines[copied..region.ours.start].concat());
        copied = region.ours.end;
        if region.take == Take::Theirs {
            merged.text.extend(theirs.lines[region.theirs].concat());
            continue;
        }
        merged.conflicts += 1;
        let crlf = ours.crlf_before(region.ours.start) != Some(false)
            && theirs.crlf_before(region.theirs.start) != Some(false)
            && base.crlf_before(0) == Some(true);
        let line_end: &[u8] = if crlf { b"\r\n" } else { b"\n" };
        let mut section = |mark: u8, label: Option<&[u8]>, lines: &[&[u8]]| {
            merged.text.extend(std::iter::repeat_n(mark, markers.size));
            merged.text.extend(label.map(|label| [b" ", label].concat()).unwrap_or_default());
            merged.text.extend(line_end);
            merged.text.extend(lines.concat());
            if !merged.text.ends_with(b"\n") {
                merged.text.extend(line_end);
            }
        };
        section(b'<', Some(markers.ours), &ours.lines[region.ours]);
        if style != Style::Merge {
            section(b'|', Some(markers.base), &base.lines[region.base]);
        }
        section(b'=', None, &theirs.lines[region.theirs]);
        section(b'>', Some(markers.theirs), &[]);
    }
    merged.text.extend(ours.lines[copied..].concat());
    merged
}

/// One side's hunks, consumed in order.
struct Side {
    hunks: std::iter::Peekable<std::vec::IntoIter<Hunk>>,
    /// The ends of the last hunk taken, in the base and in this side.
    aligned: (usize, usize),
}

impl Side {
    fn new(base: &[Line], side: &[Line]) -> Self {
        Self { hunks: diff::hunks(base, side).into_iter().peekable(), aligned: (0, 0) }
    }

    /// Where a base line after the last hunk taken is in this side.
    fn position(&self, in_base: usize) -> usize {
        self.aligned.1 + (in_base - self.aligned.0)
    }

    /// Takes the next hunk if it overlaps or touches the base lines up to `end`, and extends `end`.
    fn absorb(&mut self, end: &mut usize) -> bool {
        let Some(hunk) = self.hunks.next_if(|hunk| hunk.old.start <= *end) else { return false };
        *end = hunk.old.end.max(*end);
        self.aligned = (hunk.old.end, hunk.new.end);
        true
    }
}

fn regions(base: &[Line], ours: &[Line], theirs: &[Line]) -> Vec<Region> {
    let (mut left, mut right) = (Side::new(base, ours), Side::new(base, theirs));
    let mut regions = Vec::new();
    loop {
        let firsts = (left.hunks.peek().cloned(), right.hunks.peek().cloned());
        let Some(start) = firsts.0.iter().chain(&firsts.1).map(|hunk| hunk.old.start).min() else { return regions };
        let (ours_start, theirs_start) = (left.position(start), right.position(start));
        let (mut end, mut left_changed, mut right_changed) = (start, false, false);
        loop {
            let taken = (left.absorb(&mut end), right.absorb(&mut end));
            (left_changed, right_changed) = (left_changed || taken.0, right_changed || taken.1);
            if taken == (false, false) {
                break;
            }
        }
        if let (Some(a), Some(b)) = firsts
            && a.old == b.old
            && ours[a.new] == theirs[b.new]
        {
            // Both made the same change, which ours already has.
            continue;
        }
        let take = match (left_changed, right_changed) {
            (true, true) => Take::Conflict,
            (true, false) => Take::Ours,
            (false, _) => Take::Theirs,
        };
        regions.push(Region {
            take,
            base: start..end,
            ours: ours_start..left.position(end),
            theirs: theirs_start..right.position(end),
        });
    }
}

/// Splits each conflict into the parts where the two sides really differ.
fn narrow(regions: Vec<Region>, ours: &[Line], theirs: &[Line]) -> Vec<Region> {
    let shift = |range: Range<usize>, by: usize| range.start + by..range.end + by;
    let mut narrowed = Vec::new();
    for region in regions {
        if region.take != Take::Conflict || region.ours.is_empty() || region.theirs.is_empty() {
            narrowed.push(region);
            continue;
        }
        let hunks = diff::hunks(&ours[region.ours.clone()], &theirs[region.theirs.clone()]);
        if hunks.is_empty() {
            narrowed.push(Region { take: Take::Ours, ..region.clone() });
        }
        narrowed.extend(hunks.into_iter().map(|hunk| Region {
            ours: shift(hunk.old, region.ours.start),
            theirs: shift(hunk.new, region.theirs.start),
            ..region.clone()
        }));
    }
    narrowed
}

fn join_near(mut regions: Vec<Region>) -> Vec<Region> {
    regions.dedup_by(|next, last| {
        let join = next.take == Take::Conflict
            && last.take == Take::Conflict
            && next.ours.start - last.ours.end <= JOIN_WITHIN;
        if join {
            (last.ours.end, last.theirs.end) = (next.ours.end, next.theirs.end);
        }
        join
    });
    regions
}

/// Moves the lines that both sides start or end with out of a conflict.
fn trim(region: &mut Region, ours: &[Line], theirs: &[Line]) {
    if region.take == Take::Conflict {
        let (a, b) = (&ours[region.ours.clone()], &theirs[region.theirs.clone()]);
        let leading = a.iter().zip(b).take_while(|(a, b)| a == b).count();
        let trailing = a[leading..].iter().rev().zip(b[leading..].iter().rev()).take_while(|(a, b)| a == b).count();
        region.ours = region.ours.start + leading..region.ours.end - trailing;
        region.theirs = region.theirs.start + leading..region.theirs.end - trailing;
    }
}
