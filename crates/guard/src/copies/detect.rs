//! Finding the sealed file that another one gives away.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use bstr::{BString, ByteSlice};
use seal_base::{Pattern, Result};
use seal_filter::RuleSet;
use seal_format::blob::{self, Shape};
use seal_git::{ObjectId, Repo, history, lfs};

use super::resemblance::{self, Lines};
use super::sources::Source;
use crate::Guard;

/// Larger files are compared whole, and not line by line.
const LARGEST_TEXT: u64 = 1 << 20;
pub(super) const LARGEST_CANDIDATE: u64 = 4 * LARGEST_TEXT;
/// How much sealed text one commit's check may open.
const MOST_TEXT: u64 = 64 << 20;

/// Content that may be a copy.
pub struct Candidate {
    pub path: BString,
    /// `None` for plaintext.
    pub group: Option<String>,
    /// The id that its plaintext has as a blob, or that of its pointer.
    id: ObjectId,
    in_lfs: Option<lfs::Object>,
    pub size: u64,
    lines: HashSet<blake3::Hash>,
    /// The lines that its readers had already.
    known: HashSet<blake3::Hash>,
    /// Whether equal content counts however little it says. That is reason to warn, and too little to refuse.
    pub counts_if_equal: bool,
}

pub struct Match {
    pub candidate: Candidate,
    pub source: BString,
    pub sealed_for: String,
    pub is_equal: bool,
}

/// The first of `sources` that each candidate gives to new readers. `new_blobs` are those that come with the candidates.
pub fn detect(
    guard: &Guard,
    rule_set: &RuleSet,
    sources: Vec<Source>,
    candidates: Vec<Candidate>,
    new_blobs: &HashSet<ObjectId>,
) -> Result<Vec<Match>> {
    let (mut candidates, mut found, mut budget) =
        (Vec::from_iter(candidates.into_iter().map(Some)), Vec::new(), MOST_TEXT);
    let mut by_line: HashMap<blake3::Hash, Vec<usize>> = HashMap::new();
    let mut by_size: BTreeMap<u64, Vec<usize>> = BTreeMap::new();
    for (at, candidate) in candidates.iter().flatten().enumerate() {
        candidate.lines.iter().for_each(|line| by_line.entry(*line).or_default().push(at));
        by_size.entry(candidate.size).or_default().push(at);
    }
    let may_hold_one = |size: u64| {
        let near = by_size.range(..=size).rev().map(|(length, _)| *length);
        near.take_while(|length| blob::largest_blob(*length) >= size).any(|it| it == size || blob::may_hold(size, it))
    };
    let readers: BTreeSet<Option<String>> =
        candidates.iter().flatten().map(|candidate| candidate.group.clone()).collect();

    for source in sources {
        let group = rule_set.group(source.path.as_bstr())?;
        // Two new files that are alike have not moved from one group to the other.
        let is_committed = source.blob.is_some_and(|blob| !new_blobs.contains(&blob));
        let is_for = |readers: &Option<String>| *readers != group && (readers.is_none() || is_committed);
        let is_wanted = |size: u64| {
            readers.iter().any(is_for)
                && (may_hold_one(size) || size <= LARGEST_TEXT.min(budget) && !by_line.is_empty())
        };
        let Some(plaintext) = source.read(guard, is_wanted)? else { continue };
        let size = plaintext.len() as u64;
        budget = budget.saturating_sub(size);
        let lines = if size <= LARGEST_TEXT { Lines::of(&plaintext) } else { Lines::default() };
        let sharing = lines.hashes().filter_map(|line| by_line.get(&line)).chain(by_size.get(&size));
        for at in sharing.flatten().copied().collect::<BTreeSet<usize>>() {
            let is_itself = |candidate: &Candidate| source.blob.is_none() && source.path == candidate.path;
            let Some(candidate) = candidates[at].as_ref().filter(|it| is_for(&it.group) && !is_itself(it)) else {
                continue;
            };
            let is_equal = candidate.size == size
                && match &candidate.in_lfs {
                    Some(object) => object.read()? == *plaintext,
                    None => guard.repo.objects.id_of(&plaintext)? == candidate.id,
                };
            if is_equal && candidate.counts_if_equal || candidate.is_copy_of(guard.repo, &source, &lines, is_equal)? {
                let (source, sealed_for) = (source.path.clone(), group.clone().unwrap_or_default());
                found.extend(candidates[at].take().map(|candidate| Match { candidate, source, sealed_for, is_equal }));
            }
        }
    }
    Ok(found)
}

impl Candidate {
    /// `content` may be only the start of a large file.
    pub fn new(path: BString, group: Option<String>, id: ObjectId, content: &[u8], size: u64) -> Self {
        let is_whole = size <= LARGEST_CANDIDATE && content.len() as u64 == size;
        let lines = if is_whole { resemblance::line_hashes(content) } else { HashSet::new() };
        Self { path, group, id, in_lfs: None, size, lines, known: HashSet::new(), counts_if_equal: false }
    }

    /// For what a pointer of Git LFS stands for.
    pub fn in_lfs(path: BString, pointer: ObjectId, object: lfs::Object) -> Result<Self> {
        let content = if object.size <= LARGEST_CANDIDATE { object.read()? } else { Vec::new() };
        let candidate = Self::new(path, None, pointer, &content, object.size);
        Ok(Self { in_lfs: Some(object), ..candidate })
    }

    /// For an earlier version that its readers have.
    pub fn note_as_known(&mut self, content: &[u8]) {
        self.known.extend(resemblance::line_hashes(content));
    }

    /// History is searched only for a file that would be refused otherwise.
    fn is_copy_of(&self, repo: &Repo, source: &Source, lines: &Lines, is_equal: bool) -> Result<bool> {
        // The files of two groups are often alike but for their secrets, as a template is.
        let may_be_template = self.group.is_some() || resemblance::is_named_as_template(self.path.as_bstr());
        let holds = |known: &HashSet<blake3::Hash>| lines.are_copied_to(&self.lines, is_equal, may_be_template, known);
        if !holds(&self.known) {
            return Ok(false);
        }
        let Some(head) = repo.head()?.map(|head| head.to_string()) else { return Ok(true) };
        let published = [head.as_str(), "--branches", "--remotes", "--tags"];
        let log = repo.git(["-c", "log.showSignature=false", "log", "--max-count=1", "--format=%H", "--no-patch"]);
        if !log.args([format!("--find-object={}", self.id)]).args(published).args(["--"]).run()?.is_empty() {
            return Ok(false);
        }
        if lines.is_empty() {
            return Ok(true);
        }
        // The lines go to git's standard input, and only those that it has in plaintext come back.
        let grep =
            repo.git(["grep", "--no-line-number", "--no-column", "--no-color", "--no-textconv", "-IhF", "-f", "-"]);
        let mut known = resemblance::line_hashes(
            &grep.args([&head, "--"]).input(lines.joined()).run_or_none()?.unwrap_or_default(),
        );
        known.extend(&self.known);
        let paths = [&source.path, &self.path].map(|path| Pattern::exactly(path.as_bstr()).pathspec());
        for blob in history::changes_to(repo, &published, &paths)?.into_iter().filter_map(|change| change.new) {
            let content = repo.objects.size(blob).filter(|size| *size <= LARGEST_TEXT).map(|_| repo.objects.read(blob));
            if let Some(content) = content.transpose()?.filter(|content| Shape::of(content) == Shape::Plain) {
                known.extend(resemblance::line_hashes(&content));
            }
        }
        Ok(holds(&known))
    }
}
