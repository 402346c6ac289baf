//! A directory that may be packed, and the words for what to write there.

use bstr::{BStr, BString, ByteSlice};
use seal_base::{Result, files, pattern::escaped, text};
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

    /// What a directory of the project holds. `directory` is empty or ends in a slash.
    pub fn names_in(self, directory: &[u8]) -> Result<Vec<String>> {
        let inside = work_tree::locate(self.repo, self.path([directory, b"any"].concat()).as_ref())?;
        inside.map_or_else(|| Ok(Vec::new()), |file| files::names_in(files::directory_of(&file)))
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

/// A string, the keys of a table, or the strings of an array. For a table in that, its `path`.
pub fn strings(list: Option<&toml::Value>) -> Vec<&str> {
    let items = list.and_then(toml::Value::as_array).into_iter().flatten();
    let keys = list.and_then(toml::Value::as_table).into_iter().flat_map(|table| table.keys().map(String::as_str));
    items
        .filter_map(|item| item.get("path").unwrap_or(item).as_str())
        .chain(keys)
        .chain(list.and_then(toml::Value::as_str))
        .collect()
}

/// A pattern for this one path, behind `start`.
pub fn literal(start: &str, path: &BStr) -> String {
    format!("{start}{}", escaped(path).as_bstr())
}

/// As TOML and JSON write a string.
pub fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// For a file that no line keeps out of a wheel.
pub fn must_move(path: &BStr) -> String {
    format!("move {} away from the project's modules, since no line keeps it out of the wheel", text::bytes(path))
}
