//! Editing an attributes file, leaving every other byte of it as it is.

use std::collections::{BTreeSet, HashMap};

use bstr::{BStr, BString, ByteSlice};
use seal_base::swap::Seen;
use seal_base::{Error, Pattern, Result, pattern::LONGEST_LINE, text};
use seal_git::{BlobWriter, Checkout, Entry, Mode, Repo, Staging, attributes, work_tree};

pub struct RulesFile {
    /// Empty, or ends in a slash.
    pub directory: BString,
    pub path: BString,
    original: Vec<u8>,
    /// What the work tree had. Without a file there, `original` is the index's.
    seen: Seen,
    mark: &'static [u8],
    has_crlf: bool,
    /// With their line ends. A deleted line stays as an empty one, so that numbers hold.
    lines: Vec<Vec<u8>>,
    /// The positions of the lines that have or had a pattern, by how we would write it.
    by_pattern: HashMap<BString, BTreeSet<usize>>,
    /// Those of the lines that mention or mentioned a group.
    with_group: BTreeSet<usize>,
}

/// One line that has a pattern.
pub struct Line {
    /// From 1.
    pub number: usize,
    pub pattern: BString,
    written: BString,
    pub attributes: Vec<BString>,
}

fn name_of(attribute: &[u8]) -> &[u8] {
    let attribute = attribute.strip_prefix(b"-").or_else(|| attribute.strip_prefix(b"!")).unwrap_or(attribute);
    attribute.split_str("=").next().unwrap_or(attribute)
}

impl Line {
    pub fn new(pattern: &Pattern) -> Self {
        Self { number: 0, pattern: pattern.0.clone(), written: pattern.written(), attributes: Vec::new() }
    }

    /// A line that seals files.
    pub fn sealing(pattern: &Pattern) -> Self {
        Self {
            attributes: ["filter=seal", "diff=seal", "merge=seal", "-text"].map(BString::from).into(),
            ..Self::new(pattern)
        }
    }

    /// A line that takes files out of a wider rule.
    pub fn exception(pattern: &Pattern) -> Self {
        Self { attributes: ["!filter", "!diff", "!merge", "!text"].map(BString::from).into(), ..Self::new(pattern) }
    }

    pub fn has(&self, attribute: &str) -> bool {
        self.attributes.iter().any(|present| present == attribute)
    }

    /// Whether it gives files our filter or git-crypt's.
    pub fn is_encrypting(&self) -> bool {
        let filter = self.mention("filter").and_then(|filter| filter.strip_prefix(b"filter=")?.to_str().ok());
        !self.pattern.starts_with(b"[attr]")
            && filter.is_some_and(|name| name == attributes::DRIVER || attributes::git_crypt_key(name).is_some())
    }

    /// How the line sets an attribute, such as `diff=seal` or `-diff` for `diff`.
    pub fn mention(&self, name: &str) -> Option<&BStr> {
        self.attributes.iter().rfind(|present| name_of(present) == name.as_bytes()).map(|present| present.as_bstr())
    }

    /// Sets an attribute in place of whatever the line said about it.
    pub fn set(&mut self, attribute: &str) {
        let name = name_of(attribute.as_bytes());
        match self.attributes.iter_mut().rfind(|present| name_of(present) == name) {
            Some(present) => *present = attribute.into(),
            None => self.attributes.push(attribute.into()),
        }
    }

    pub fn forget(&mut self, names: &[&str]) {
        self.attributes.retain(|present| !names.iter().any(|name| name_of(present) == name.as_bytes()));
    }

    pub fn set_pattern(&mut self, pattern: &Pattern) {
        (self.pattern, self.written) = (pattern.0.clone(), pattern.written());
    }

    /// Whether the line's pattern is this one, however it is quoted.
    pub fn is_for(&self, pattern: &Pattern) -> bool {
        self.pattern == pattern.0 || self.written == pattern.written()
    }
}

impl RulesFile {
    /// The attributes file of a directory, which is empty or ends in a slash.
    pub fn read(checkout: &Checkout, directory: &BStr) -> Result<Self> {
        let path = attributes::file_path(directory);
        let file = Self::of(directory, checkout.read(path.as_bstr())?.unwrap_or_default());
        let is_on_disk = checkout.repo.has_work_tree() && work_tree::find(checkout.repo, path.as_bstr())?.is_some();
        Ok(Self { seen: if is_on_disk { Seen::of(&file.original) } else { Seen::NO_FILE }, ..file })
    }

    /// The same with this content, as a commit has it.
    pub fn of(directory: &BStr, original: Vec<u8>) -> Self {
        let (path, seen) = (attributes::file_path(directory), Seen::NO_FILE);
        let mark = if original.starts_with(text::UTF8_MARK) { text::UTF8_MARK } else { b"" };
        let lines = original[mark.len()..].lines_with_terminator().map(<[u8]>::to_vec).collect();
        let has_crlf = original.contains_str("\r\n");
        let mut file = Self {
            directory: directory.to_owned(),
            path,
            original,
            seen,
            mark,
            has_crlf,
            lines,
            by_pattern: HashMap::new(),
            with_group: BTreeSet::new(),
        };
        file.index_lines();
        file
    }

    /// The top file, then the others that the index has.
    pub fn read_all(checkout: &Checkout) -> Result<Vec<Self>> {
        checkout.attribute_directories()?.iter().map(|directory| Self::read(checkout, directory.as_bstr())).collect()
    }

    /// The checkout as it would be once these files are saved.
    pub fn preview<'r>(repo: &'r Repo, files: &[Self]) -> Checkout<'r> {
        let preview = Checkout::new(repo);
        files.iter().for_each(|file| preview.assume_attributes(file.path.as_bstr(), &file.content()));
        preview
    }

    /// Why git would ignore rules added to this file, if it would.
    pub fn require_readable_by_git(&self, checkout: &Checkout) -> Result<()> {
        let name = text::bytes(&self.path);
        if self.original.contains(&0) {
            return Err(Error::failed(format!("{name} is in UTF-16, which git cannot read")).hint("save it as UTF-8"));
        }
        if self.original.contains(&b'\r') && !self.original.contains(&b'\n') {
            return Err(Error::failed(format!("the lines of {name} end in CR alone, so git reads them as one"))
                .hint("save it with LF or CRLF line ends"));
        }
        if work_tree::locate(checkout.repo, self.path.as_bstr())?.is_none() {
            return Err(
                Error::failed(format!("{name} is a symbolic link, which git ignores")).hint("make it a real file")
            );
        }
        if checkout.entries_at(self.path.as_bstr())?.iter().any(|entry| entry.stage != 0) {
            return Err(Error::failed(format!("{name} has a merge conflict")).hint("resolve it and `git add` it first"));
        }
        Ok(())
    }

    pub fn rules(&self) -> impl DoubleEndedIterator<Item = Line> {
        (0..self.lines.len()).filter_map(|index| self.rule_at(index))
    }

    /// Those for one pattern, in their order.
    pub fn rules_for(&self, pattern: &Pattern) -> Vec<Line> {
        let positions = self.by_pattern.get(&pattern.written()).into_iter().flatten();
        positions.filter_map(|&index| self.rule_at(index)).filter(|rule| rule.is_for(pattern)).collect()
    }

    /// Whether any other line mentions a group.
    pub fn names_a_group_besides(&self, rule: &Line) -> bool {
        let mut others = self.with_group.iter().filter_map(|&index| self.rule_at(index));
        others.any(|other| other.number != rule.number && other.mention("seal-group").is_some())
    }

    fn index_lines(&mut self) {
        self.with_group.clear();
        self.by_pattern.clear();
        (0..self.lines.len()).for_each(|index| self.index_line(index));
    }

    fn index_line(&mut self, index: usize) {
        if let Some(rule) = self.rule_at(index) {
            self.with_group.extend(rule.mention("seal-group").map(|_| index));
            self.by_pattern.entry(Pattern(rule.pattern).written()).or_default().insert(index);
        }
    }

    fn rule_at(&self, index: usize) -> Option<Line> {
        let line = self.lines.get(index)?.trim_ascii();
        if line.is_empty() || line.starts_with(b"#") {
            return None;
        }
        let unquoted = line.starts_with(b"\"").then(|| gix_quote::ansi_c::undo(line.as_bstr()).ok()).flatten();
        let (pattern, length) = unquoted.unwrap_or_else(|| {
            let length = line.find_byteset(b" \t").unwrap_or(line.len());
            (line[..length].as_bstr().into(), length)
        });
        let attributes = line[length..].fields().map(BString::from).collect();
        Some(Line { number: index + 1, pattern: pattern.into_owned(), written: line[..length].into(), attributes })
    }

    /// Returns the number for a new rule that is to stand there.
    pub fn make_room_before(&mut self, rule: &Line) -> usize {
        self.lines.insert(rule.number - 1, Vec::new());
        self.index_lines();
        rule.number
    }

    /// Replaces the line that `rule` came from, or appends a new rule. One without attributes is deleted.
    pub fn put(&mut self, rule: &Line) -> Result<()> {
        let index = rule.number.checked_sub(1).filter(|index| *index < self.lines.len());
        let old = index.and_then(|index| self.rule_at(index));
        if old.is_some_and(|old| (&old.written, &old.attributes) == (&rule.written, &rule.attributes)) {
            return Ok(());
        }
        let (line_end, mut line) = (self.line_end(), Vec::new());
        if !rule.attributes.is_empty() {
            line = [&rule.written[..], b" ", &bstr::join(" ", &rule.attributes), line_end].concat();
        }
        if line.len() > LONGEST_LINE {
            return Err(Error::failed("the rule would be longer than the 2047 bytes that git reads of a line")
                .hint("name a directory above the file"));
        }
        match index {
            Some(index) => self.lines[index] = line,
            None => {
                if let Some(last) = self.lines.last_mut().filter(|last| !last.is_empty() && !last.ends_with(b"\n")) {
                    last.extend(line_end);
                }
                self.lines.push(line);
            }
        }
        self.index_line(index.unwrap_or(self.lines.len() - 1));
        Ok(())
    }

    /// Adds lines at the top, where every line that is there outranks them.
    pub fn put_first(&mut self, rules: &[Line]) -> Result<()> {
        rules.iter().try_for_each(|rule| self.put(rule))?;
        self.lines.rotate_right(rules.len());
        self.index_lines();
        Ok(())
    }

    pub fn content(&self) -> Vec<u8> {
        let gap = if self.mark_hides_a_rule() { self.line_end() } else { b"" };
        [self.mark, gap, &self.lines.concat()].concat()
    }

    /// Git skips a byte-order mark in the work tree's file, but not in the index's, which a checkout reads.
    pub fn mark_hides_a_rule(&self) -> bool {
        let is_first = |rule: &Line| self.lines[..rule.number - 1].iter().all(Vec::is_empty);
        !self.mark.is_empty() && self.rules().next().is_some_and(|rule| is_first(&rule) && rule.is_encrypting())
    }

    fn line_end(&self) -> &'static [u8] {
        if self.has_crlf { b"\r\n" } else { b"\n" }
    }

    pub fn is_edited(&self) -> bool {
        self.content() != self.original
    }

    /// Writes the file and stages it.
    pub fn save(&self, checkout: &Checkout, staging: &Staging) -> Result<()> {
        let (repo, content) = (checkout.repo, self.content());
        match checkout.entries_at(self.path.as_bstr())?.pop().filter(|entry| entry.skip_work_tree) {
            // Outside a sparse checkout only the index has the file.
            Some(entry) if work_tree::find(repo, self.path.as_bstr())?.is_none() => {
                staging.set(&[Entry { id: BlobWriter::store(repo, &content)?, mode: Mode::FILE, ..entry }])
            }
            _ if content.is_empty() && self.original.is_empty() => Ok(()),
            _ => {
                work_tree::write_over(repo, self.path.as_bstr(), self.seen, &content)?;
                staging.add(std::slice::from_ref(&self.path))
            }
        }
    }
}
