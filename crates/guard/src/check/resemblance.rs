//! Whether one text gives away what another holds. Lines that could be in any file do not count.

use std::collections::HashSet;

use bstr::{BStr, ByteSlice};
use seal_base::text;
use zeroize::Zeroizing;

/// Shorter content is equal by chance.
pub const SHORTEST: usize = 12;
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
fn each_line(content: &[u8], mut visit: impl FnMut(&[u8])) {
    let utf8 = text::to_utf8(content);
    if !text::is_binary(&utf8) {
        let lines = utf8.split(|byte| matches!(byte, b'\n' | b'\r')).map(<[u8]>::trim_ascii);
        lines
            .map(|line| line.strip_prefix(b"export ").unwrap_or(line))
            .filter(|line| !line.is_empty())
            .for_each(&mut visit);
    }
}

pub fn is_named_as_template(path: &BStr) -> bool {
    has_any(path.rsplit_str("/").next().unwrap_or_default(), &TEMPLATE_WORDS)
}

pub fn line_hashes(content: &[u8]) -> HashSet<blake3::Hash> {
    let mut hashes = HashSet::new();
    each_line(content, |line| hashes.extend([blake3::hash(line)]));
    hashes
}

impl Lines {
    pub fn of(content: &[u8]) -> Self {
        let (mut found, mut seen) = (Self::default(), HashSet::new());
        each_line(content, |line| {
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

    /// Whether it is a text with nothing in it that is worth a refusal.
    pub fn is_trivial(&self) -> bool {
        self.is_text && !self.lines.iter().any(|line| line.is_telling || line.looks_secret)
    }

    pub fn hashes(&self) -> impl Iterator<Item = blake3::Hash> {
        self.lines.iter().map(|line| line.hash)
    }

    pub fn joined(&self) -> Vec<u8> {
        self.lines.iter().flat_map(|line| line.text.iter().copied().chain([b'\n'])).collect()
    }

    /// Whether a file with the lines `theirs` gives away most of these, beyond those that are `public`.
    pub fn are_mostly_in(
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
        2 * shared.len() > counted.len() && bytes >= SHORTEST && !is_template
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
            let found = Lines::of(REAL.as_bytes()).are_mostly_in(
                &line_hashes(content),
                is_named_as_template(path.into()),
                &HashSet::new(),
            );
            assert_eq!(found, is_copy, "{path}: {}", content.as_bstr());
        }
    }

    #[test]
    fn flags_and_comments_are_trivial() {
        assert!(Lines::of(b"# Nothing here yet, but there will be\nDEBUG=true\nHOST=localhost\n").is_trivial());
        assert!(!Lines::of(REAL.as_bytes()).is_trivial() && !Lines::of(b"\0binary").is_trivial());
    }
}
