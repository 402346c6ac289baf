//! Paths that no rule matches, and that a file system which ignores case takes for sealed ones. Git folds only ASCII
//! letters, and only with `core.ignoreCase`, so it runs no filter for them.

use std::fmt;

use bstr::{BStr, ByteSlice};
use gix_glob::pattern::Case;
use seal_base::{PathName, Pattern, Result, text};
use seal_format::log::Rules;
use seal_git::spelling::{self, Listings};
use seal_git::{Checkout, attributes};

use crate::{RuleSet, written};

/// The sealed place that a path is another name for.
pub struct Sealed {
    pub group: String,
    /// The name that the file has on disk, if that is the sealed one.
    pub real: Option<PathName>,
}

impl fmt::Display for Sealed {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let group = text::printable(&self.group);
        match &self.real {
            Some(real) => write!(out, "another name for {real}, which is sealed for group {group}"),
            None => write!(out, "another name for a path that is sealed for group {group}, since case is ignored here"),
        }
    }
}

pub struct OtherNames<'g> {
    rule_set: &'g RuleSet<'g>,
    listings: Listings<'g>,
    /// Those that the clone remembers, and those that are written and not committed yet.
    rules: Rules,
    /// The same in lower case.
    folded: Rules,
}

impl<'g> OtherNames<'g> {
    /// `None` where a file has only one name.
    pub fn of(rule_set: &'g RuleSet<'g>, checkout: &'g Checkout<'g>) -> Result<Option<Self>> {
        let top = checkout.repo.work_tree()?;
        if rule_set.rules.case == Case::Sensitive && !spelling::ignores_case(top) {
            return Ok(None);
        }
        let mut rules = Rules::clone(&rule_set.rules);
        written::in_work_tree(checkout, &[])?.into_iter().for_each(|rule| rules.add(rule));
        let folded = rules.respelled(|pattern| Pattern(spelling::folded(pattern.0.as_bstr())));
        Ok(Some(Self { rule_set, listings: Listings::below(top), rules, folded }))
    }

    /// The sealed file or directory that `path` leads to on disk, if that is spelled otherwise.
    pub fn on_disk(&mut self, path: &BStr) -> Result<Option<Sealed>> {
        let Some(real) = self.listings.other_than(path) else { return Ok(None) };
        Ok(self.rule_set.group(real.as_bstr())?.map(|group| Sealed { group, real: Some(PathName(real)) }))
    }

    /// What `path` is another name for, if that has other readers than `path` has.
    pub fn with_other_readers(&mut self, path: &BStr) -> Result<Option<Sealed>> {
        let own = self.rule_set.group(path)?;
        if let Some(sealed) = self.on_disk(path)?.filter(|sealed| own.as_ref() != Some(&sealed.group)) {
            return Ok(Some(sealed));
        }
        let groups = self.folded.groups(spelling::folded(path).as_bstr());
        let is_other = !attributes::is_exempt(path)
            && groups != self.rules.groups(path)
            && own.is_none_or(|own| !groups.contains(&own));
        Ok(groups.into_iter().next().filter(|_| is_other).map(|group| Sealed { group, real: None }))
    }
}
