//! Whether one text gives away what another holds. Lines that could be in any file do not count.

use std::collections::HashSet;

use bstr::{BStr, ByteSlice};
use seal_base::text;
use seal_format::policy::SHORTEST_COPY;
use zeroize::Zeroizing;

/// A value this short is a port, a flag or a level.
const LONGEST_TRIVIAL_VALUE: usize = 5;
const COMMON_VALUES: [&str; 6] = ["localhost", "127.0.0.1", "0.0.0.0", "development", "production", "staging"];
const SECRET_WORDS: [&str; 7] = ["pass", "pw", "secret", "token", "key", "credential", "@"];
const TEMPLATE_WORDS: [&str; 5] = ["example", "sample", "template", "dist", "default"];

struct Line {
    text: Zeroizing<Vec<u8>>,
    hash: blake3::Hash,
    /// Whether it has a value that is worth keeping to oneself.
    is_telling: bool,
    looks_secret: bool,
}

/// The lines of a sealed text, without its comments. A binary file has none.
#[derive(Default)]
pub struct Lines {
    lines: Vec<Line>,
    is_text: bool,
}

fn has_any(haystack: &[u8], words: &[&str]) -> bool {
    let lower = Zeroizing::new(haystack.to_ascii_lowercase());
    words.iter().any(|word| lower.contains_str(word))
}

/// Blind to encoding, line ends, indentation and a shell's `export`.
fn each_line(content: &[u8], with_binary: bool, mut visit: impl FnMut(&[u8])) {
    let utf8 = text::to_utf8(content);
    if with_binary || !text::is_binary(&utf8) {
        let lines = utf8.split(|byte| matches!(byte, b'\n' | b'\r')).map(<[u8]>::trim_ascii);
        let lines = lines.map(|line| line.strip_prefix(b"export ").unwrap_or(line));
        lines.filter(|line| !line.is_empty()).for_each(&mut visit);
    }
}

/// A binary file has none.
pub fn line_hashes(content: &[u8]) -> HashSet<blake3::Hash> {
    let mut hashes = HashSet::new();
    each_line(content, false, |line| hashes.extend([blake3::hash(line)]));
    hashes
}

/// The same for any content, with its comments.
fn all_line_hashes(content: &[u8]) -> HashSet<blake3::Hash> {
    let mut hashes = HashSet::new();
    each_line(content, true, |line| hashes.extend([blake3::hash(line)]));
    hashes
}

pub fn is_named_as_template(path: &BStr) -> bool {
    has_any(path.rsplit_str("/").next().unwrap_or_default(), &TEMPLATE_WORDS)
}

impl Lines {
    pub fn of(content: &[u8]) -> Self {
        let (mut found, mut seen) = (Self::default(), HashSet::new());
        each_line(content, false, |line| {
            found.is_text = true;
            let hash = blake3::hash(line);
            if [&b"#"[..], b"//", b";", b"-----"].iter().any(|mark| line.starts_with(mark)) || !seen.insert(hash) {
                return;
            }
            // Base64 may end in `=`, and a setting without a value does not run to such a length.
            let separator = line.find_byteset(b"=:").filter(|at| *at < 40);
            let value = separator
                .map_or(line, |at| &line[at + 1..])
                .trim_with(|c| c.is_whitespace() || "\"',;{}[]".contains(c));
            let is_telling =
                value.len() > LONGEST_TRIVIAL_VALUE && !COMMON_VALUES.iter().any(|common| value == common.as_bytes());
            let looks_secret = !value.is_empty() && has_any(line, &SECRET_WORDS);
            found.lines.push(Line { text: line.to_vec().into(), hash, is_telling, looks_secret });
        });
        found
    }

    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    /// Whether a file with the lines `theirs` is a copy. Text with nothing in it that is worth a refusal has none.
    pub fn are_copied_to(
        &self,
        theirs: &HashSet<blake3::Hash>,
        is_equal: bool,
        may_be_template: bool,
        public: &HashSet<blake3::Hash>,
    ) -> bool {
        let is_trivial = self.is_text && !self.lines.iter().any(|line| line.is_telling || line.looks_secret);
        !is_trivial && if self.is_empty() { is_equal } else { self.are_mostly_in(theirs, may_be_template, public) }
    }

    pub fn hashes(&self) -> impl Iterator<Item = blake3::Hash> {
        self.lines.iter().map(|line| line.hash)
    }

    pub fn joined(&self) -> Vec<u8> {
        self.lines.iter().flat_map(|line| line.text.iter().copied().chain([b'\n'])).collect()
    }

    /// Whether a file with the lines `theirs` gives away most of these, beyond those that are `public`.
    fn are_mostly_in(
        &self,
        theirs: &HashSet<blake3::Hash>,
        may_be_template: bool,
        public: &HashSet<blake3::Hash>,
    ) -> bool {
        let private = self.lines.iter().filter(|line| !public.contains(&line.hash));
        let counted: Vec<&Line> = private.filter(|line| line.is_telling || line.looks_secret).collect();
        let shared: Vec<&&Line> = counted.iter().filter(|line| theirs.contains(&line.hash)).collect();
        // A template shares its hosts and names with the real file, and blanks the secrets.
        let is_template =
            may_be_template && shared.len() < counted.len() && !shared.iter().any(|line| line.looks_secret);
        let bytes: usize = shared.iter().map(|line| line.text.len() + 1).sum();
        2 * shared.len() > counted.len() && bytes >= SHORTEST_COPY && !is_template
    }
}

/// A sealed file that a change deletes.
pub struct Deleted<'p> {
    pub path: &'p BStr,
    length: u64,
    /// Its lines and the hashes of all of them, if this clone holds its key.
    content: Option<(Lines, HashSet<blake3::Hash>)>,
}

impl<'p> Deleted<'p> {
    pub fn new(path: &'p BStr, length: u64, plaintext: Option<&[u8]>) -> Self {
        Self { path, length, content: plaintext.map(|plaintext| (Lines::of(plaintext), all_line_hashes(plaintext))) }
    }

    /// Whether the content of a file of this size is needed.
    pub fn is_compared_with(&self, size: u64) -> bool {
        self.content.is_some() && size <= self.length.saturating_mul(4) + 4096
    }

    /// The deletion is evidence too, so besides a copy, half of its lines are enough, whatever they say. Without the
    /// key, its length or name is all there is to go by.
    pub fn is_moved_to(&self, file: &Arrival) -> bool {
        let Some((lines, ours)) = &self.content else {
            return file.size == self.length
                || file.is_new && file.path.rsplit_str("/").next() == self.path.rsplit_str("/").next();
        };
        !ours.is_empty() && 2 * ours.intersection(&file.lines).count() >= ours.len()
            || lines.are_copied_to(&file.lines, false, is_named_as_template(file.path), &HashSet::new())
    }
}

/// Plaintext that the same change adds or edits.
pub struct Arrival<'p> {
    path: &'p BStr,
    size: u64,
    is_new: bool,
    lines: HashSet<blake3::Hash>,
}

impl<'p> Arrival<'p> {
    pub fn new(path: &'p BStr, size: u64, is_new: bool, content: &[u8]) -> Self {
        Self { path, size, is_new, lines: all_line_hashes(content) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const REAL: &str = "# Settings\nHOST=db.example.com\nUSER=billing-app\nPORT=5432\nPASSWORD=invented-value\n";

    #[test]
    fn copies_are_told_from_templates() {
        let blanked = REAL.replace("invented-value", "");
        let utf16: Vec<u8> = [0xfeff].into_iter().chain(REAL.encode_utf16()).flat_map(u16::to_le_bytes).collect();
        for (path, content, is_copy) in [
            (".env.bak", REAL.as_bytes(), true),
            (".env.example", REAL.as_bytes(), true),
            ("windows.env", REAL.replace('\n', "\r\n").as_bytes(), true),
            ("powershell.env", &utf16, true),
            ("run.sh", REAL.replace('\n', "\nexport ").as_bytes(), true),
            (".env.old", REAL.replace("db.example", "old.example").as_bytes(), true),
            (".env.example", REAL.replace("db.example.com", "").as_bytes(), true),
            (".env.example", blanked.as_bytes(), false),
            ("compose.env", b"# Settings\nHOST=db.example.com\nPORT=5432\n", false),
        ] {
            let found = Lines::of(REAL.as_bytes()).are_copied_to(
                &line_hashes(content),
                content == REAL.as_bytes(),
                is_named_as_template(path.into()),
                &HashSet::new(),
            );
            assert_eq!(found, is_copy, "{path}: {}", content.as_bstr());
        }
    }

    #[test]
    fn an_equal_file_is_a_copy_unless_it_has_only_flags_and_comments() {
        let is_copy =
            |content: &[u8]| Lines::of(content).are_copied_to(&line_hashes(content), true, false, &HashSet::new());
        assert!(!is_copy(b"# Nothing here yet, but there will be\nDEBUG=true\nHOST=localhost\n"));
        assert!(is_copy(REAL.as_bytes()) && is_copy(b"\0binary"));
    }

    #[test]
    fn a_move_is_found_wherever_a_copy_is_and_by_half_of_the_lines() {
        let utf16: Vec<u8> = [0xfeff].into_iter().chain(REAL.encode_utf16()).flat_map(u16::to_le_bytes).collect();
        let commented = format!("# One\n# Two\n# Three\n{REAL}");
        for (sealed, content, is_move) in [
            (REAL.as_bytes(), &utf16[..], true),
            (REAL.as_bytes(), REAL.replace('\n', "\nexport ").as_bytes(), true),
            (commented.as_bytes(), b"USER=billing-app\nPASSWORD=invented-value\n", true),
            (b"A=1\nB=2\n", b"A=1\nB=3\n", true),
            (b"\0one\n\0two\n", b"\0one\n\0three\n", true),
            (REAL.as_bytes(), b"# Settings\nPORT=5432\n", false),
        ] {
            let deleted = Deleted::new(".env".into(), sealed.len() as u64, Some(sealed));
            let file = Arrival::new("notes".into(), content.len() as u64, true, content);
            assert_eq!(deleted.is_moved_to(&file), is_move, "{}", content.as_bstr());
        }
    }
}
