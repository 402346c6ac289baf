//! Which attributes a path has, and which line gave each.
//!
//! gix parses the files and matches the patterns. The files are stacked here, so that the same
//! parsed file can serve the work tree, the index and any number of commits.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::{cell::RefCell, collections::HashMap, env, fs, rc::Rc};

use bstr::{BStr, BString, ByteSlice};
use gix_attributes::{State, parse::Kind};
use gix_glob::pattern::Case;
use seal_base::{DEFAULT_GROUP, Pattern, Patterns, Result, files, platform, text};

use crate::info_attributes::{self, MIRROR};
use crate::{Git, ObjectId, Repo, SEAL_DIR, system_attributes};

pub const FILE_NAME: &str = ".gitattributes";
/// The names of git's own files, which are never sealed.
pub const EXEMPT_NAMES: [&str; 3] = [FILE_NAME, ".gitignore", ".gitmodules"];
/// The name of our filter, diff and merge drivers.
pub const DRIVER: &str = "seal";
/// Keeps a sealed file from the other users of the machine.
pub const PRIVATE: &str = "seal-private";
/// Asks for blob format 2.
pub const DELTA: &str = "seal-delta";

pub struct Line {
    pattern: gix_glob::Pattern,
    pub number: usize,
    assignments: Vec<(String, State)>,
}

impl Line {
    /// For a line of the mirror: whether it gives paths our filter, by itself or through a macro.
    fn is_mirrored_rule(&self) -> bool {
        let is_our_filter = |state: &State| state.as_ref().as_bstr().is_some_and(|value| value == DRIVER);
        self.assignments.first().is_some_and(|(_, state)| *state == State::Set || is_our_filter(state))
    }
}

/// Whether the git in use reads some patterns as [`Pattern::as_older_gits_read_it`]. Without git, that is assumed.
fn is_older_git() -> bool {
    static ANSWER: OnceLock<bool> = OnceLock::new();
    *ANSWER.get_or_init(|| {
        let version = Git::here(["version"]).run().unwrap_or_default();
        let numbers =
            version.fields_with(|c| !c.is_ascii_digit()).filter_map(|digits| digits.to_str().ok()?.parse().ok());
        numbers.take(2).collect::<Vec<u32>>() < vec![2, 52]
    })
}

/// One parsed attributes file.
pub struct File {
    /// What to call it in messages.
    pub name: BString,
    pub lines: Vec<Line>,
    /// Those of `lines`, as seen from the file's directory.
    patterns: Patterns,
    macros: HashMap<String, Vec<(String, State)>>,
}

impl File {
    /// Skips the lines that git skips.
    pub fn parse(name: BString, content: &[u8]) -> Self {
        let mut file = Self { name, lines: Vec::new(), patterns: Patterns::default(), macros: HashMap::new() };
        for (kind, assignments, number) in gix_attributes::parse(content).flatten() {
            let owned = assignments.map(|parsed| parsed.map(|a| (a.name.as_str().to_owned(), a.state.to_owned())));
            let Ok(assignments) = owned.collect::<std::result::Result<Vec<_>, _>>() else { continue };
            match kind {
                Kind::Macro(name) => drop(file.macros.insert(name.as_str().to_owned(), assignments)),
                Kind::Pattern(pattern) => file.add(Line { pattern, number, assignments }),
            }
        }
        file
    }

    /// A pattern that gits differ on becomes several, which say what the git in use reads.
    fn add(&mut self, line: Line) {
        let pattern = Pattern::of_line("".into(), &line.pattern);
        let Some(readings) = pattern.as_older_gits_read_it().filter(|_| is_older_git()) else {
            self.patterns.push(pattern);
            return self.lines.push(line);
        };
        for pattern in readings.iter().filter_map(|reading| gix_glob::Pattern::from_bytes_without_negation(&reading.0))
        {
            self.add(Line { pattern, number: line.number, assignments: line.assignments.clone() });
        }
    }

    /// `path` is relative to the file's directory.
    fn matching(&self, path: &BStr, case: Case) -> impl DoubleEndedIterator<Item = &Line> + use<'_> {
        self.patterns.matching(path, case).into_iter().map(|at| &self.lines[at])
    }

    /// For the mirror: whether one of its rules matches a path.
    pub fn mirrors(&self, path: &BStr, case: Case) -> bool {
        self.matching(path, case).any(Line::is_mirrored_rule)
    }

    /// For the mirror: the patterns of its rules.
    pub fn mirrored_patterns(&self) -> impl Iterator<Item = Pattern> {
        self.lines.iter().zip(self.patterns()).filter(|(line, _)| line.is_mirrored_rule()).map(|(_, pattern)| pattern)
    }

    /// Empty, or ending in a slash. Only for a file of the tree.
    fn directory(&self) -> &BStr {
        directory_of(self.name.as_bstr()).unwrap_or_default()
    }

    /// The pattern of each line, as seen from the top.
    pub fn patterns(&self) -> impl Iterator<Item = Pattern> {
        self.lines.iter().map(|line| Pattern::of_line(self.directory(), &line.pattern))
    }
}

/// What each line of a tree's attributes files sets, weakest line first.
pub fn each_line(files: &[Rc<File>]) -> Vec<(Pattern, Attributes)> {
    let mut files: Vec<&Rc<File>> = files.iter().collect();
    files.sort_by_key(|file| file.name.len());
    let macros: Vec<&Rc<File>> = files.iter().copied().filter(|file| file.directory().is_empty()).collect();
    let mut lines = Vec::new();
    for file in files {
        for (line, pattern) in file.lines.iter().zip(file.patterns()) {
            let mut attributes = Attributes::default();
            attributes.assign(&line.assignments, (file, line.number), &macros);
            lines.push((pattern, attributes));
        }
    }
    lines
}

/// The directory that a path is the attributes file of.
pub fn directory_of(path: &BStr) -> Option<&BStr> {
    let directory = path.strip_suffix(FILE_NAME.as_bytes())?;
    (directory.is_empty() || directory.ends_with(b"/")).then(|| directory.as_bstr())
}

#[derive(Clone)]
pub struct Setting {
    pub state: State,
    pub file: Rc<File>,
    pub line: usize,
}

impl Setting {
    /// `FILE:LINE`
    pub fn origin(&self) -> String {
        format!("{}:{}", text::bytes(&self.file.name), self.line)
    }

    /// That of its line, as seen from the top.
    pub fn pattern(&self) -> Option<Pattern> {
        let line = self.file.lines.get(self.file.lines.partition_point(|line| line.number < self.line))?;
        Some(Pattern::of_line(self.file.directory(), &line.pattern))
    }

    /// The patterns of those in its file, as seen from the top.
    pub fn later_lines_that_unset(&self, name: &str) -> impl Iterator<Item = Pattern> {
        let unsets =
            move |line: &&Line| line.assignments.iter().any(|(own, state)| own == name && *state == State::Unset);
        let later = self.file.lines.iter().filter(|line| line.number > self.line);
        later.filter(unsets).map(|line| Pattern::of_line(self.file.directory(), &line.pattern))
    }
}

/// The attributes of one path.
#[derive(Clone, Default)]
pub struct Attributes {
    settings: Vec<(String, Setting)>,
    exempt: bool,
}

impl Attributes {
    /// `None` if no line mentions it.
    pub fn setting(&self, attribute: &str) -> Option<&Setting> {
        self.settings.iter().find(|(name, _)| name == attribute).map(|(_, setting)| setting)
    }

    fn state(&self, attribute: &str) -> &State {
        self.setting(attribute).map_or(&State::Unspecified, |setting| &setting.state)
    }

    pub fn value(&self, attribute: &str) -> Option<&str> {
        match self.state(attribute) {
            State::Value(value) => Some(value.as_ref().as_bstr().to_str().unwrap_or("\u{fffd}")),
            _ => None,
        }
    }

    pub fn is_set(&self, attribute: &str) -> bool {
        *self.state(attribute) == State::Set
    }

    pub fn is_unset(&self, attribute: &str) -> bool {
        *self.state(attribute) == State::Unset
    }

    pub fn is_sealed(&self) -> bool {
        !self.exempt && self.value("filter") == Some(DRIVER)
    }

    /// Whether it names a filter or a merge driver other than ours.
    pub fn has_other_driver(&self) -> bool {
        let is_other = |name: &str| self.value(name).is_some_and(|driver| driver != DRIVER);
        !self.is_encrypted() && (is_other("filter") || is_other("merge") || self.is_unset("merge"))
    }

    /// The name of the git-crypt key that a rule of git-crypt's selects.
    pub fn git_crypt_key(&self) -> Option<&str> {
        git_crypt_key(self.value("filter")?).filter(|_| !self.exempt)
    }

    /// The context that a rule of transcrypt's selects.
    pub fn transcrypt_context(&self) -> Option<&str> {
        transcrypt_context(self.value("filter")?).filter(|_| !self.exempt)
    }

    /// Sealed, or under git-crypt on a commit from before the migration.
    pub fn is_encrypted(&self) -> bool {
        self.is_sealed() || self.git_crypt_key().is_some()
    }

    pub fn group(&self) -> &str {
        self.value("seal-group").or_else(|| self.git_crypt_key()).unwrap_or(DEFAULT_GROUP)
    }

    /// The group, if the file is encrypted.
    pub fn rule(&self) -> Option<&str> {
        self.is_encrypted().then(|| self.group())
    }

    /// Each attribute that would make git rewrite a blob, and the attribute that cancels it.
    pub fn alterations(&self) -> impl Iterator<Item = (&'static str, &'static str)> + use<> {
        let line_ends = match ["text", "crlf"].into_iter().find(|name| *self.state(name) != State::Unspecified) {
            // Every blob has a NUL byte, so `text=auto` leaves it alone.
            Some(name) => (!self.is_unset(name) && self.value(name) != Some("auto")).then_some(name),
            None => self.value("eol").map(|_| "eol"),
        };
        let ident = self.is_set("ident").then_some(("ident", "-ident"));
        let encoding = self.value("working-tree-encoding").map(|_| ("working-tree-encoding", "!working-tree-encoding"));
        [line_ends.map(|name| (name, "-text")), ident, encoding].into_iter().flatten()
    }

    fn assign(&mut self, assignments: &[(String, State)], from: (&Rc<File>, usize), macros: &[&Rc<File>]) {
        for (name, state) in assignments.iter().rev() {
            if self.setting(name).is_none() {
                self.settings
                    .push((name.clone(), Setting { state: state.clone(), file: from.0.clone(), line: from.1 }));
                if *state == State::Set
                    && let Some(expansion) = macros.iter().find_map(|file| file.macros.get(name))
                {
                    self.assign(expansion, from, macros);
                }
            }
        }
    }
}

/// The key name in one of git-crypt's driver names.
pub fn git_crypt_key(driver: &str) -> Option<&str> {
    match driver.strip_prefix("git-crypt")? {
        "" => Some(DEFAULT_GROUP),
        named => named.strip_prefix('-'),
    }
}

/// The context in one of transcrypt's driver names.
pub fn transcrypt_context(driver: &str) -> Option<&str> {
    match driver.strip_prefix("crypt")? {
        "" => Some(DEFAULT_GROUP),
        named => named.strip_prefix('-'),
    }
}

/// False only for an attributes file that gives no path git-crypt's filter or transcrypt's.
pub fn may_have_another_tools_rule(content: &[u8]) -> bool {
    ["filter=git-crypt", "filter=crypt"].iter().any(|attribute| content.contains_str(attribute))
}

/// False only for an attributes file that gives no path our filter or git-crypt's, even through a macro.
pub fn may_have_a_rule(content: &[u8]) -> bool {
    [DRIVER, "git-crypt"].iter().any(|driver| content.contains_str(format!("filter={driver}")))
}

/// The `filter` of each path, as git itself reports it.
pub fn filters_by_git<'p>(repo: &Repo, paths: impl Iterator<Item = &'p BStr>) -> Result<Vec<String>> {
    let input: Vec<u8> = paths.flat_map(|path| path.iter().copied().chain([0])).collect();
    if input.is_empty() {
        return Ok(Vec::new());
    }
    let answers = repo.git(["check-attr", "-z", "--stdin", "filter"]).input(input).run()?;
    Ok(answers.split_str("\0").skip(2).step_by(3).map(|filter| filter.to_str_lossy().into_owned()).collect())
}

/// Files that git and git-seal must be able to read in a locked clone.
pub fn is_exempt(path: &BStr) -> bool {
    let name = path.rsplit_str("/").next().unwrap_or_default();
    EXEMPT_NAMES.iter().any(|exempt| name == exempt.as_bytes())
        || path.strip_prefix(SEAL_DIR.as_bytes()).is_some_and(|rest| rest.starts_with(b"/"))
}

/// The attribute files that lie outside the tree.
pub struct OuterAttributes {
    /// Outranks the tree's files.
    info: Option<Rc<File>>,
    /// Our own block of `info`. It only makes git call the filter, so it is kept out of the answers.
    pub mirror: Rc<File>,
    /// Outranked by them, strongest first.
    defaults: Vec<Rc<File>>,
    pub case: Case,
}

impl OuterAttributes {
    /// Only what git has built in, so that a commit is judged alike on every machine.
    pub fn none() -> Self {
        let builtin = File::parse("built-in attributes".into(), b"[attr]binary -diff -merge -text");
        let mirror = Rc::new(File::parse(BString::default(), b""));
        Self { info: None, mirror, defaults: vec![Rc::new(builtin)], case: Case::Sensitive }
    }

    pub fn of(repo: &Repo) -> Self {
        let load = |path: PathBuf| {
            // Git, too, goes on without a file that it cannot read.
            let content = fs::read(&path).ok()?;
            Some(Rc::new(File::parse(path.as_os_str().as_encoded_bytes().into(), &content)))
        };
        let user = repo.config.path("core.attributesFile").or_else(|| {
            let base = env::var_os("XDG_CONFIG_HOME").filter(|base| !base.is_empty()).map(PathBuf::from);
            Some(base.or_else(|| Some(platform::home_dir()?.join(".config")))?.join("git/attributes"))
        });
        let system = system_attributes::file(repo);
        let info_path = info_attributes::path(repo);
        let mut info = fs::read(&info_path).unwrap_or_default();
        let block = MIRROR.find(&info).unwrap_or_default();
        let mirror = Rc::new(File::parse(BString::default(), &info[block.clone()]));
        // Blanked and not cut, so that messages give true line numbers.
        info[block].iter_mut().filter(|byte| **byte != b'\n').for_each(|byte| *byte = b' ');
        Self {
            info: Some(Rc::new(File::parse(info_path.as_os_str().as_encoded_bytes().into(), &info))),
            mirror,
            defaults: [user, system].into_iter().flatten().filter_map(load).chain(Self::none().defaults).collect(),
            case: if repo.config.flag("core.ignoreCase") == Some(true) { Case::Fold } else { Case::Sensitive },
        }
    }

    /// `file_in` gives the attributes file of a directory, named as empty or with a final slash.
    pub fn resolve(&self, path: &BStr, file_in: impl Fn(&BStr) -> Result<Option<Rc<File>>>) -> Result<Attributes> {
        let mut nested = Vec::new();
        for slash in path.rfind_iter("/") {
            nested.extend(file_in(&path[..=slash])?.map(|file| (file, slash + 1)));
        }
        let top = file_in("".into())?;
        // Git allows macros only outside subdirectories.
        let macros: Vec<&Rc<File>> = self.info.iter().chain(&top).chain(&self.defaults).collect();
        let strongest_first = (self.info.iter().map(|file| (file, 0)))
            .chain(nested.iter().map(|(file, depth)| (file, *depth)))
            .chain(top.iter().chain(&self.defaults).map(|file| (file, 0)));

        let mut attributes = Attributes { settings: Vec::new(), exempt: is_exempt(path) };
        for (file, depth) in strongest_first {
            for line in file.matching(&path[depth..], self.case).rev() {
                attributes.assign(&line.assignments, (file, line.number), &macros);
            }
        }
        Ok(attributes)
    }
}

/// The path of a directory's attributes file.
pub fn file_path(directory: &BStr) -> BString {
    [directory.as_bytes(), FILE_NAME.as_bytes()].concat().into()
}

type ParsedFiles = HashMap<(BString, ObjectId), Rc<File>>;

/// Attributes as the files in a commit's own tree give them.
#[derive(Clone)]
pub struct TreeAttributes<'r> {
    repo: &'r Repo,
    outer: Rc<OuterAttributes>,
    parsed: Rc<RefCell<ParsedFiles>>,
}

impl<'r> TreeAttributes<'r> {
    pub fn new(repo: &'r Repo) -> Self {
        Self { repo, outer: OuterAttributes::none().into(), parsed: Rc::default() }
    }

    pub fn attributes(&self, tree: ObjectId, path: &BStr) -> Result<Attributes> {
        self.outer.resolve(path, |directory| self.file(tree, directory))
    }

    /// As a clone with `core.ignoreCase` reads them.
    pub fn attributes_in_any_case(&self, tree: ObjectId, path: &BStr) -> Result<Attributes> {
        OuterAttributes { case: Case::Fold, ..OuterAttributes::none() }
            .resolve(path, |directory| self.file(tree, directory))
    }

    /// The attributes file of a directory, which is empty or ends in a slash.
    pub fn file(&self, tree: ObjectId, directory: &BStr) -> Result<Option<Rc<File>>> {
        let name = file_path(directory);
        let Some(id) = self.repo.objects.file(tree, &name)? else { return Ok(None) };
        let key = (name, id);
        if let Some(file) = self.parsed.borrow().get(&key) {
            return Ok(Some(file.clone()));
        }
        let file = Rc::new(File::parse(key.0.clone(), &self.repo.objects.read(id)?));
        self.parsed.borrow_mut().insert(key, file.clone());
        Ok(Some(file))
    }
}

/// The attributes of a path in a directory that has no `.git`.
pub fn in_directory(top: &Path, path: &BStr) -> Result<Attributes> {
    OuterAttributes::none().resolve(path, |directory| {
        let name = file_path(directory);
        let location = top.join(name.to_path_lossy());
        let is_regular = fs::symlink_metadata(&location).is_ok_and(|file| file.is_file());
        let content = if is_regular { files::read_if_present(&location)? } else { None };
        Ok(content.map(|content| Rc::new(File::parse(name, &content))))
    })
}
