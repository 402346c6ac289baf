//! The files that some patterns match.

use std::collections::BTreeSet;

use gix::bstr::{BString, ByteSlice};

use super::Pattern;
use crate::{
    access::KeyStores,
    error::Result,
    git::{
        Entry, attributes,
        work_tree::{self, Untracked},
    },
    ops::Session,
    text,
};

pub struct Matches {
    pub indexed: Vec<Entry>,
    pub untracked: Vec<BString>,
    pub ignored: BTreeSet<BString>,
}

impl Matches {
    /// Files that hold keys are left out, with a warning.
    pub fn of(session: &Session, patterns: &[Pattern]) -> Result<Self> {
        let matches = Pattern::matcher(patterns, session.checkout.outer.case);
        let (key_stores, mut holding_keys) = (KeyStores::of(session.repo), Vec::new());
        let mut wanted = |path: &BString| {
            let is_match = matches(path.as_bstr()) && !attributes::is_exempt(path.as_bstr());
            holding_keys.extend((is_match && key_stores.hold(path.as_bstr())).then(|| text::bytes(path)));
            is_match && !key_stores.hold(path.as_bstr())
        };
        let indexed = session.checkout.entries_below("")?.into_iter().filter(|entry| wanted(&entry.path)).collect();
        let pathspecs: Vec<BString> = patterns.iter().map(Pattern::pathspec).collect();
        let mut others = |which: Untracked| -> Result<Vec<BString>> {
            let mut files =
                if patterns.is_empty() { Vec::new() } else { work_tree::untracked(session.repo, which, &pathspecs)? };
            // Git does not filter symbolic links.
            files.retain(|path| wanted(path) && matches!(work_tree::find(session.repo, path.as_bstr()), Ok(Some(_))));
            Ok(files)
        };
        let (untracked, ignored) = (others(Untracked::Visible)?, others(Untracked::Ignored)?.into_iter().collect());
        if !holding_keys.is_empty() {
            session.console.warn(format_args!(
                "these files hold keys that unlocking needs, so they are neither sealed nor staged:{}",
                text::listing(&holding_keys)
            ));
        }
        Ok(Self { indexed, untracked, ignored })
    }

    pub fn paths(&self) -> impl Iterator<Item = &BString> {
        self.indexed.iter().map(|entry| &entry.path).chain(&self.untracked).chain(&self.ignored)
    }
}
