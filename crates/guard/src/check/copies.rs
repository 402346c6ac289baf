//! Staged files that hold what a sealed file holds, in plaintext or for another group: a copy, or a
//! move that git does not see as one. This takes the keys, so only the check of the index does it.

use bstr::{BStr, BString, ByteSlice};
use seal_base::{PathName, Pattern, Result, text};
use seal_filter::RuleSet;
use seal_format::{blob, policy::SHORTEST_COPY};
use seal_git::{ObjectId, Repo, lfs};

use crate::Guard;
use crate::copies::{self, Candidate, Match, Source};
use crate::finding::{Finding, Kind};

const SETTING: &str = "seal.allowCopy";

/// A blob that the next commit brings.
pub struct Staged {
    pub path: BString,
    pub blob: ObjectId,
    /// What the parents have at its path.
    pub before: Vec<ObjectId>,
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
    let (mut candidates, mut findings) = (Vec::new(), Vec::new());
    for file in staged.iter().filter(|file| !is_allowed(guard.repo, file.path.as_bstr())) {
        match leftover(rule_set, file)? {
            Some(finding) => findings.push(finding),
            None => candidates.extend(candidate(guard, rule_set, head, file)?),
        }
    }
    candidates.retain(|candidate| candidate.size >= SHORTEST_COPY as u64);
    if !candidates.is_empty() {
        let (sources, new_blobs) = (copies::sources(guard, rule_set)?, staged.iter().map(|file| file.blob).collect());
        findings.extend(copies::detect(guard, rule_set, sources, candidates, &new_blobs)?.into_iter().map(finding));
    }
    Ok(findings)
}

/// `None` for a file that cannot be telling anyone anything new.
fn candidate(
    guard: &Guard,
    rule_set: &RuleSet,
    head: Option<ObjectId>,
    Staged { path, blob, before }: &Staged,
) -> Result<Option<Candidate>> {
    let (objects, groups_held) = (&guard.repo.objects, guard.vault.keys.held().groups.len());
    let group = rule_set.group(path.as_bstr())?;
    match &group {
        None if groups_held > 0 && before.is_empty() => {
            if let Some(object) = lfs::object(guard.repo, *blob)? {
                return Candidate::in_lfs(path.clone(), *blob, object).map(Some);
            }
            let (start, size) = objects.start(*blob, blob::HEAD_LEN)?;
            Ok(Some(Candidate::new(path.clone(), None, *blob, &start, size)))
        }
        Some(name) if groups_held > 1 && !guard.vault.known.has_consent(head, path.as_bstr(), name) => {
            let open = |blob: &ObjectId| Source { path: path.clone(), blob: Some(*blob) }.read(guard, |_| true);
            let Some(plaintext) = open(blob)? else { return Ok(None) };
            let mut candidate =
                Candidate::new(path.clone(), group, objects.id_of(&plaintext)?, &plaintext, plaintext.len() as u64);
            for blob in before {
                let earlier = open(blob)?.unwrap_or_default();
                if earlier == plaintext {
                    return Ok(None);
                }
                candidate.note_as_known(&earlier);
            }
            Ok(Some(candidate))
        }
        _ => Ok(None),
    }
}

fn finding(Match { candidate, source, sealed_for, is_equal }: Match) -> Finding {
    let (path, source) = (candidate.path.as_bstr(), text::bytes(&source));
    let name = PathName::of(path).argument();
    let finding = match &candidate.group {
        None => {
            let how = if is_equal { "is a plaintext copy" } else { "holds in plaintext most of the lines" };
            Finding::error(Kind::Copied, format!("{how} of {source}, which is sealed"))
                .hint(format!("seal it with `git seal track {name}`, or leave it out with `git rm --cached {name}`"))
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
