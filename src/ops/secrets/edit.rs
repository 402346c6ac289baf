//! Editing a sealed file in git's editor.

use std::path::Path;
use std::process::{Command, Stdio};

use bstr::ByteSlice;
use seal_base::{Code, Context, Error, Explain, OnFile, Result, interrupt, key_places, text};
use seal_filter::driver::merge::{Markers, three_way};
use seal_git::Repo;
use zeroize::Zeroizing;

use super::draft::{Draft, Kept, Rescue};
use super::faults;
use super::in_clone::{self, Plaintext, Present};
use super::writer::{self, Changed};
use crate::ops::Session;

pub struct Request<'r> {
    pub file: &'r Path,
    pub resume: bool,
    pub trust: &'r [String],
}

fn editor(repo: &Repo) -> Result<impl FnOnce(&Path) -> Result<()> + use<>> {
    let named = repo.git(["var", "GIT_EDITOR"]).run().hint("name an editor with `git config --global core.editor`")?;
    let named = named.trim().to_os_str_lossy().into_owned();
    Ok(move |file: &Path| {
        // Git's word for no editor.
        if named == ":" {
            return Ok(());
        }
        let editor = gix_command::prepare(named).command_may_be_shell_script().arg(file);
        let editor = Command::try_from(editor.stdin(Stdio::inherit()).stdout(Stdio::inherit()));
        let mut editor = editor.context("cannot start the editor")?;
        for name in key_places::SECRET_VARIABLES {
            editor.env_remove(name);
        }
        let status = interrupt::ignore_during(|| editor.status()).context("cannot start the editor")?;
        if status.success() { Ok(()) } else { Err(Error::failed(format!("the editor failed ({status})"))) }
    })
}

/// A kept edit, with what has changed in the file since.
fn resumed(session: &mut Session, present: &Present, kept: &Kept) -> Result<Plaintext> {
    let rule_set = session.rule_set()?;
    let [base, edit] = [kept.base(), kept.edit()].map(|file| {
        let mut content = Zeroizing::new(std::fs::read(&file).on_file("read", &file)?);
        in_clone::open(session, (present.path.as_bstr(), &rule_set), &mut content, None).map(|_| content)
    });
    let (base, edit, now) = (base?, edit?, &present.plaintext);
    if base == *now || edit == *now {
        return Ok(edit);
    }
    let markers = Markers { ours: b"your edit", theirs: b"the file now", ..Markers::UNLABELLED };
    if let Some(merged) = three_way::merge_if_text([&base, &edit, now], three_way::Style::Merge, &markers) {
        return Ok(Zeroizing::new(merged.text));
    }
    let question = "The file has changed since your edit, and cannot be merged. Put your edit in its place?";
    session.console.confirm(question).map(|()| edit)
}

/// `begin` gives an exclusive session. None is held while the editor is open, and the key is chosen after it has closed.
pub fn run<'a>(begin: impl Fn() -> Result<Session<'a>>, request: &Request) -> Result<Changed> {
    let Request { file, resume, trust } = *request;
    let (mut session, argument) = (begin()?, faults::argument(file));
    let (repo, console) = (session.repo, session.console);
    let before = writer::prepare(&mut session, trust, file)?;
    let (key, edit) = (writer::key_for(&mut session, &before, &before.plaintext)?, editor(repo)?);
    let kept = Kept::newest(repo, before.path.as_bstr())?;
    let start = match &kept {
        Some(kept) if resume => resumed(&mut session, &before, kept)?,
        None if resume => return Err(Error::new(Code::NotFound, "no edit of it is kept").hint("leave out --resume")),
        _ => before.plaintext.clone(),
    };
    drop(session);

    let name = before.path.rsplit_str("/").next().unwrap_or_default().to_os_str_lossy();
    let rescue = Rescue { key, base: before.plaintext.clone(), start, file: argument.clone() };
    let changed = Draft::new(repo, before.path.as_bstr(), &name, rescue)?.finish(edit, |saved| {
        let mut session = begin()?;
        let now = writer::prepare(&mut session, trust, file)?;
        let is_edited = *before.plaintext != saved;
        if is_edited && now.plaintext != before.plaintext && *now.plaintext != saved {
            return Err(Error::failed("it was changed while the editor was open, so it was not overwritten"));
        } else if text::to_utf8(saved).lines().any(|line| line.starts_with(b"<<<<<<< ")) {
            console.warn(format_args!("{argument} still has conflict markers"));
        }
        writer::store(&mut session, &now, if is_edited { saved } else { &now.plaintext })
    })?;
    kept.filter(|_| resume).map_or(Ok(()), |kept| kept.remove())?;
    if let Some(kept) = Kept::newest(repo, before.path.as_bstr())? {
        console.warn(format_args!("an earlier edit of {argument} is still kept\nhint: {}", kept.hint(&argument)));
    }
    Ok(changed)
}
