//! The files that some patterns match.

use std::collections::BTreeSet;

use bstr::{BString, ByteSlice};
use seal_base::{Pattern, Patterns, Result, text};
use seal_filter::KeyStores;
use seal_git::work_tree::{self, Untracked};
use seal_git::{Entry, attributes};

use crate::ops::Session;

pub struct Matches {
    pub indexed: Vec<Entry>,
    pub untracked: Vec<BString>,
    pub ignored: BTreeSet<BString>,
}

impl Matches {
    /// Files that hold keys are left out, with a warning.
    pub fn of(session: &Session, patterns: &[Pattern]) -> Result<Self> {
        let matches = Patterns::matcher(patterns, session.checkout.outer.case);
        let (key_stores, mut holding_keys) = (KeyStores::of(session.repo, Some(session.keychain)), Vec::new());
        let mut wanted = |path: &BString| {
            let is_match = matches(path.as_bstr()) && !attributes::is_exempt(path.as_bstr());
            holding_keys.extend((is_match && key_stores.hold(path.as_bstr())).then(|| text::bytes(path)));
            is_match && !key_stores.hold(path.as_bstr())
        };
        let indexed: Vec<Entry> =
            session.checkout.all_entries()?.into_iter().filter(|entry| wanted(&entry.path)).collect();
        session.repo.prefetch(indexed.iter().map(|entry| entry.id));
        let pathspecs: Vec<BString> = patterns.iter().map(Pattern::pathspec).collect();
        let mut others = |which: Untracked| -> Result<Vec<BString>> {
            let mut files = work_tree::untracked_among(session.repo, which, &pathspecs)?;
            // Git does not filter symbolic links.
            files.retain(|path| wanted(path) && matches!(work_tree::find(session.repo, path.as_bstr()), Ok(Some(_))));
            Ok(files)
        };
        let (untracked, ignored) = (others(Untracked::Visible)?, others(Untracked::Ignored)?.into_iter().collect());
        session.console.warn_if_any(&holding_keys, |files| {
            format!("these files hold keys that unlocking needs, so they are neither sealed nor staged:{files}")
        });
        Ok(Self { indexed, untracked, ignored })
    }

    /// Takes the ignored files for untracked ones, if the person `wants` that or agrees to it.
    pub fn offer_ignored(&mut self, session: &Session, wants: bool) -> Result<()> {
        if self.ignored.is_empty() {
            return Ok(());
        }
        let names = text::listing(self.ignored.iter().map(|path| text::bytes(path)));
        let risk = "A pull overwrites a teammate's own ignored file of the same name, with no warning.";
        if wants {
            session.console.warn(format_args!(
                "git ignores these files, and they are staged anyway:{names}\n{risk}\n\
                 hint: before you push, have each teammate move theirs away"
            ));
        } else if !session.console.offer(&format!(
            "Git ignores these files:{names}\n{risk}\nSo before you push, have each teammate move theirs away. Stage them, sealed?"
        ))? {
            return Ok(());
        }
        self.untracked.extend(std::mem::take(&mut self.ignored));
        Ok(())
    }

    pub fn paths(&self) -> impl Iterator<Item = &BString> {
        self.indexed.iter().map(|entry| &entry.path).chain(&self.untracked).chain(&self.ignored)
    }
}
