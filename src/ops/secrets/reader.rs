//! Reading secrets, in a clone or in a commit that came without `.git`.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use seal_base::{Code, Error, Explain, Result, files, text};
use seal_filter::{RuleSet, Source};
use seal_format::blob::{self, Shape};
use seal_format::log::Ledger;
use seal_settings::Values;
use zeroize::Zeroizing;

use super::in_clone::{self, Plaintext, Present};
use super::{entering, faults};
use crate::ops::{Session, personal_keys::Keys, unpacked::Unpacked};

pub enum Reader<'a> {
    Clone(Box<Session<'a>>),
    Unpacked(Unpacked, Box<Ledger>, Keys<'a>),
}

fn read_unpacked(tree: &Unpacked, ledger: &Ledger, keys: &Keys, file: &Path) -> Result<Plaintext> {
    let (path, rule_set) = (faults::path_of(&tree.top, file)?, RuleSet::at(Source::Directory(ledger, &tree.top))?);
    let group = faults::group(&rule_set, path.as_bstr(), file)?;
    let content = files::read_if_present(&faults::location(&tree.top, path.as_bstr())?)?;
    let mut content = Zeroizing::new(content.ok_or_else(faults::missing)?);
    if Shape::of(&content) == Shape::Plain && !blob::is_mangled(&content) {
        let unlocked = "without .git, a file that `git seal unlock` has opened looks the same: unpack the commit again";
        return Err(faults::plaintext(path.as_bstr()).hint(unlocked));
    }
    Ok(Zeroizing::new(tree.open_for(&group, (ledger, keys), (path.as_bstr(), &rule_set), &mut content)?.to_vec()))
}

impl<'a> Reader<'a> {
    pub fn of_clone(mut session: Session<'a>, trust: &[String]) -> Result<Self> {
        entering::enter(&mut session, trust).map(|()| Self::Clone(session.into()))
    }

    pub fn of_unpacked(tree: Unpacked, keys: Keys<'a>, trust: &[String]) -> Result<Self> {
        let ledger = tree.ledger(&keys, trust)?;
        Ok(Self::Unpacked(tree, ledger.into(), keys))
    }

    /// The nearest file of this name, from the current directory up to the top. Anyone who can push can delete one, so a
    /// file of another group does not stand in for it.
    pub fn nearest(&self, name: &str) -> Result<Option<PathBuf>> {
        let (top, rule_set) = match self {
            Self::Clone(session) => (session.repo.work_tree()?, session.rule_set()?),
            Self::Unpacked(tree, ledger, _) => (tree.top.as_path(), RuleSet::at(Source::Directory(ledger, &tree.top))?),
        };
        let places = (0..).map(|steps| Path::new(&"../".repeat(steps)).join(name));
        let depth = faults::path_of(top, name.as_ref()).map_or(0, |path| path.split_str("/").count());
        // A rule for the bare name holds in every directory, and does not say that one should have such a file.
        let (usual, mut missing) = (rule_set.group(name.into())?, None::<(String, PathBuf)>);
        for file in places.take(depth) {
            let group = rule_set.group(faults::path_of(top, &file)?.as_bstr())?;
            match (file.is_symlink() || file.is_file(), &missing) {
                (true, Some((own, absent))) if group.as_ref() != Some(own) => {
                    let message = format!("{} of group {own} is missing", text::os_path(absent));
                    let hint = format!("restore it, or take the one above with --file {}", faults::argument(&file));
                    return Err(Error::new(Code::NotFound, text::printable(&message)).hint(hint));
                }
                (true, _) => return Ok(Some(file)),
                (false, _) => missing = missing.or(group.filter(|it| Some(it) != usual.as_ref()).map(|it| (it, file))),
            }
        }
        Ok(None)
    }

    pub fn file(&mut self, file: &Path, revision: Option<&OsStr>) -> Result<Plaintext> {
        let read = match (self, revision) {
            (Self::Clone(session), None) => Present::read(session, file).and_then(|found| found.into_secret(session)),
            (Self::Clone(session), Some(revision)) => in_clone::read_at(session, file, revision),
            (Self::Unpacked(tree, ledger, keys), None) => read_unpacked(tree, ledger, keys, file),
            (Self::Unpacked(..), Some(_)) => Err(Error::failed("there is no .git here").hint("leave out --rev")),
        };
        read.during(cannot_read(file))
    }

    /// Hands the settings of a file to `take`.
    pub fn settings<T>(
        &mut self,
        file: &Path,
        revision: Option<&OsStr>,
        take: impl FnOnce(&Values) -> Result<T>,
    ) -> Result<T> {
        let content = self.file(file, revision)?;
        let values = Values::read(&seal_base::platform::plain_path(file), &content).hint(faults::how_to_edit(file));
        values.and_then(|values| take(&values)).during(cannot_read(file))
    }
}

fn cannot_read(file: &Path) -> String {
    format!("cannot read {}", text::os_path(file))
}
