//! Git's configuration, as git itself resolves it: includes, `-c` options and all.

use std::path::PathBuf;

use bstr::ByteSlice;
use gix_config::Boolean;
use seal_base::{Error, Result, text};

use crate::{Git, nul_separated};

#[derive(Clone, Default, PartialEq)]
pub struct Config {
    values: Vec<(String, String)>,
}

/// From names in git's canonical case, with their values.
impl FromIterator<(String, String)> for Config {
    fn from_iter<I: IntoIterator<Item = (String, String)>>(values: I) -> Self {
        Self { values: values.into_iter().collect() }
    }
}

impl Config {
    pub(crate) const LIST: [&str; 3] = ["config", "--list", "-z"];

    /// The settings in force in the current directory, which need not be in a repository.
    /// Without git there are none.
    pub fn ambient() -> Self {
        Git::here(Self::LIST).run().map(|listing| Self::parse(&listing)).unwrap_or_default()
    }

    /// A setting that names a program, from the user's or the machine's config. The error is for one that only the
    /// repository's config has, which may have come with a copy of it, or from a file in the work tree.
    pub fn of_user(&self, name: &str) -> Result<Option<String>> {
        if self.get(name).is_none() {
            return Ok(None);
        }
        let listing = Git::here(["config", "--show-scope", "-z", "--get-all", name]).run_or_none()?.unwrap_or_default();
        let fields: Vec<&[u8]> = listing.split_str("\0").collect();
        let is_theirs = |[scope, _]: &&[&[u8]; 2]| matches!(*scope, b"system" | b"global" | b"command");
        let [_, value] = fields.as_chunks().0.iter().rfind(is_theirs).ok_or_else(|| {
            Error::failed(format!("{name} is not run, since it is in this repository's config"))
                .hint(format!("run `git config --unset {name}`, and set it with `git config --global`"))
        })?;
        Ok(Some(value.to_str_lossy().into_owned()).filter(|value| !value.is_empty()))
    }

    pub fn parse(listing: &[u8]) -> Self {
        let values = nul_separated(listing).map(|field| {
            // A name without a value is git's way to write true.
            let (name, value) = field.split_once_str("\n").unwrap_or((field, b"true"));
            (name.to_str_lossy().into_owned(), value.to_str_lossy().into_owned())
        });
        values.collect()
    }

    pub fn all(&self) -> impl DoubleEndedIterator<Item = (&str, &str)> {
        self.values.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    pub fn get(&self, wanted: &str) -> Option<&str> {
        self.each(wanted).pop()
    }

    /// Every value of a setting that can be given more than once.
    pub fn each(&self, wanted: &str) -> Vec<&str> {
        // Only the subsection, between the first dot and the last, is case-sensitive.
        let subsection = wanted.find('.').unwrap_or(0)..wanted.rfind('.').unwrap_or(0);
        let matches = |name: &str| {
            name.eq_ignore_ascii_case(wanted) && name.get(subsection.clone()) == wanted.get(subsection.clone())
        };
        self.all().filter(|(name, _)| matches(name)).map(|(_, value)| value).collect()
    }

    /// `None` also for a value that is no boolean, so that a typo switches nothing on.
    pub fn flag(&self, name: &str) -> Option<bool> {
        Boolean::try_from(self.get(name)?.as_bytes().as_bstr()).ok().map(|flag| flag.0)
    }

    pub fn path(&self, name: &str) -> Option<PathBuf> {
        self.paths(name).pop()
    }

    /// Every value of a setting that names files.
    pub fn paths(&self, name: &str) -> Vec<PathBuf> {
        let expanded = |value: &str| match value.strip_prefix("~/") {
            Some(rest) => Some(seal_base::platform::home_dir()?.join(rest)),
            None => Some(value.into()),
        };
        self.each(name).into_iter().filter_map(expanded).collect()
    }

    /// A number of bytes, with git's suffixes `k`, `m` and `g`, also written `MiB` or `MB`.
    pub fn size(&self, name: &str) -> Result<Option<u64>> {
        let Some(value) = self.get(name) else { return Ok(None) };
        let lower = value.trim().to_lowercase();
        let (number, unit) = lower.split_at(lower.find(|c: char| !c.is_ascii_digit()).unwrap_or(lower.len()));
        let factor: Option<u64> = match unit.trim() {
            "" | "b" => Some(1),
            "k" | "kb" | "kib" => Some(1 << 10),
            "m" | "mb" | "mib" => Some(1 << 20),
            "g" | "gb" | "gib" => Some(1 << 30),
            _ => None,
        };
        let size = number.parse::<u64>().ok().zip(factor).and_then(|(number, factor)| number.checked_mul(factor));
        size.map(Some).ok_or_else(|| {
            Error::failed(format!("{name} is `{}`, which is not a size", text::printable(value)))
                .hint(format!("run `git config {name} 500m`, or give a number of bytes"))
        })
    }
}
