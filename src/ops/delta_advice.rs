//! What `status` says of blob formats.

use bstr::{BStr, ByteSlice};
use seal_base::{PathName, Result};
use seal_filter::{Purpose, delta::Choice};
use seal_format::blob::{self, Format, Shape};
use seal_git::{Entry, ObjectId, attributes::DELTA};
use seal_guard::finding::{Finding, Kind};
use zeroize::Zeroizing;

use super::Session;

const LARGE: u64 = 64 << 10;
/// Larger files would make `status` slow, and are not opened.
const LARGEST_COMPARED: u64 = 8 << 20;
const RECENT_COMMITS: usize = 500;
const MANY_VERSIONS: usize = 4;
/// What those versions must take together.
const MUCH: u64 = 1 << 20;

/// For a file whose line asks for format 2, if its next version would be in format 1.
pub fn finding(session: &Session, path: &BStr, group: &str, shape: Shape) -> Result<Option<Finding>> {
    let choice = Choice::of(&session.checkout.attributes(path)?);
    let Some((choice, format)) = choice.zip(shape.format()) else { return Ok(None) };
    let is_marked = || session.vault.has_delta_mark(&session.checkout, None, group, &choice);
    if format == Format::Delta && (!session.vault.is_unlocked(group) || is_marked()?) {
        return Ok(None);
    }
    let (pattern, name) = (choice.pattern.argument(), PathName::of(path).argument());
    let finding = Finding::warning(
        Kind::Delta,
        format!("has a {DELTA} line that has no effect, so its edits are sealed whole"),
    )
    .hint("a merge or a move to another group can cause that, and so can anyone who pushes; see `git log -p .gitattributes`")
    .hint(format!(
        "run `git seal track --delta {pattern}` if the team wants that, or else `git seal track --no-delta {name}`"
    ));
    Ok(Some(finding.at(path)))
}

/// Whether a file that nobody has decided about is large, and changes often and little.
pub fn would_gain(session: &Session, entry: &Entry, shape: Shape) -> Result<bool> {
    let path = entry.path.as_bstr();
    let Shape::Sealed(head) = shape else { return Ok(false) };
    let may_gain = head.format == Format::Whole && head.plaintext_len >= LARGE && !session.repo.is_partial();
    if !may_gain || session.checkout.attributes(path)?.setting(DELTA).is_some() {
        return Ok(false);
    }
    let wanted = MANY_VERSIONS.max(MUCH.div_ceil(head.plaintext_len) as usize);
    let versions = recent_versions(session, path, wanted)?;
    if versions.len() < wanted {
        return Ok(false);
    }
    let key = session.held_keys().key(head.key).filter(|_| head.plaintext_len <= LARGEST_COMPARED);
    let Some(key) = key else { return Ok(true) };
    let open = |blob: &ObjectId| {
        let mut content = Zeroizing::new(session.repo.objects.read(*blob).ok()?);
        Some(Zeroizing::new(session.vault.opener().open(&mut content, Purpose::Read).ok()?.plaintext.to_vec()))
    };
    // A rotation makes a version that is no edit.
    let mut plaintexts = versions.iter().take(MANY_VERSIONS).filter_map(open);
    let Some(newest) = plaintexts.next() else { return Ok(false) };
    let older = plaintexts.find(|older| *older != newest);
    Ok(older.is_some_and(|older| 2 * blob::shared_in_pieces(key, &older, &newest) > newest.len()))
}

/// At most `wanted`, newest first.
fn recent_versions(session: &Session, path: &BStr, wanted: usize) -> Result<Vec<ObjectId>> {
    let (objects, mut versions) = (&session.repo.objects, Vec::new());
    let head = session.repo.head()?.and_then(|head| objects.commit_here(head));
    for commit in std::iter::successors(head, |it| objects.commit_here(*it.parents.first()?)).take(RECENT_COMMITS) {
        let Some(blob) = objects.file(commit.tree, path)?.filter(|_| versions.len() < wanted) else { break };
        versions.extend((versions.last() != Some(&blob)).then_some(blob));
    }
    Ok(versions)
}
