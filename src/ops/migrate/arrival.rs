//! Putting files that another tool has encrypted under our rules and keys.

use bstr::ByteSlice;
use seal_base::{DEFAULT_GROUP, Error, Explain, PathName, Result, text};
use seal_filter::{Search, written};
use seal_format::blob::Shape;
use seal_git::{BlobWriter, Entry, Repo, Staging, history, work_tree};
use zeroize::Zeroizing;

use super::{proof::File, report::Migrated};
use crate::ops::rules::{RulesFile, signing};
use crate::ops::{Session, founding, other_vcs, personal_keys::Chosen, reseal, rewrite, setup};

pub struct Opened {
    pub file: File,
    pub plaintext: Zeroizing<Vec<u8>>,
    /// What the work tree has, if that is the other tool's ciphertext.
    on_disk: Option<Vec<u8>>,
}

/// Reads any log that there is, and locks the index. `None` in a dry run.
pub fn begin<'a>(session: &mut Session<'a>, dry_run: bool) -> Result<Option<Staging<'a>>> {
    session.vault.update().refresh(&session.checkout, Search::Everything)?;
    if session.state().is_some() {
        session.load_log_to_write()?;
    }
    if dry_run {
        return Ok(None);
    }
    other_vcs::require_none(session.repo, false)?;
    session.staging().map(Some)
}

pub fn paths_in<'f>(group: &str, files: impl IntoIterator<Item = &'f File>) -> Vec<PathName> {
    files.into_iter().filter(|file| file.group == group).map(|file| PathName(file.entry.path.clone())).collect()
}

/// Makes it, unless the log has it.
pub fn require_group(session: &mut Session, name: &str) -> Result<()> {
    if session.ledger()?.group(name).is_ok() {
        return Ok(());
    }
    let me = session.author(DEFAULT_GROUP, &[])?;
    founding::found_group(session, &me, name, None)
}

impl Opened {
    /// Fails if the index or the work tree has an edit of it.
    pub fn new(session: &Session, file: File, plaintext: Zeroizing<Vec<u8>>) -> Result<Self> {
        let (repo, path) = (session.repo, file.entry.path.as_bstr());
        let (content, stored) = (work_tree::read(repo, path)?, repo.objects.read(file.entry.id)?);
        // Git may have converted the line ends of ciphertext, which is text.
        let is_stored = |content: &Vec<u8>| content.replace("\r\n", "\n") == stored.replace("\r\n", "\n");
        let is_unedited = match &content {
            None => file.entry.skip_work_tree,
            // An interrupted run may have sealed it.
            Some(content) => {
                *content == *plaintext
                    || is_stored(content)
                    || session.held_keys().rebuild(Shape::of(content), &plaintext)?.is_some()
            }
        };
        if !is_unedited || repo.committed(path)? != Some(file.entry.id) {
            return Err(Error::failed(format!("{} has uncommitted edits", text::bytes(path)))
                .hint("commit them, then migrate again; nothing was changed"));
        }
        Ok(Self { on_disk: content.filter(|content| *content != *plaintext), file, plaintext })
    }
}

pub struct Arrival {
    pub files: Vec<Opened>,
    pub rules: Vec<RulesFile>,
}

impl Arrival {
    pub fn report(&self, dry_run: bool) -> Migrated {
        Migrated {
            dry_run,
            rule_files: self
                .rules
                .iter()
                .filter(|file| file.is_edited())
                .map(|file| PathName(file.path.clone()))
                .collect(),
            files: self.files.iter().map(|opened| PathName(opened.file.entry.path.clone())).collect(),
            ..Migrated::default()
        }
    }

    /// A stash has the other tool's ciphertext, which could not be applied afterwards.
    fn require_none_stashed(&self, repo: &Repo) -> Result<()> {
        for stash in history::stashes(repo)? {
            let commit = repo.objects.commit(stash)?;
            let before = commit.parents.first().and_then(|parent| history::tree_of(repo, *parent));
            let changes = history::changes(&repo.objects, before, commit.tree)?;
            if let Some(edit) = changes.iter().find(|it| self.files.iter().any(|each| each.file.entry.path == it.path))
            {
                return Err(Error::failed(format!("a stash has an edit of {}", text::bytes(&edit.path)))
                    .hint("run `git stash pop` and commit the edit, or drop that stash; then migrate again"));
            }
        }
        Ok(())
    }

    /// Starts the log and the groups of the report, where they are not there yet.
    pub fn found(&self, session: &mut Session, chosen: Option<Chosen>, report: &mut Migrated) -> Result<()> {
        self.require_none_stashed(session.repo)?;
        let written = written::in_work_tree(&RulesFile::preview(session.repo, &self.rules), &[])?;
        report.member = Some(founding::start_or_resume_log(session, chosen, &written)?);
        report.root = Some(session.ledger()?.log.root);
        report.groups.iter().try_for_each(|group| require_group(session, &group.name))
    }

    /// No plaintext reaches the work tree before its rule has reached the index.
    pub fn seal(&self, session: &mut Session, staging: Staging) -> Result<()> {
        let (repo, rule_set) = (session.repo, session.rule_set()?);
        let (mut writer, mut entries) = (BlobWriter::new(repo), Vec::new());
        for Opened { file, plaintext, .. } in &self.files {
            let path = file.entry.path.as_bstr();
            let key = session.vault.sealing_key(path, &rule_set.subject(path, vec![file.group.clone()])?);
            let key = key.during(format_args!("cannot seal {}", PathName::of(path)))?;
            let id = if plaintext.is_empty() { writer.put(b"") } else { reseal::write(&mut writer, &key, plaintext) }?;
            entries.push(Entry { id, ..file.entry.clone() });
        }
        writer.finish()?;

        // The filter has to be in place before the rules name it.
        setup::install(session)?;
        let written = written::in_work_tree(&RulesFile::preview(repo, &self.rules), &[])?;
        staging.set(&entries)?;
        self.rules.iter().try_for_each(|file| file.save(&session.checkout, &staging))?;
        let undisputed = signing::undisputed(session, &rule_set, written)?;
        signing::sign(session, &staging, &undisputed)?;
        for (old, entry) in
            self.files.iter().zip(&entries).filter_map(|(opened, entry)| Some((opened.on_disk.as_ref()?, entry)))
        {
            let blob = repo.objects.read(entry.id)?;
            rewrite::put_ciphertext(repo, entry.path.as_bstr(), old, false, &|out| out.write_all(&blob))?;
        }
        staging.commit()?;
        session.reread_rules();
        session.vault.update().write_mirror(&session.checkout)?;
        let staging = session.staging()?;
        let opened = rewrite::open_files(&mut session.vault, &session.checkout, &entries)?;
        staging.set(&opened.stale)?;
        staging.commit()?;
        opened.require_complete()
    }
}
