//! Sealing again, in the commits that no remote has, what is under a key that a removed member holds.

use std::collections::{BTreeSet, HashMap, HashSet};

use bstr::{BStr, ByteSlice};
use seal_base::{Error, PathName, Result, text};
use seal_filter::{Exposure, OF_ANOTHER_LOG, Purpose, stored_shape};
use seal_format::blob::Shape;
use seal_format::policy::Subject;
use seal_git::rewriter::{self, Rewriter};
use seal_git::{BlobWriter, Entry, ObjectId, OtherWorkTrees, Repo, Staging, history};
use serde::Serialize;
use zeroize::Zeroizing;

use super::{Session, reseal, rewrite};

#[derive(Default, Serialize)]
pub struct Rewritten {
    #[serde(flatten)]
    pub resealed: reseal::Resealed,
    pub commits: usize,
    /// The branches and tags that have moved.
    pub refs: Vec<PathName>,
}

/// The commits that these remotes have, and whether each has said so just now.
fn published(session: &Session, remotes: &[&str]) -> Result<(Vec<ObjectId>, bool)> {
    let (mut tips, mut is_complete) = (Vec::new(), true);
    for remote in remotes {
        let (held, has_answered) = history::held_by(session.repo, remote, remote)?;
        if !has_answered {
            session.console.warn(format_args!(
                "{} does not answer, so its state at the last fetch is used",
                text::printable(remote)
            ));
        }
        tips.extend(held);
        is_complete &= has_answered;
    }
    Ok((tips, is_complete))
}

struct Resealer<'s, 'a> {
    session: &'s mut Session<'a>,
    only: Option<&'s str>,
    /// Their readers can fetch these already.
    published: HashSet<ObjectId>,
    exposure: Exposure<'a>,
    /// The files that have come from a log which this one replaced.
    from_earlier_logs: BTreeSet<String>,
    writer: BlobWriter<'a>,
    replaced: HashMap<ObjectId, ObjectId>,
    groups: BTreeSet<String>,
    files: BTreeSet<PathName>,
    failed: Vec<Error>,
}

impl Resealer<'_, '_> {
    fn replace(&mut self, path: &BStr, blob: ObjectId) -> Result<ObjectId> {
        if !self.published.contains(&blob) && !self.replaced.contains_key(&blob) {
            let new = match self.is_exposed(blob)? {
                false => blob,
                true => self.seal_again(path, blob).unwrap_or_else(|error| {
                    self.failed.push(error.during(format_args!("cannot seal {} again", text::bytes(path))));
                    blob
                }),
            };
            self.replaced.insert(blob, new);
        }
        let new = self.replaced.get(&blob).copied().unwrap_or(blob);
        self.files.extend((new != blob).then(|| PathName::of(path)));
        Ok(new)
    }

    fn is_exposed(&self, blob: ObjectId) -> Result<bool> {
        let (ledger, shape) = (self.session.ledger()?, stored_shape(&self.session.repo.objects, blob)?);
        let (vault, Some(key)) = (&self.session.vault, shape.key()) else { return Ok(false) };
        let is_wanted = |only: &str| {
            vault.group_of_shape(shape).is_some_and(|group| group.trim_end_matches(OF_ANOTHER_LOG) == only)
        };
        Ok(self.only.is_none_or(is_wanted) && !self.exposure.outsiders(vault, ledger, key, blob)?.is_empty())
    }

    /// For the same group, whatever the path's rule is today.
    fn seal_again(&mut self, path: &BStr, blob: ObjectId) -> Result<ObjectId> {
        let mut content = Zeroizing::new(self.session.repo.objects.read(blob)?);
        let (Session { vault, checkout, .. }, format) = (&mut *self.session, Shape::of(&content).format());
        let opened = vault.open(checkout, &mut content, Purpose::Read, None)?;
        let group = opened.group.unwrap_or_default();
        let own = group.trim_end_matches(OF_ANOTHER_LOG).to_owned();
        let key = vault.sealing_key(path, &Subject { origins: vec![own.clone()], ..Subject::default() })?;
        self.from_earlier_logs.extend((own != group).then(|| format!("{}, for group {own}", text::bytes(path))));
        self.groups.insert(own);
        reseal::write(&mut self.writer, &key.in_format(format.unwrap_or_default()), opened.plaintext)
    }
}

/// No plaintext in a work tree is touched. After a kill, running it again finishes it.
/// With `remote`, the commits that only other remotes have are rewritten too.
pub fn run(session: &mut Session, only: Option<&str>, remote: Option<&str>) -> Result<Rewritten> {
    session.load_log_to_write()?;
    session.vault.allow_borrowing_in_locked_work_tree();
    only.map(|name| session.ledger()?.group(name)).transpose()?;
    let (repo, others) = (session.repo, OtherWorkTrees::of(session.repo)?.found);
    let mut rewriter = Rewriter::new(repo)?;
    let listing = repo.git(["remote"]).run()?.to_str_lossy().into_owned();
    let remotes: Vec<&str> = listing.lines().filter(|name| remote.is_none_or(|remote| remote == *name)).collect();
    if let Some(name) = remote.filter(|_| remotes.is_empty()) {
        return Err(Error::usage(format!("there is no remote `{}`", text::printable(name))).hint("see `git remote`"));
    }
    let (kept, is_complete) = published(session, &remotes)?;
    if kept.is_empty() {
        session
            .console
            .confirm("No remote is known to have any of this history, so all of it may be rewritten. Continue?")?;
    }
    let work_trees: Vec<&Repo> = std::iter::once(repo).chain(&others).collect();
    let stagings: Vec<Staging> = work_trees.iter().map(|repo| session.staging_in(repo)).collect::<Result<_>>()?;
    let mut resealer = Resealer {
        session,
        only,
        published: history::objects_of(repo, &kept)?,
        exposure: Exposure::new(repo),
        from_earlier_logs: BTreeSet::new(),
        writer: BlobWriter::new(repo),
        replaced: HashMap::new(),
        groups: BTreeSet::new(),
        files: BTreeSet::new(),
        failed: Vec::new(),
    };
    let refs = rewriter::local_refs(repo)?;
    // Nothing but a remote itself can say which tags came from it.
    let tips: Vec<ObjectId> =
        refs.iter().filter(|tip| is_complete || !tip.name.starts_with(b"refs/tags/")).map(|tip| tip.id).collect();
    rewriter.rewrite(&tips, &kept, &mut |path, blob| resealer.replace(path, blob))?;
    let mut changed = Vec::new();
    for staging in &stagings {
        let (mut before, mut entries) = (Vec::new(), Vec::new());
        for entry in staging.checkout().entries_below("")? {
            let id = resealer.replace(entry.path.as_bstr(), entry.id)?;
            if id != entry.id {
                entries.push(Entry { id, ..entry.clone() });
                before.push(entry);
            }
        }
        changed.push((before, entries));
    }
    let Resealer { writer, groups, files, failed, from_earlier_logs, .. } = resealer;
    if !from_earlier_logs.is_empty() {
        let files = text::full_listing(&from_earlier_logs);
        session.console.confirm(&format!(
            "These were sealed before `init --fresh`:{files}\nLet the members of the new log read them?"
        ))?;
    }
    writer.finish()?;

    let moves = rewriter.finish(&refs)?;
    rewriter::move_refs(repo, &moves, "git seal reseal --unpushed")?;
    session.stage_records(&stagings[0], &Vec::from_iter(groups))?;
    for ((repo, staging), (before, entries)) in work_trees.into_iter().zip(stagings).zip(changed) {
        staging.set(&entries)?;
        staging.commit()?;
        rewrite::follow_index(repo, &before)?;
    }
    if remotes.len() > 1 {
        session.console.note(
            "Commits that any remote has are left alone.\n\
             hint: if a push to NAME is still refused, run `git seal reseal --unpushed --remote NAME`",
        );
    }
    if rewriter.unsigned > 0 {
        session.console.warn(format_args!(
            "{} of the rewritten commits and tags had a signature, and now have none",
            rewriter.unsigned
        ));
    }
    let resealed = reseal::Resealed { files: files.into_iter().collect(), failed };
    Ok(Rewritten {
        resealed,
        commits: rewriter.commits.len(),
        refs: moves.into_iter().map(|moved| PathName(moved.name)).collect(),
    })
}
