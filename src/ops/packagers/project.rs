//! A directory that may be packed, and the lists of patterns that packagers keep in it.

use bstr::{BStr, BString, ByteSlice};
use gix_glob::{pattern::Case, wildmatch::Mode};
use seal_base::{Result, pattern::escaped, text};
use seal_git::{Repo, work_tree};

/// For a path below the packager's directory: what to write to leave it out. `None` if it is left out already.
pub type Cure<'p> = Box<dyn Fn(&BStr) -> Result<Option<String>> + 'p>;

pub struct Packager<'p> {
    pub name: String,
    /// The file that shows that it is used.
    pub settings: BString,
    pub cure: Cure<'p>,
}

#[derive(Clone, Copy)]
pub struct Project<'p> {
    pub repo: &'p Repo,
    /// Empty, or ends in a slash.
    pub directory: &'p BStr,
}

impl<'p> Project<'p> {
    pub fn path(self, name: impl AsRef<[u8]>) -> BString {
        [self.directory, name.as_ref().as_bstr()].map(|part| part.as_bytes()).concat().into()
    }

    pub fn has(self, name: impl AsRef<[u8]>) -> Result<bool> {
        Ok(work_tree::find(self.repo, self.path(name).as_bstr())?.is_some())
    }

    pub fn text(self, name: impl AsRef<[u8]>) -> Result<Option<String>> {
        let content = work_tree::read(self.repo, self.path(name).as_bstr())?;
        Ok(content.map(|content| text::utf8_or_latin1(&text::to_utf8(&content))))
    }

    /// `None` also for a file that does not parse, with which nothing is packed.
    pub fn toml(self, name: &str) -> Result<Option<toml::Value>> {
        Ok(self.text(name)?.and_then(|text| text.parse().ok()).map(toml::Value::Table))
    }

    /// This one, then each above it.
    pub fn and_above(self) -> impl Iterator<Item = Self> {
        let ends = self.directory.rfind_iter("/").map(|slash| slash + 1).chain([0]);
        ends.map(move |end| Self { directory: &self.directory[..end], ..self })
    }

    pub fn packager(
        self,
        name: &str,
        settings: &str,
        cure: impl Fn(&BStr) -> Result<Option<String>> + 'p,
    ) -> Packager<'p> {
        Packager { name: name.to_owned(), settings: self.path(settings), cure: Box::new(cure) }
    }
}

/// The directories that a path lies in, each with its final slash, outermost first.
pub fn directories(path: &BStr) -> impl Iterator<Item = &BStr> {
    path.find_iter("/").map(|slash| &path[..=slash])
}

/// The value at a dotted name.
pub fn at<'v>(value: &'v toml::Value, name: &str) -> Option<&'v toml::Value> {
    name.split('.').try_fold(value, |value, name| value.get(name))
}

/// The strings of an array. For a table in it, its `path`.
pub fn strings(array: Option<&toml::Value>) -> Vec<&str> {
    let items = array.and_then(toml::Value::as_array).into_iter().flatten();
    items.filter_map(|item| item.get("path").unwrap_or(item).as_str()).collect()
}

/// A pattern for this one path, behind `start`.
pub fn literal(start: &str, path: &BStr) -> String {
    format!("{start}{}", escaped(path).as_bstr())
}

/// As TOML and JSON write a string.
pub fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// Patterns that each take in a file or a directory, or with `!` leave it out again. The last that matches decides.
pub struct List(Vec<gix_glob::Pattern>);

impl List {
    /// As in `.gitignore`, where a name without a slash matches at any depth.
    pub fn like_gitignore<'l>(lines: impl IntoIterator<Item = &'l str>) -> Self {
        Self(
            lines
                .into_iter()
                .filter(|line| !line.starts_with('#'))
                .filter_map(|line| gix_glob::parse(line.trim_end()))
                .collect(),
        )
    }

    /// For patterns that all start at the top.
    pub fn anchored<'l>(lines: impl IntoIterator<Item = &'l str>) -> Self {
        let anchor = |line: &str| {
            let (sign, pattern) = line.strip_prefix('!').map_or(("", line), |pattern| ("!", pattern.trim_start()));
            format!("{sign}/{}", pattern.trim_start_matches("./").trim_matches('/'))
        };
        let lines = lines.into_iter().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
        Self::like_gitignore(Vec::from_iter(lines.map(anchor)).iter().map(String::as_str))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `None` if no pattern matches the path or a directory above it.
    pub fn verdict(&self, path: &BStr) -> Option<bool> {
        let matches = |pattern: &&gix_glob::Pattern| {
            let places = directories(path).map(|directory| (&directory[..directory.len() - 1], true));
            places.chain([(path, false)]).any(|(place, is_directory)| {
                let name_at = place.rfind_byte(b'/').map(|slash| slash + 1);
                pattern.matches_repo_relative_path(
                    place,
                    name_at,
                    Some(is_directory),
                    Case::Sensitive,
                    Mode::NO_MATCH_SLASH_LITERAL,
                )
            })
        };
        self.0.iter().rfind(matches).map(|pattern| !pattern.is_negative())
    }

    pub fn has(&self, path: &BStr) -> bool {
        self.verdict(path) == Some(true)
    }
}
