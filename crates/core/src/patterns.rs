//! Many patterns, among which those for one path are found without trying each.

use std::collections::BTreeMap;
use std::ops::Bound::{Included, Unbounded};

use bstr::BStr;
use gix_glob::pattern::Case;

use crate::pattern::{self, Pattern};

/// Up to this many, trying each is quicker than filing them.
const FEW: usize = 8;

/// Each pattern is known by its position.
#[derive(Clone, Default)]
pub struct Patterns {
    all: Vec<(Pattern, Option<gix_glob::Pattern>)>,
    /// Each pattern is on one of the two: under what all its paths start with, or under what they end with, backwards.
    shelves: [Shelf; 2],
    filed: usize,
}

#[derive(Clone, Default)]
struct Shelf(BTreeMap<Vec<u8>, Vec<usize>>);

impl Shelf {
    /// Those under a key that `text` starts with.
    fn starts_of(&self, mut text: &[u8], found: &mut Vec<usize>) {
        while let Some((key, positions)) = self.0.range::<[u8], _>((Unbounded, Included(text))).next_back() {
            let shared = key.iter().zip(text).take_while(|(a, b)| a == b).count();
            if shared == key.len() {
                found.extend(positions);
            }
            let Some(longest) = key.len().checked_sub(1) else { return };
            text = &text[..shared.min(longest)];
        }
    }

    /// Those under a key that starts with `text`.
    fn extensions_of(&self, text: &[u8], found: &mut Vec<usize>) {
        let later = self.0.range::<[u8], _>((Included(text), Unbounded));
        found.extend(later.take_while(|(key, _)| key.starts_with(text)).flat_map(|(_, positions)| positions));
    }
}

fn keys(pattern: &Pattern) -> [Vec<u8>; 2] {
    let (start, mut end) = pattern.fixed_ends();
    end.reverse();
    [start, end]
}

impl Patterns {
    pub fn push(&mut self, pattern: Pattern) {
        let parsed = gix_glob::Pattern::from_bytes_without_negation(&pattern.0);
        self.all.push((pattern, parsed));
        while self.all.len() > FEW && self.filed < self.all.len() {
            let shelves = self.shelves.iter_mut().zip(keys(&self.all[self.filed].0));
            let crowding =
                |(shelf, key): &(&mut Shelf, Vec<u8>)| (key.is_empty(), shelf.0.get(key).map_or(0, Vec::len));
            if let Some((shelf, key)) = shelves.min_by_key(crowding) {
                shelf.0.entry(key).or_default().push(self.filed);
            }
            self.filed += 1;
        }
    }

    fn search(&self, keys: impl FnOnce() -> [Vec<u8>; 2], with_extensions: bool) -> Vec<usize> {
        if self.filed == 0 {
            return (0..self.all.len()).collect();
        }
        let mut found = Vec::new();
        for (shelf, key) in self.shelves.iter().zip(keys()) {
            shelf.starts_of(&key, &mut found);
            if with_extensions {
                shelf.extensions_of(&key, &mut found);
            }
        }
        found.sort_unstable();
        found.dedup();
        found
    }

    /// Those that match a path, in their order.
    pub fn matching(&self, path: &BStr, case: Case) -> Vec<usize> {
        let keys = || {
            let start = path.to_ascii_lowercase();
            let end = start.iter().rev().copied().chain([b'/']).collect();
            [start, end]
        };
        let mut found = self.search(keys, false);
        found.retain(|&at| self.all[at].1.as_ref().is_some_and(|parsed| pattern::matches(parsed, path, case)));
        found
    }

    /// A test of paths against any of these patterns.
    pub fn matcher(patterns: &[Pattern], case: Case) -> impl Fn(&BStr) -> bool + use<> {
        let patterns: Self = patterns.iter().cloned().collect();
        move |path| !patterns.matching(path, case).is_empty()
    }

    /// All that may match a path which this one matches, and a few more, in their order.
    pub fn near(&self, pattern: &Pattern) -> Vec<usize> {
        self.search(|| keys(pattern), true)
    }

    /// The first that is this one, however each was typed.
    pub fn position(&self, pattern: &Pattern) -> Option<usize> {
        self.near(pattern).into_iter().find(|&at| self.all[at].0.is(pattern))
    }

    /// For each pattern, the paths that it matches.
    pub fn sort<'p, P: AsRef<[u8]>>(&self, paths: impl IntoIterator<Item = &'p P>, case: Case) -> Vec<Vec<&'p P>> {
        let mut sorted = vec![Vec::new(); self.all.len()];
        for path in paths {
            self.matching(path.as_ref().into(), case).into_iter().for_each(|at| sorted[at].push(path));
        }
        sorted
    }
}

impl FromIterator<Pattern> for Patterns {
    fn from_iter<I: IntoIterator<Item = Pattern>>(patterns: I) -> Self {
        let mut all = Self::default();
        patterns.into_iter().for_each(|pattern| all.push(pattern));
        all
    }
}

impl PartialEq for Patterns {
    fn eq(&self, other: &Self) -> bool {
        self.all == other.all
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_what_trying_each_pattern_finds() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut draw = |pieces: &[&str]| -> String {
            (0..random.usize(1..6)).map(|_| pieces[random.usize(..pieces.len())]).collect()
        };
        let pieces = ["a", "B", "ab", "/", "/", "*", "**", "?", "[aB]", "\\a", "]", ".e"];
        let list: Vec<Pattern> = (0..300).map(|_| Pattern(draw(&pieces).into())).collect();
        let (patterns, mut matches) = (Patterns::from_iter(list.clone()), 0);
        for _ in 0..300 {
            let path = draw(&["a", "b", "B", "a/a", "B/b", "]", ".e"]);
            for case in [Case::Sensitive, Case::Fold] {
                let expected: Vec<usize> =
                    (0..list.len()).filter(|&at| list[at].matches(path.as_str().into(), case)).collect();
                assert_eq!(patterns.matching(path.as_str().into(), case), expected, "{path}");
                for &at in &expected {
                    let near = patterns.near(&list[at]);
                    assert!(expected.iter().all(|other| near.contains(other)), "{} at {path}", list[at]);
                }
                matches += expected.len();
            }
        }
        assert!(matches > 3000, "{matches}");
    }
}
