//! New plaintext files that hold what a sealed file holds: a copy, or a move made in two commits.
//! This takes the key, so only the check of the index does it.

use std::collections::{BTreeSet, HashMap, HashSet};

use gix::bstr::{BStr, BString, ByteSlice};
use zeroize::Zeroizing;

use super::resemblance::{self, Lines};
use crate::{
    access::stored_shape,
    blob::{self, Shape, git_crypt},
    error::Result,
    git::{ObjectId, Pattern, history, work_tree},
    ops::{
        Session,
        finding::{Finding, Kind},
    },
    text::{self, PathName},
};

const SETTING: &str = "seal.allowCopy";
/// Earlier versions and deleted files are taken from this many of the commits that changed sealed files.
const RECENT_COMMITS: &str = "--max-count=100";
/// Larger files are compared whole, and not line by line.
const LARGEST_TEXT: u64 = 1 << 20;
/// How much sealed text one commit's check may open.
const MOST_TEXT: u64 = 64 << 20;

struct Candidate {
    path: BString,
    blob: ObjectId,
    size: u64,
    lines: HashSet<blake3::Hash>,
}

/// One version of a sealed file. Without a blob it is the work tree's.
struct Source {
    path: BString,
    blob: Option<ObjectId>,
}

pub fn find(session: &Session, new_files: Vec<(BString, ObjectId)>) -> Result<Vec<Finding>> {
    if new_files.is_empty() || session.vault.keys().groups.is_empty() {
        return Ok(Vec::new());
    }
    let mut candidates = candidates(session, new_files)?;
    let (mut findings, mut budget) = (Vec::new(), MOST_TEXT);
    let mut by_line: HashMap<blake3::Hash, Vec<usize>> = HashMap::new();
    let mut by_size: HashMap<u64, Vec<usize>> = HashMap::new();
    for (at, candidate) in candidates.iter().flatten().enumerate() {
        candidate.lines.iter().for_each(|line| by_line.entry(*line).or_default().push(at));
        by_size.entry(candidate.size).or_default().push(at);
    }
    let blob_sizes: HashSet<u64> =
        by_size.keys().flat_map(|&size| [size, blob::sealed_len(size), size + git_crypt::HEAD_LEN as u64]).collect();

    for source in if candidates.is_empty() { Vec::new() } else { sources(session)? } {
        let is_wanted =
            |size: u64| blob_sizes.contains(&size) || size <= LARGEST_TEXT.min(budget) && !by_line.is_empty();
        let Some(plaintext) = source.read(session, is_wanted)? else { continue };
        let size = plaintext.len() as u64;
        budget = budget.saturating_sub(size);
        let lines = if size <= LARGEST_TEXT { Lines::of(&plaintext) } else { Lines::default() };
        let sharing = lines.hashes().filter_map(|line| by_line.get(&line)).chain(by_size.get(&size));
        for at in sharing.flatten().copied().collect::<BTreeSet<usize>>() {
            let Some(candidate) = &candidates[at] else { continue };
            let is_equal = candidate.size == size && session.repo.objects.id_of(&plaintext)? == candidate.blob;
            if is_copy(session, &source, &lines, candidate, is_equal)? {
                findings.push(finding(candidate.path.as_bstr(), source.path.as_bstr(), is_equal));
                candidates[at] = None;
            }
        }
    }
    Ok(findings)
}

fn candidates(session: &Session, new_files: Vec<(BString, ObjectId)>) -> Result<Vec<Option<Candidate>>> {
    let allowed: Vec<Pattern> =
        session.repo.config.each(SETTING).into_iter().map(|value| Pattern(value.into())).collect();
    let is_allowed = |path: &BString| {
        allowed.iter().any(|pattern| pattern.0 == *path || pattern.matches(path.as_bstr(), Default::default()))
    };
    let mut candidates = Vec::new();
    for (path, blob) in new_files.into_iter().filter(|(path, _)| !is_allowed(path)) {
        let (start, size) = session.repo.objects.start(blob, blob::HEAD_LEN)?;
        let is_text = size <= 4 * LARGEST_TEXT && start.len() as u64 == size;
        let lines = if is_text { resemblance::line_hashes(&start) } else { HashSet::new() };
        candidates.extend((size >= resemblance::SHORTEST as u64).then_some(Some(Candidate {
            path,
            blob,
            size,
            lines,
        })));
    }
    Ok(candidates)
}

/// The present versions first, since the budget may not last.
fn sources(session: &Session) -> Result<Vec<Source>> {
    let (gate, checkout) = (session.gate()?, &session.checkout);
    let mut sources = Vec::new();
    for (entry, _) in gate.entries(checkout)? {
        let is_sealed = session.repo.objects.size(entry.id).is_some()
            && stored_shape(&session.repo.objects, entry.id)?.is_ciphertext();
        sources.extend(is_sealed.then(|| Source { path: entry.path.clone(), blob: Some(entry.id) }));
        sources.push(Source { path: entry.path, blob: None });
    }
    let pathspecs: Vec<BString> = gate.rules.each().map(|rule| rule.paths.pattern.pathspec()).collect();
    if !pathspecs.is_empty() {
        for which in [work_tree::Untracked::Visible, work_tree::Untracked::Ignored] {
            for path in work_tree::untracked(session.repo, which, &pathspecs)? {
                sources.extend((!gate.rules.groups(path.as_bstr()).is_empty()).then_some(Source { path, blob: None }));
            }
        }
    }
    if session.repo.head()?.is_some() {
        let changes = history::changes_to(session.repo, &[RECENT_COMMITS, "HEAD"], &pathspecs)?;
        for change in changes.into_iter().filter(|change| !gate.rules.groups(change.path.as_bstr()).is_empty()) {
            sources.extend(
                [change.new, change.old]
                    .into_iter()
                    .flatten()
                    .map(|blob| Source { path: change.path.clone(), blob: Some(blob) }),
            );
        }
    }
    let mut seen = HashSet::new();
    sources.retain(|source| source.blob.is_none_or(|blob| seen.insert(blob)));
    Ok(sources)
}

impl Source {
    /// `None` if its size is not wanted, or it does not open here.
    fn read(&self, session: &Session, is_wanted: impl Fn(u64) -> bool) -> Result<Option<Zeroizing<Vec<u8>>>> {
        let (repo, keys) = (session.repo, session.vault.keys());
        let Some(blob) = self.blob else {
            let file = work_tree::find(repo, self.path.as_bstr())?.filter(|(_, file)| is_wanted(file.len()));
            let content = file.map(|_| work_tree::read(repo, self.path.as_bstr())).transpose()?.flatten();
            return Ok(content.filter(|content| Shape::of(content) == Shape::Plain).map(Zeroizing::new));
        };
        if !repo.objects.size(blob).is_some_and(is_wanted) {
            return Ok(None);
        }
        let mut content = Zeroizing::new(repo.objects.read(blob)?);
        let plaintext = match Shape::of(&content) {
            Shape::Sealed(head) => keys.key(head.key).and_then(|key| blob::open(key, &mut content).ok()),
            Shape::GitCrypt(_) => git_crypt::open(keys.git_crypt_keys(), &mut content),
            _ => None,
        };
        Ok(plaintext.map(|plaintext| plaintext.to_vec().into()))
    }
}

/// History is searched only for a file that would be refused otherwise.
fn is_copy(session: &Session, source: &Source, lines: &Lines, candidate: &Candidate, is_equal: bool) -> Result<bool> {
    let holds = |public: &HashSet<blake3::Hash>| {
        if lines.is_empty() {
            is_equal
        } else {
            lines.are_mostly_in(&candidate.lines, candidate.path.as_bstr(), public)
        }
    };
    if !holds(&HashSet::new()) || lines.is_trivial() {
        return Ok(false);
    }
    let repo = session.repo;
    let Some(head) = repo.head()?.map(|head| head.to_string()) else { return Ok(true) };
    let published = [head.as_str(), "--branches", "--remotes", "--tags"];
    let find = ["log", "--max-count=1", "--format=%H", "--no-patch", &format!("--find-object={}", candidate.blob)]
        .map(String::from);
    if !repo.git(["-c", "log.showSignature=false"]).args(find).args(published).args(["--"]).run()?.is_empty() {
        return Ok(false);
    }
    if lines.is_empty() {
        return Ok(true);
    }
    // The lines go to git's standard input, and only those that it has in plaintext come back.
    let grep = [
        "-c",
        "grep.lineNumber=false",
        "-c",
        "grep.column=false",
        "grep",
        "--no-color",
        "--no-textconv",
        "-I",
        "-h",
        "-F",
        "-f",
        "-",
        &head,
        "--",
    ];
    let mut public = resemblance::line_hashes(&repo.git(grep).input(lines.joined()).run_or_none()?.unwrap_or_default());
    let paths = [&source.path, &candidate.path].map(|path| Pattern::exactly(path.as_bstr()).pathspec());
    for blob in history::changes_to(repo, &published, &paths)?.into_iter().filter_map(|change| change.new) {
        if repo.objects.size(blob).is_some_and(|size| size <= LARGEST_TEXT) {
            let content = repo.objects.read(blob)?;
            public.extend(
                (Shape::of(&content) == Shape::Plain).then(|| resemblance::line_hashes(&content)).into_iter().flatten(),
            );
        }
    }
    Ok(holds(&public))
}

fn finding(path: &BStr, source: &BStr, is_equal: bool) -> Finding {
    let (name, source) = (PathName::of(path), text::bytes(source));
    let how = if is_equal { "is a plaintext copy" } else { "holds in plaintext most of the lines" };
    let setting = text::shell_word(&format!("{SETTING}={name}"));
    Finding::error(Kind::Copied, format!("{how} of {source}, which is sealed"))
        .hint(format!("seal it with `git seal track {0}`, or leave it out with `git rm --cached {0}`", name.argument()))
        .hint(format!("if it holds no secret, commit with `git -c {setting} commit`"))
        .at(path)
}
