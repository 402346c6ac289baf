//! The lists of patterns that packagers keep.

use bstr::{BStr, ByteSlice};
use gix_glob::{Pattern, pattern::Case, wildmatch::Mode};
use seal_base::pattern::escaped;

use super::project::directories;

/// So many spellings of one pattern are tried at most. Past that it stays as it is.
const MOST_SPELLINGS: usize = 256;

/// Patterns that each take in a file or a directory, or with `!` leave it out again.
pub struct List {
    patterns: Vec<Pattern>,
    case: Case,
}

/// `a` and `b` for `{a,b}`.
fn spellings(pattern: &str) -> Vec<String> {
    let (mut open, mut done) = (vec![pattern.to_owned()], Vec::new());
    while let Some(next) = open.pop() {
        let innermost = next.split_once('}').and_then(|(start, after)| Some((start.rsplit_once('{')?, after)));
        match innermost.filter(|_| open.len() + done.len() < MOST_SPELLINGS) {
            Some(((before, choices), after)) => {
                open.extend(choices.split(',').map(|choice| format!("{before}{choice}{after}")));
            }
            None => done.push(next),
        }
    }
    done
}

impl List {
    /// As in `.gitignore`, where a name without a slash matches at any depth.
    pub fn like_gitignore(lines: impl IntoIterator<Item: AsRef<str>>) -> Self {
        let lines = lines.into_iter().filter(|line| !line.as_ref().starts_with('#'));
        let patterns = lines.filter_map(|line| gix_glob::parse(line.as_ref().trim_end())).collect();
        Self { patterns, case: Case::Sensitive }
    }

    /// The same, with choices in braces.
    pub fn with_braces(lines: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self::like_gitignore(lines.into_iter().flat_map(|line| spellings(line.as_ref())))
    }

    /// For patterns that all start at the top.
    pub fn anchored<'l>(lines: impl IntoIterator<Item = &'l str>) -> Self {
        let anchor = |line: &str| {
            let (sign, pattern) = line.strip_prefix('!').map_or(("", line), |pattern| ("!", pattern.trim_start()));
            match pattern.trim_start_matches("./").trim_matches('/') {
                "" | "." => format!("{sign}/*"),
                pattern => format!("{sign}/{pattern}"),
            }
        };
        let lines = lines.into_iter().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
        Self::like_gitignore(lines.map(anchor))
    }

    pub fn in_any_case(self) -> Self {
        Self { case: Case::Fold, ..self }
    }

    pub fn is_empty(&self) -> bool {
        self.patterns.is_empty()
    }

    /// For some packagers the last pattern decides that matches a path or a directory above it, and for others the last
    /// that matches the innermost of those. These are both answers, or `None` if no pattern matches.
    pub fn verdicts(&self, path: &BStr) -> Option<[bool; 2]> {
        let last_match = |(place, is_directory): (&BStr, bool)| {
            let name_at = place.rfind_byte(b'/').map(|slash| slash + 1);
            self.patterns.iter().rposition(|pattern| {
                let mode = Mode::NO_MATCH_SLASH_LITERAL;
                pattern.matches_repo_relative_path(place, name_at, Some(is_directory), self.case, mode)
            })
        };
        let places = directories(path).map(|directory| (&directory[..directory.len() - 1], true));
        let matches: Vec<usize> = places.chain([(path, false)]).filter_map(last_match).collect();
        Some([matches.iter().max()?, matches.last()?].map(|&at| !self.patterns[at].is_negative()))
    }

    /// Whether a pattern is this very path.
    pub fn names(&self, path: &BStr) -> bool {
        self.patterns.iter().any(|pattern| !pattern.is_negative() && pattern.text == escaped(path))
    }

    /// For a list of what to pack.
    pub fn may_have(&self, path: &BStr) -> bool {
        self.verdicts(path).is_some_and(|verdicts| verdicts.contains(&true))
    }

    /// For a list of what to leave out.
    pub fn surely_has(&self, path: &BStr) -> bool {
        self.verdicts(path) == Some([true; 2])
    }
}
