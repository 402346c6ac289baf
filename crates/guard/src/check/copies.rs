//! Staged files that hold what a sealed file holds, in plaintext or for another group: a copy, or a
//! move that git does not see as one. This takes the keys, so only the check of the index does it.

use std::collections::{BTreeSet, HashMap, HashSet};

use bstr::{BStr, BString, ByteSlice};
use seal_base::{PathName, Pattern, Result, text};
use seal_filter::RuleSet;
use seal_format::blob::{self, Shape};
use seal_git::{ObjectId, Repo, history};

use super::{
    resemblance::{self, Lines},
    sources::{self, Source},
};
use crate::{
    Guard,
    finding::{Finding, Kind},
};

const SETTING: &str = "seal.allowCopy";
/// Larger files are compared whole, and not line by line.
const LARGEST_TEXT: u64 = 1 << 20;
/// How much sealed text one commit's check may open.
const MOST_TEXT: u64 = 64 << 20;

/// A blob that the next commit brings.
pub struct Staged {
    pub path: BString,
    pub blob: ObjectId,
    /// What the parents have at its path.
    pub before: Vec<ObjectId>,
}

struct Candidate {
    path: BString,
    /// `None` for plaintext.
    group: Option<String>,
    /// The id that its plaintext has as a blob.
    id: ObjectId,
    size: u64,
    lines: HashSet<blake3::Hash>,
    /// The lines that its readers had already.
    known: HashSet<blake3::Hash>,
}

/// Whether the person has said that this path may hold what a sealed one does.
pub fn is_allowed(repo: &Repo, path: &BStr) -> bool {
    let mut patterns = repo.config.each(SETTING).into_iter().map(|value| Pattern(value.into()));
    patterns.any(|pattern| pattern.0 == path || pattern.matches(path, Default::default()))
}

pub fn how_to_allow(path: &BStr) -> String {
    format!("git -c {} commit", text::shell_word(&format!("{SETTING}={}", PathName::of(path))))
}

/// The hunks that a patch could not apply hold too few of a file's lines to resemble it.
fn leftover(rule_set: &RuleSet, file: &Staged) -> Result<Option<Finding>> {
    let (path, Some(source)) = (file.path.as_bstr(), file.path.strip_suffix(b".rej")) else { return Ok(None) };
    let (theirs, ours) = (rule_set.protection(source.as_bstr())?, rule_set.protection(path)?);
    Ok(theirs.group().filter(|group| Some(*group) != ours.group()).map(|_| {
        Finding::error(Kind::Copied, format!("holds the rejected hunks of {}, which is sealed", text::bytes(source)))
            .hint(format!("run `git rm --cached {}`", PathName::of(path).argument()))
            .hint(format!("if they hold no secret, commit with `{}`", how_to_allow(path)))
            .at(path)
    }))
}

pub fn find(guard: &Guard, rule_set: &RuleSet, head: Option<ObjectId>, staged: &[Staged]) -> Result<Vec<Finding>> {
    let (mut candidates, mut findings, mut budget) = (Vec::new(), Vec::new(), MOST_TEXT);
    for file in staged.iter().filter(|file| !is_allowed(guard.repo, file.path.as_bstr())) {
        match leftover(rule_set, file)? {
            Some(finding) => findings.push(finding),
            None => candidates.extend(Candidate::of(guard, rule_set, head, file)?.map(Some)),
        }
    }
    if candidates.is_empty() {
        return Ok(findings);
    }
    let mut by_line: HashMap<blake3::Hash, Vec<usize>> = HashMap::new();
    let mut by_size: HashMap<u64, Vec<usize>> = HashMap::new();
    for (at, candidate) in candidates.iter().flatten().enumerate() {
        candidate.lines.iter().for_each(|line| by_line.entry(*line).or_default().push(at));
        by_size.entry(candidate.size).or_default().push(at);
    }
    let blob_sizes: HashSet<u64> =
        by_size.keys().flat_map(|&size| blob::blob_sizes(size).into_iter().chain([size])).collect();
    let readers: BTreeSet<Option<String>> =
        candidates.iter().flatten().map(|candidate| candidate.group.clone()).collect();
    let new_blobs: HashSet<ObjectId> = staged.iter().map(|file| file.blob).collect();

    for source in sources::all(guard, rule_set)? {
        let group = rule_set.group(source.path.as_bstr())?;
        // Two new files that are alike have not moved from one group to the other.
        let is_committed = source.blob.is_some_and(|blob| !new_blobs.contains(&blob));
        let is_for = |readers: &Option<String>| *readers != group && (readers.is_none() || is_committed);
        let is_wanted = |size: u64| {
            readers.iter().any(is_for)
                && (blob_sizes.contains(&size) || size <= LARGEST_TEXT.min(budget) && !by_line.is_empty())
        };
        let Some(plaintext) = source.read(guard, is_wanted)? else { continue };
        let size = plaintext.len() as u64;
        budget = budget.saturating_sub(size);
        let lines = if size <= LARGEST_TEXT { Lines::of(&plaintext) } else { Lines::default() };
        let sharing = lines.hashes().filter_map(|line| by_line.get(&line)).chain(by_size.get(&size));
        for at in sharing.flatten().copied().collect::<BTreeSet<usize>>() {
            let Some(candidate) = candidates[at].as_ref().filter(|candidate| is_for(&candidate.group)) else {
                continue;
            };
            let is_equal = candidate.size == size && guard.repo.objects.id_of(&plaintext)? == candidate.id;
            if candidate.is_copy_of(guard.repo, &source, &lines, is_equal)? {
                findings.push(candidate.finding(source.path.as_bstr(), group.as_deref().unwrap_or_default(), is_equal));
                candidates[at] = None;
            }
        }
    }
    Ok(findings)
}

impl Candidate {
    /// `None` for a file that cannot be telling anyone anything new.
    fn of(
        guard: &Guard,
        rule_set: &RuleSet,
        head: Option<ObjectId>,
        Staged { path, blob, before }: &Staged,
    ) -> Result<Option<Self>> {
        let (objects, groups_held) = (&guard.repo.objects, guard.vault.keys.held().groups.len());
        let group = rule_set.group(path.as_bstr())?;
        let mut candidate =
            Self { path: path.clone(), group, id: *blob, size: 0, lines: HashSet::new(), known: HashSet::new() };
        let mut take = |content: &[u8], size: u64| {
            let is_text = size <= 4 * LARGEST_TEXT && content.len() as u64 == size;
            (candidate.size, candidate.lines) =
                (size, if is_text { resemblance::line_hashes(content) } else { HashSet::new() });
        };
        match &candidate.group {
            None if groups_held > 0 && before.is_empty() => {
                objects.start(*blob, blob::HEAD_LEN).map(|(start, size)| take(&start, size))?
            }
            Some(group) if groups_held > 1 && !guard.vault.known.has_consent(head, path.as_bstr(), group) => {
                let open = |blob: &ObjectId| Source { path: path.clone(), blob: Some(*blob) }.read(guard, |_| true);
                let Some(plaintext) = open(blob)? else { return Ok(None) };
                take(&plaintext, plaintext.len() as u64);
                candidate.id = objects.id_of(&plaintext)?;
                for blob in before {
                    let earlier = open(blob)?.unwrap_or_default();
                    if earlier == plaintext {
                        return Ok(None);
                    }
                    candidate.known.extend(resemblance::line_hashes(&earlier));
                }
            }
            _ => return Ok(None),
        }
        Ok((candidate.size >= resemblance::SHORTEST as u64).then_some(candidate))
    }

    /// History is searched only for a file that would be refused otherwise.
    fn is_copy_of(&self, repo: &Repo, source: &Source, lines: &Lines, is_equal: bool) -> Result<bool> {
        // The files of two groups are often alike but for their secrets, as a template is.
        let may_be_template = self.group.is_some() || resemblance::is_named_as_template(self.path.as_bstr());
        let holds = |known: &HashSet<blake3::Hash>| {
            if lines.is_empty() { is_equal } else { lines.are_mostly_in(&self.lines, may_be_template, known) }
        };
        if !holds(&self.known) || lines.is_trivial() {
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

    fn finding(&self, source: &BStr, sealed_for: &str, is_equal: bool) -> Finding {
        let (path, source) = (self.path.as_bstr(), text::bytes(source));
        let name = PathName::of(path).argument();
        let finding = match &self.group {
            None => {
                let how = if is_equal { "is a plaintext copy" } else { "holds in plaintext most of the lines" };
                Finding::error(Kind::Copied, format!("{how} of {source}, which is sealed"))
                    .hint(format!(
                        "seal it with `git seal track {name}`, or leave it out with `git rm --cached {name}`"
                    ))
                    .hint(format!("if it holds no secret, commit with `{}`", how_to_allow(path)))
            }
            Some(group) => {
                let (how, group) = (if is_equal { "the content" } else { "most of the lines" }, text::printable(group));
                Finding::error(
                    Kind::Copied,
                    format!("would give group {group} {how} of {source}, which is sealed for {sealed_for}"),
                )
                .hint(format!("run `git seal track --group GROUP {name}` with the group that should read it"))
            }
        };
        finding.at(path)
    }
}
