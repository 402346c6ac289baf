//! Is this path sealed, and for which group? Every command, driver and hook asks here.
//!
//! Two things can say so: the signed and remembered rules, which a push cannot weaken, and the lines of the attributes
//! files. Where both come from is the [`Source`].

use std::path::{Path, PathBuf};
use std::rc::Rc;

use bstr::{BStr, ByteSlice};
use gix_glob::pattern::Case;
use seal_base::Result;
use seal_format::log::{Ledger, Rules};
use seal_format::policy::{Protection, Subject};
use seal_git::attributes::{self, Attributes, File, TreeAttributes};
use seal_git::{Checkout, Entry, ObjectId};

use crate::{KeyStores, Vault, subtrees::Subtrees};

pub enum Source<'s, 'r> {
    /// What `git add` goes by: all that the clone remembers, as of its last refresh, and the work tree's lines.
    Index(&'s Vault<'s>, &'s Checkout<'r>),
    /// The same for a commit that is being checked out or pushed, with its lines and its withdrawals.
    Commit(&'s Vault<'s>, &'s Checkout<'r>, ObjectId),
    /// A checkout as it would be with other rules.
    Planned(Rules, &'s Checkout<'r>),
    /// A tree as every machine judges it: by the signed rules of its [ancestry](crate::ancestry), and its own lines.
    Tree(Rc<Rules>, &'s TreeAttributes<'r>, ObjectId),
    /// A commit that was unpacked without `.git`.
    Directory(&'s Ledger, &'s Path),
}

enum Lines<'r> {
    Checkout(Checkout<'r>, Option<ObjectId>),
    Tree(TreeAttributes<'r>, ObjectId),
    Directory(PathBuf),
}

pub struct RuleSet<'r> {
    /// The signed and the remembered ones.
    pub rules: Rc<Rules>,
    lines: Lines<'r>,
    pub key_stores: KeyStores,
    /// Every mirror that git may have read since it started.
    mirrors: Vec<Rc<File>>,
}

impl<'r> RuleSet<'r> {
    pub fn at(source: Source<'_, 'r>) -> Result<Self> {
        let of = |rules: Rc<Rules>, lines: Lines<'r>| Self {
            rules,
            lines,
            key_stores: KeyStores::default(),
            mirrors: Vec::new(),
        };
        Ok(match source {
            Source::Index(vault, checkout) => Self {
                key_stores: KeyStores::of(checkout.repo, vault.backend),
                // Without the memory that it was written from, the mirror can only be obeyed.
                mirrors: vault.known.remembers().then(|| checkout.outer.mirror.clone()).into_iter().collect(),
                ..of(vault.known.rules(checkout)?.into(), Lines::Checkout(checkout.clone(), None))
            },
            Source::Commit(vault, checkout, commit) => {
                let rules = vault.known.rules_at(checkout, commit)?.map_or_else(|| vault.known.rules(checkout), Ok)?;
                of(rules.into(), Lines::Checkout(checkout.clone(), Some(commit)))
            }
            Source::Planned(rules, checkout) => of(rules.into(), Lines::Checkout(checkout.clone(), None)),
            Source::Tree(signed, trees, tree) => of(signed, Lines::Tree(trees.clone(), tree)),
            Source::Directory(ledger, top) => {
                let rules = Rules::new(ledger.rules(), ledger.withdrawals(), Case::Sensitive);
                of(rules.into(), Lines::Directory(top.to_owned()))
            }
        })
    }

    /// For a filter, after a refresh or with a new index.
    pub(crate) fn update(&mut self, vault: &Vault, checkout: &Checkout<'r>) -> Result<()> {
        (self.rules, self.lines) = (vault.known.rules(checkout)?.into(), Lines::Checkout(checkout.clone(), None));
        self.mirrors.extend(vault.known.remembers().then(|| checkout.outer.mirror.clone()));
        self.mirrors.dedup_by(|a, b| a.patterns().eq(b.patterns()));
        Ok(())
    }

    pub(crate) fn has_git(&self) -> bool {
        !matches!(self.lines, Lines::Directory(_))
    }

    pub fn attributes(&self, path: &BStr) -> Result<Attributes> {
        match &self.lines {
            Lines::Checkout(checkout, commit) => checkout.attributes_at(*commit, path),
            Lines::Tree(trees, tree) => trees.attributes(*tree, path),
            Lines::Directory(top) => attributes::in_directory(top, path),
        }
    }

    pub fn protection(&self, path: &BStr) -> Result<Protection> {
        Ok(self.protection_with(path, &self.attributes(path)?))
    }

    /// [`Self::protection`] for a caller that has the path's [`Self::attributes`] already.
    pub fn protection_with(&self, path: &BStr, attributes: &Attributes) -> Protection {
        if attributes::is_exempt(path) {
            return Protection::default();
        }
        Protection {
            trusted: self.rules.groups(path),
            written: attributes.rule().map(str::to_owned),
            mirrored: self.mirrors.iter().any(|mirror| mirror.mirrors(path, self.rules.case)),
            holds_keys: self.key_stores.hold(path),
        }
    }

    /// `None` for a path that is not sealed.
    pub fn group(&self, path: &BStr) -> Result<Option<String>> {
        Ok(self.protection(path)?.group().map(str::to_owned))
    }

    pub fn seals(&self, path: &BStr) -> Result<bool> {
        Ok(self.protection(path)?.group().is_some())
    }

    /// The entries of its index that it seals, less those that are sealed for a subtree's own members.
    pub fn entries(&self, vault: &Vault) -> Result<Vec<(Entry, Protection)>> {
        let Lines::Checkout(checkout, None) = &self.lines else { return Ok(Vec::new()) };
        let (subtrees, mut found) = (Subtrees::in_index(checkout)?, Vec::new());
        for entry in checkout.all_entries()? {
            let protection = self.protection(entry.path.as_bstr())?;
            if protection.group().is_some() && !subtrees.own(vault, &entry)? {
                found.push((entry, protection));
            }
        }
        checkout.repo.prefetch(found.iter().map(|(entry, _)| entry.id));
        Ok(found)
    }

    /// For content that comes out of blobs of these groups.
    pub fn subject(&self, path: &BStr, origins: Vec<String>) -> Result<Subject> {
        Ok(Subject { protection: self.protection(path)?, origins, ..Subject::default() })
    }
}
