//! The patterns of attributes files.

use std::fmt;

use bstr::{BStr, BString, ByteSlice};
use gix_glob::pattern::{Case, Mode};
use gix_glob::wildmatch;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::text;

/// Git ignores longer lines.
pub const LONGEST_LINE: usize = 2047;

/// A pattern for the attributes file at the top of the work tree.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Pattern(pub BString);

const WILDCARDS: &[u8] = b"*?[\\";

pub fn escaped(literal: &[u8]) -> Vec<u8> {
    literal.iter().flat_map(|byte| WILDCARDS.contains(byte).then_some(b'\\').into_iter().chain([*byte])).collect()
}

impl Pattern {
    /// Matches this one path.
    pub fn exactly(path: &BStr) -> Self {
        let anchor: &[u8] = if path.contains(&b'/') { b"" } else { b"/" };
        Self([anchor, &escaped(path)].concat().into())
    }

    /// What a pattern in a directory's own attributes file means from the top.
    pub fn nested(directory: &BStr, pattern: &BStr) -> Self {
        if directory.is_empty() {
            return Self(pattern.to_owned());
        }
        let any_depth: &[u8] = if pattern.trim_end_with(|c| c == '/').contains(&b'/') { b"" } else { b"**/" };
        Self([&escaped(directory), any_depth, pattern.strip_prefix(b"/").unwrap_or(pattern)].concat().into())
    }

    /// The pattern of a parsed line of a directory's attributes file.
    pub fn of_line(directory: &BStr, parsed: &gix_glob::Pattern) -> Self {
        let slash = |mode: Mode| if parsed.mode.contains(mode) { &b"/"[..] } else { b"" };
        Self::nested(directory, [slash(Mode::ABSOLUTE), &parsed.text, slash(Mode::MUST_BE_DIR)].concat().as_bstr())
    }

    /// As it stands at the start of a line.
    pub fn written(&self) -> BString {
        let guard: &[u8] = if self.0.starts_with(b"!") || self.0.starts_with(b"#") || self.0.starts_with(b"[attr]") {
            b"**/"
        } else {
            b""
        };
        let guard = if !guard.is_empty() && self.0.contains(&b'/') { b"/" } else { guard };
        let pattern = [guard, &self.0].concat();
        if !pattern.iter().any(|byte| *byte <= b' ' || *byte == b'"') {
            return pattern.into();
        }
        let mut quoted = BString::from("\"");
        for byte in pattern {
            match byte {
                b'"' | b'\\' => quoted.extend([b'\\', byte]),
                ..b' ' => quoted.extend(format!("\\{byte:03o}").bytes()),
                _ => quoted.push(byte),
            }
        }
        quoted.push(b'"');
        quoted
    }

    /// Selects at least the files that the pattern matches, for git's commands.
    pub fn pathspec(&self) -> BString {
        let any_depth: &[u8] = if self.0.contains(&b'/') { b"" } else { b"**/" };
        [b":(top,glob,icase)", any_depth, self.0.strip_prefix(b"/").unwrap_or(&self.0)].concat().into()
    }

    /// Whether the two are one pattern, however each was typed.
    pub fn is(&self, other: &Self) -> bool {
        self == other || self.written() == other.written()
    }

    pub fn matches(&self, path: &BStr, case: Case) -> bool {
        gix_glob::Pattern::from_bytes_without_negation(&self.0).is_some_and(|parsed| matches(&parsed, path, case))
    }

    /// Git before 2.52 takes the first wildcard of `conf/secrets**` or `a**/b` for a `**` that spans directories, and
    /// later ones for a `*`. This gives the patterns that say in every git what the older ones read. `None` if all agree.
    pub fn as_older_gits_read_it(&self) -> Option<Vec<Self>> {
        let (name, wild) = self.0.split_at(self.0.find_byteset(WILDCARDS)?);
        let rest = wild.strip_prefix(b"**")?.trim_start_with(|c| c == '*');
        if name.is_empty() || name.ends_with(b"/") || !self.0.contains(&b'/') || self.0.ends_with(b"/") {
            return None;
        }
        let anchor: &[u8] = if name.contains(&b'/') { b"" } else { b"/" };
        let with = |parts: &[&[u8]]| Self([&[anchor, name], parts].concat().concat().into());
        Some(match rest {
            [] => vec![with(&[b"*"]), with(&[b"*/**"])],
            [b'\\', b'/', rest @ ..] => vec![with(&[b"*/**/", rest])],
            [b'/', rest @ ..] => {
                let joined = with(&[rest]);
                [joined.as_older_gits_read_it().unwrap_or_else(|| vec![joined]), vec![with(&[b"*/**/", rest])]].concat()
            }
            _ => return None,
        })
    }

    /// A test of directories, named with a final slash. It fails only for one that can hold no match.
    pub fn directory_matcher(patterns: &[Self]) -> impl Fn(&BStr) -> bool + use<> {
        let starts: Vec<Vec<u8>> = patterns.iter().map(|pattern| pattern.fixed_ends().0).collect();
        move |directory| {
            starts.iter().any(|start| start.iter().zip(directory.iter()).all(|(a, b)| a.eq_ignore_ascii_case(b)))
        }
    }

    /// A path that it matches, for asking about files that do not exist yet.
    pub fn sample(&self) -> Option<BString> {
        let mut sample = BString::default();
        let mut rest = self.0.strip_prefix(b"/").unwrap_or(&self.0);
        while let [first, tail @ ..] = rest {
            let (byte, after) = match (first, tail) {
                (b'*', [b'*', b'/', after @ ..]) => (None, after),
                (b'*', [b'*', after @ ..]) | (b'*' | b'?', after) => (Some(b'x'), after),
                (b'\\', [byte, after @ ..]) => (Some(*byte), after),
                (b'[', [byte, class @ ..]) => {
                    (Some(if b"!^".contains(byte) { b'_' } else { *byte }), &class[class.find_byte(b']')? + 1..])
                }
                (byte, after) => (Some(*byte), after),
            };
            sample.extend(byte);
            rest = after;
        }
        self.matches(sample.as_bstr(), Case::Sensitive).then_some(sample)
    }

    /// The path that it matches, if there is just one.
    pub fn only_path(&self) -> Option<BString> {
        (self.0.contains(&b'/') && self.0.find_byteset(b"*?[").is_none()).then(|| self.sample())?
    }

    /// False only if no path can match both.
    pub fn may_overlap(&self, other: &Self) -> bool {
        let (ours, theirs) = (self.fixed_ends(), other.fixed_ends());
        match [(self, other), (other, self)].into_iter().find_map(|(exact, wider)| Some((exact.only_path()?, wider))) {
            Some((path, wider)) => wider.matches(path.as_bstr(), Case::Fold),
            None => {
                (ours.0.starts_with(&theirs.0) || theirs.0.starts_with(&ours.0))
                    && (ours.1.ends_with(&theirs.1) || theirs.1.ends_with(&ours.1))
            }
        }
    }

    /// What every matching path starts with, and what it ends with after a leading slash, in lower case.
    pub(crate) fn fixed_ends(&self) -> (Vec<u8>, Vec<u8>) {
        let lower = self.0.to_ascii_lowercase();
        let body = lower.strip_prefix(b"/").unwrap_or(&lower);
        let start =
            if lower.contains(&b'/') { &body[..body.find_byteset(WILDCARDS).unwrap_or(body.len())] } else { b"" };
        let end = body.rfind_byteset(b"*?]\\").map_or_else(|| [b"/", body].concat(), |at| body[at + 1..].to_vec());
        (start.to_vec(), end)
    }

    /// As an argument of `track` or `untrack` in a hint.
    pub fn argument(&self) -> String {
        text::PathName(self.0.clone()).argument()
    }
}

pub fn matches(parsed: &gix_glob::Pattern, path: &BStr, case: Case) -> bool {
    let name_at = path.rfind_byte(b'/').map(|slash| slash + 1);
    parsed.matches_repo_relative_path(path, name_at, Some(false), case, wildmatch::Mode::NO_MATCH_SLASH_LITERAL)
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&text::bytes(&self.0))
    }
}

/// Quoted as git quotes paths, since a pattern need not be UTF-8.
impl Serialize for Pattern {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&gix_quote::ansi_c::quote(self.0.as_bstr()).to_str_lossy())
    }
}

impl<'de> Deserialize<'de> for Pattern {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let quoted = String::deserialize(deserializer)?;
        match gix_quote::ansi_c::undo(quoted.as_str().into()) {
            Ok((pattern, length)) if length == quoted.len() && !pattern.is_empty() => Ok(Self(pattern.into_owned())),
            _ => Err(de::Error::custom("not a pattern")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PATTERNS: [&str; 14] = [
        ".env",
        "/.env",
        "*.env",
        "prod.env",
        "secrets/**",
        "secrets/prod/**",
        "**/conf/**",
        "**/.env",
        "a/**/b.key",
        "*.[kp]e?",
        "key[!0-9]",
        "\\[x]",
        "prod/*.env",
        "**",
    ];

    #[test]
    fn every_pattern_has_a_sample_and_overlaps_whatever_shares_a_path_with_it() {
        let patterns = PATTERNS.map(|pattern| Pattern(pattern.into()));
        let names = patterns.each_ref().map(|pattern| pattern.sample().unwrap_or_else(|| panic!("{pattern}")));
        let below =
            |name: &BString| ["", "prod/", "secrets/prod/", "a/conf/"].map(|directory| format!("{directory}{name}"));
        for path in names.iter().flat_map(below) {
            let matching = || patterns.iter().filter(|pattern| pattern.matches(path.as_str().into(), Case::Sensitive));
            matching().for_each(|a| matching().for_each(|b| assert!(a.may_overlap(b), "{a} and {b} at {path}")));
        }
        for (a, b) in [(".env", "prod.env"), ("secrets/**", "prod/*.env"), ("/.env", "secrets/**"), ("*.env", "*.pem")]
        {
            assert!(!Pattern(a.into()).may_overlap(&Pattern(b.into())), "{a} and {b}");
        }
    }

    #[test]
    fn any_bytes_survive_being_stored() {
        let pattern = Pattern(b"\"a\\*\n \xff\xc3\xa9"[..].into());
        assert_eq!(serde_json::from_str::<Pattern>(&serde_json::to_string(&pattern).unwrap()).unwrap(), pattern);
    }
}
