//! Reading secrets, in a clone or in a commit that came without `.git`.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use seal_base::{Error, Explain, Result, files, text};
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

    /// The nearest file of this name, from the current directory up to the top.
    pub fn nearest(&self, name: &str) -> Result<Option<PathBuf>> {
        let top = match self {
            Self::Clone(session) => session.repo.work_tree()?,
            Self::Unpacked(tree, ..) => &tree.top,
        };
        let places = (0..).map(|steps| Path::new(&"../".repeat(steps)).join(name));
        let depth = faults::path_of(top, name.as_ref()).map_or(0, |path| path.split_str("/").count());
        Ok(places.take(depth).find(|file| file.is_symlink() || file.is_file()))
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
