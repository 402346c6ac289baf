//! Staging part of a sealed file's changes.

use std::{ffi::OsString, io};

use bstr::{BString, ByteSlice};
use seal_base::{Error, Explain, PathName, Result};
use seal_filter::driver::Filter;
use seal_format::blob::Shape;
use seal_git::{BlobWriter, Entry, Git, Mode, Staging};
use zeroize::Zeroizing;

use super::listing::{self, Pair};
use super::{Body, Change, Edit, Selection, change::LoadedPair, content::Reader, encoding::Text};
use crate::ops::{Session, reseal::Resealed};

/// What to stage of one file.
#[derive(Default)]
pub struct Answers {
    pub mode: bool,
    /// All of the content, or the deletion.
    pub whole: bool,
    pub edits: Vec<Edit>,
}

pub trait Chooser {
    fn choose(&mut self, change: &Change, body: &Body) -> Result<Answers>;
    fn has_quit(&self) -> bool;
}

#[derive(Default)]
pub struct StagingPlan {
    files: Vec<FileToStage>,
    failed: Vec<Error>,
}

/// A file's mode and plaintext, or `None` where there is no file.
pub(super) type StagedFile = Option<(Mode, Zeroizing<Vec<u8>>)>;

struct FileToStage {
    /// What the index had when the questions were asked.
    before: Entry,
    after: StagedFile,
}

fn refusal(path: &PathName, error: Error) -> Error {
    error.during(format_args!("cannot stage {path}"))
}

/// Asks about each sealed file with unstaged changes. Changes nothing.
pub fn choose(session: &mut Session, paths: &[OsString], chooser: &mut dyn Chooser) -> Result<StagingPlan> {
    session.repo.work_tree()?;
    if !paths.is_empty() {
        let known = Git::here(["ls-files", "--error-unmatch", "--"]).args(paths).run();
        known.hint("check the path; for a new file, run `git add --intent-to-add PATH` first")?;
    }
    let listing = listing::list(session, &Selection { staged: false, revisions: &[], paths })?;
    let mut filter = Filter::new(session.repo, session.console, session.keychain)?;
    let mut reader = Reader::new(session, &listing.pairs)?;
    let mut plan = StagingPlan::default();
    for pair in listing.pairs.iter().filter(|pair| !listing.conflicted.contains(&pair.path().0)) {
        let path = pair.path();
        let Some(loaded) = LoadedPair::read(&mut reader, pair)? else { continue };
        let session = &reader.session;
        let is_sealed = reader.rule_set.seals(path.0.as_bstr())?
            && pair.old.iter().chain(&pair.new).all(|side| side.mode.is_file());
        let Some(before) = session.checkout.entries_at(path.0.as_bstr())?.pop().filter(|_| is_sealed) else {
            session.console.warn("files that are not sealed have changes too; `git add -p` stages those");
            continue;
        };
        // Nobody should answer questions about a file that will be refused.
        let fitness = match loaded.open_error() {
            _ if pair.new.is_none() => Ok(()),
            Some(error) => Err(refusal(&path, error.clone())),
            None => filter.clean(path.0.as_bstr(), loaded.bytes()[1], &mut io::sink()),
        };
        if let Err(error) = fitness {
            plan.failed.push(error);
            continue;
        }

        let texts = loaded.texts();
        let (change, body) = loaded.compare(texts.as_ref());
        let answers = chooser.choose(&change, &body)?;
        if answers.mode || answers.whole || !answers.edits.is_empty() {
            match outcome(pair, &loaded, texts.as_ref(), &body, &answers) {
                Ok(after) => plan.files.push(FileToStage { before, after }),
                Err(error) => plan.failed.push(refusal(&path, error)),
            }
        }
        if chooser.has_quit() {
            break;
        }
    }
    Ok(plan)
}

fn outcome(
    pair: &Pair,
    loaded: &LoadedPair,
    texts: Option<&[Text; 2]>,
    body: &Body,
    answers: &Answers,
) -> Result<StagedFile> {
    let Some(new_side) = &pair.new else { return Ok(None) };
    let mode = pair.old.as_ref().filter(|_| !answers.mode).unwrap_or(new_side).mode;
    let [old, new] = loaded.bytes();
    let content = match (body, texts) {
        _ if answers.whole => new.to_vec(),
        (Body::Text(lines), Some([_, new_text])) if !answers.edits.is_empty() => {
            new_text.encoding.encode(lines.apply(&answers.edits)).ok_or_else(|| {
                Error::failed("it is now UTF-16, and lines that you left out are not Unicode")
                    .hint("stage all of it with `git add`")
            })?
        }
        _ => old.to_vec(),
    };
    Ok(Some((mode, content.into())))
}

/// Seals what was chosen, by the rules of `git add`, and puts it in the index in one step.
pub fn stage(session: &mut Session, plan: StagingPlan) -> Result<Resealed> {
    let mut report = Resealed { files: Vec::new(), failed: plan.failed };
    if plan.files.is_empty() {
        return Ok(report);
    }
    let staging = session.staging()?;
    let mut sealer = Sealer::new(session)?;
    for FileToStage { before, after } in plan.files {
        let path = PathName(before.path.clone());
        let staged = match &session.checkout.entries_at(path.0.as_bstr())?[..] {
            [entry] if (entry.id, entry.mode, entry.stage) == (before.id, before.mode, 0) => {
                sealer.add(before.path, after)
            }
            _ => Err(refusal(&path, Error::failed("something else staged it meanwhile").hint("run the command again"))),
        };
        match staged {
            Ok(()) => report.files.push(path),
            Err(error) => report.failed.push(error),
        }
    }
    sealer.stage(&staging)?;
    staging.commit().map(|()| report)
}

/// Seals plaintext for the index, by the rules of `git add`.
pub(super) struct Sealer<'a> {
    filter: Filter<'a>,
    writer: BlobWriter<'a>,
    entries: Vec<Entry>,
    deletions: Vec<BString>,
}

impl<'a> Sealer<'a> {
    pub fn new(session: &Session<'a>) -> Result<Self> {
        let filter = Filter::new(session.repo, session.console, session.keychain)?;
        Ok(Self { filter, writer: BlobWriter::new(session.repo), entries: Vec::new(), deletions: Vec::new() })
    }

    pub fn add(&mut self, path: BString, file: StagedFile) -> Result<()> {
        let Some((mode, plaintext)) = file else {
            self.deletions.push(path);
            return Ok(());
        };
        let mut blob = Vec::new();
        self.filter.clean(path.as_bstr(), &plaintext, &mut blob)?;
        // The filter lets through plaintext that the index has already; we write no such object.
        if Shape::of(&blob) == Shape::Plain {
            return Err(refusal(
                &PathName(path),
                Error::failed("there is no key to seal it with").hint("run `git seal unlock`"),
            ));
        }
        self.writer.put(&blob).map(|id| self.entries.push(Entry::new(path, id, mode)))
    }

    pub fn stage(self, staging: &Staging) -> Result<()> {
        self.writer.finish()?;
        staging.remove(&self.deletions)?;
        staging.set(&self.entries)
    }
}
