//! What a `git apply` is going to do with each file.
//!
//! `git diff` shows plaintext, so a text patch has to meet plaintext. A binary patch was made from
//! the blobs, and has to meet those.

use std::path::{Path, PathBuf};
use std::{collections::HashMap, env, ffi::OsString};

use bstr::{BStr, BString, ByteSlice};
use seal_git::{Git, Repo, nul_separated};

/// The options with which it touches neither the index nor the objects. Git also takes abbreviations,
/// which are not recognised here.
const FLAGS: &str = "-v --verbose -q --quiet -R --reverse -z --check --apply --stat --numstat --summary --recount \
    --unidiff-zero --ignore-whitespace --ignore-space-change --reject --allow-empty --allow-overlap \
    --inaccurate-eof --binary --no-add";
const WITH_VALUE: [&str; 6] = ["-p", "-C", "--whitespace", "--directory", "--include", "--exclude"];
/// Those that change which files a patch names, or where its parts end.
const FOR_PARSING: [&str; 3] = ["-p", "--directory", "--recount"];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    /// Only the mode changes.
    NoLines,
    Text,
    /// Also a rename or a copy, which could take plaintext to a path of other readers.
    Blob,
    /// The patch cannot be read, and has hunks without context, which would fit ciphertext too.
    Unknown,
}

pub struct Patch {
    parts: HashMap<BString, Part>,
    /// For the files of a patch that cannot be read a second time.
    unseen: Part,
}

impl Patch {
    /// `None` unless these arguments leave the index and the objects alone.
    pub(super) fn of(repo: &Repo, arguments: &[BString], input: Option<&Path>) -> Option<Self> {
        let (mut options, mut names) = (Vec::new(), Vec::new());
        let mut words = arguments.iter();
        while let Some(word) = words.next() {
            let has_value = |option: &&str| {
                word.starts_with_str(if option.len() == 2 { option.to_string() } else { format!("{option}=") })
            };
            if word == "--" {
                names.extend(words.by_ref());
            } else if word == "-" || !word.starts_with(b"-") {
                names.push(word);
            } else if WITH_VALUE.iter().any(|option| word == option) {
                let joint: &[u8] = if word.len() == 2 { b"" } else { b"=" };
                options.push(BString::from([word.as_bytes(), joint, words.next()?.as_bytes()].concat()));
            } else if FLAGS.split_whitespace().any(|flag| word == flag) || WITH_VALUE.iter().any(has_value) {
                options.push(word.clone());
            } else {
                return None;
            }
        }
        let needs_no_context = options.iter().any(|option| option == "--unidiff-zero" || option.starts_with(b"-C"));
        options.retain(|option| FOR_PARSING.iter().any(|name| option.starts_with_str(name)));

        let directory = repo.work_tree().ok()?.join(env::var_os("GIT_PREFIX").unwrap_or_default());
        let file = |name: &BString| {
            if name == "-" { input.map(Path::to_owned) } else { Some(directory.join(name.to_path_lossy())) }
        };
        let files: Option<Vec<PathBuf>> = if names.is_empty() {
            input.map(|input| vec![input.to_owned()])
        } else {
            names.into_iter().map(file).collect()
        };
        // Here such a name would mean our own descriptor, and reading a pipe would take the patch from git.
        let is_readable = |file: &PathBuf| {
            file.is_file()
                && (Some(file.as_path()) == input
                    || !["/dev/stdin", "/dev/fd", "/proc"].iter().any(|place| file.starts_with(place)))
        };
        let Some(files) = files.filter(|files| files.iter().all(is_readable)) else {
            return Some(Self {
                parts: HashMap::new(),
                unseen: if needs_no_context { Part::Unknown } else { Part::Blob },
            });
        };

        let options: Vec<OsString> = options.iter().map(|option| option.to_os_str_lossy().into_owned()).collect();
        let mut parts: HashMap<BString, Part> = HashMap::new();
        for file in &files {
            let list = |direction: Option<&str>| {
                let mut git: Git = repo.git(["apply", "--numstat", "-z", "--whitespace=nowarn", "--allow-empty"]);
                git.command().current_dir(&directory);
                git.args(&options).args(direction).args([file]).run().ok()
            };
            // Each line names the new file. Backwards, it names the old one.
            let (new, old) = (list(None)?, list(Some("--reverse"))?);
            let old: Vec<_> = nul_separated(&old).filter_map(parse).collect();
            for ((new, part), (old, _)) in nul_separated(&new).filter_map(parse).zip(old.into_iter().rev()) {
                for path in [new, old] {
                    let known = parts.entry(path.to_owned()).or_insert(part);
                    *known = if new == old { part.max(*known) } else { Part::Blob };
                }
            }
        }
        Some(Self { parts, unseen: Part::Blob })
    }

    pub fn part(&self, path: &BStr) -> Part {
        self.parts.get(path).copied().unwrap_or(self.unseen)
    }
}

/// A line of `--numstat`.
fn parse(line: &BStr) -> Option<(&BStr, Part)> {
    let [added, removed, path] = line.splitn_str(3, "\t").collect::<Vec<_>>()[..] else { return None };
    let part = match (added, removed) {
        (b"-", _) => Part::Blob,
        (b"0", b"0") => Part::NoLines,
        _ => Part::Text,
    };
    Some((path.as_bstr(), part))
}
