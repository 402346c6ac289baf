//! What each commit gets, and making the new commits.

use std::collections::{BTreeSet, HashMap, hash_map::Entry};

use bstr::{BStr, BString};
use seal_base::{Error, Result};
use seal_format::log::{Record, Rules, record::LOG_DIR};
use seal_git::rewriter::{Additions, Edit, Rewriter};
use seal_git::{BlobWriter, ObjectId, SEAL_DIR, attributes::FILE_NAME};

use super::{attributes, departures::Departures, survey::Survey, versions::Versions, views::Views};
use crate::ops::Session;

/// Paths with their content.
type Files = Vec<(BString, Vec<u8>)>;

/// The commits that an earlier rewrite has replaced, each with the one that took its place.
pub type Successors = HashMap<ObjectId, ObjectId>;

pub struct Commits<'s> {
    successors: Successors,
    survey: &'s Survey,
    views: Views<'s>,
    /// Each commit that changes: its position, and the number of its view.
    pub all: Vec<(usize, usize)>,
    /// HEAD's records, and the attributes file beside them.
    log: Vec<(BString, ObjectId)>,
    attributes: HashMap<usize, Files>,
    notes: HashMap<usize, (BString, Vec<u8>)>,
    pub copies: BTreeSet<BString>,
}

/// Fails unless a clone of HEAD alone could open what is sealed under the current keys.
fn log_of_head(session: &Session, versions: &Versions) -> Result<Vec<(BString, ObjectId)>> {
    let (repo, mut files) = (session.repo, Vec::new());
    let records = session.ledger()?.log.records.iter().map(|record| record.id.path());
    for path in records.chain([format!("{SEAL_DIR}/{FILE_NAME}").into()]) {
        files.extend(repo.committed(&path)?.map(|blob| (path, blob)));
    }
    for (group, key) in &versions.keys {
        let maker = session.vault.known.maker_of(group, key.id()).map(|record| record.path());
        if files.iter().all(|(path, _)| Some(path) != maker.as_ref()) {
            return Err(Error::failed(format!("this branch lacks the record of the current key of group {group}"))
                .hint("switch to the default branch, and run `git pull`"));
        }
    }
    Ok(files)
}

impl<'s> Commits<'s> {
    pub fn plan(
        session: &Session,
        survey: &'s Survey,
        versions: &Versions<'s>,
        mut successors: Successors,
    ) -> Result<Self> {
        let (objects, log) = (&session.repo.objects, log_of_head(session, versions)?);
        let rules: Rules = attributes::rules_of(session, |file| log.iter().any(|(path, _)| path == file))?;
        let (all, attributes, notes, copies) = Default::default();
        successors.retain(|old, _| survey.position(*old).is_some_and(|at| versions.changes[at]));
        let is_to_do = |at: &usize| versions.changes[*at] && !successors.contains_key(&survey.steps[*at].commit);
        let changing: Vec<usize> = (0..survey.steps.len()).filter(is_to_do).collect();
        let follows_an_old_one = survey.onward_from(successors.keys().filter_map(|old| survey.position(*old)));
        let views = Views::new(survey, versions);
        let mut commits = Self { successors, survey, views, all, log, attributes, notes, copies };
        for at in changing.into_iter().rev() {
            let step = &survey.steps[at];
            for root in session.ledger()?.replaced_roots() {
                if objects.has_file(step.tree, root.path())? {
                    return Err(Error::failed(format!("commit {} has the log that `init --fresh` has replaced", step.commit))
                        .hint("such history cannot be rewritten; to leave it behind, start a new repository with today's files"));
                }
            }
            let view = commits.views.of(objects, step.tree)?;
            if let Entry::Vacant(slot) = commits.attributes.entry(view) {
                slot.insert(attributes::edited(session, &rules, &commits.views.get(view))?);
            }
            let mut departures = Departures::default();
            for &parent in &step.before {
                let before = commits.views.of(objects, parent)?;
                if before != view {
                    let sides =
                        [(parent, before), (step.tree, view)].map(|(tree, view)| (tree, commits.views.get(view)));
                    departures.add(session, (survey, versions), sides)?;
                }
            }
            commits.notes.extend(departures.note(step.commit).map(|note| (at, note)));
            commits.copies.extend(departures.copies);
            commits.all.push((at, view));
        }
        // The successors may change again, before anything is put on them.
        commits.all.sort_by_key(|&(at, _)| (follows_an_old_one[at], at));
        Ok(commits)
    }

    /// The records that some of these commits lack.
    pub fn new_to<'l>(&self, session: &'l Session, tips: &[ObjectId]) -> Result<Vec<&'l Record>> {
        let (objects, mut found) = (&session.repo.objects, Vec::new());
        let logs: BTreeSet<ObjectId> =
            tips.iter().map(|tip| objects.directory(objects.commit(*tip)?.tree, LOG_DIR)).collect::<Result<_>>()?;
        for record in
            session.ledger()?.log.records.iter().filter(|it| self.log.iter().any(|(path, _)| *path == it.id.path()))
        {
            let path = record.id.path();
            let has: Vec<bool> =
                logs.iter().map(|log| objects.has_file(*log, &path[LOG_DIR.len() + 1..])).collect::<Result<_>>()?;
            found.extend(has.contains(&false).then_some(record));
        }
        Ok(found)
    }

    pub fn write(&self, session: &Session, versions: &Versions, rewriter: &mut Rewriter) -> Result<()> {
        let mut writer = BlobWriter::new(session.repo);
        let sealed = versions.seal(session, &mut writer)?;
        let mut log = Additions::default();
        self.log.iter().for_each(|(path, blob)| log.add(path, *blob));
        let mut with = |base: &Additions, files: &[(BString, Vec<u8>)]| -> Result<Additions> {
            let mut more = base.clone();
            files.iter().try_for_each(|(path, content)| writer.put(content).map(|blob| more.add(path, blob)))?;
            Ok(more)
        };
        let mut replace =
            |path: &BStr, blob: ObjectId| Ok(*sealed.get(path).and_then(|all| all.get(&blob)).unwrap_or(&blob));
        let enters = |directory: &BStr| self.views.directories.contains(directory);

        let (mut additions, mut progress) =
            (HashMap::new(), session.console.progress("Rewriting commits", self.all.len()));
        for (at, view) in &self.all {
            self.survey.steps[*at].parents.iter().for_each(|parent| self.lead_on(rewriter, parent));
            let usual = match additions.entry(view) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(slot) => slot.insert(with(&log, &self.attributes[view])?),
            };
            let noted = self.notes.get(at).map(|note| with(usual, std::slice::from_ref(note))).transpose()?;
            let mut edit = Edit { replace: &mut replace, enters: &enters, additions: noted.as_ref().unwrap_or(usual) };
            rewriter.edit(self.survey.steps[*at].commit, &mut edit)?;
            progress.step();
        }
        self.successors.keys().for_each(|old| self.lead_on(rewriter, old));
        writer.finish()
    }

    /// Has an old commit become whatever its successor has become.
    fn lead_on(&self, rewriter: &mut Rewriter, old: &ObjectId) {
        if let Some(successor) = self.successors.get(old) {
            let newest = *rewriter.commits.get(successor).unwrap_or(successor);
            rewriter.commits.insert(*old, newest);
        }
    }
}
