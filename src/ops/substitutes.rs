//! What anyone who can push can put in the place of a sealed file. Whatever runs after `unlock` would take it for the
//! team's own settings.

use bstr::{BStr, ByteSlice};
use seal_base::{Console, Error, PathName, Result, text};
use seal_filter::{OF_ANOTHER_LOG, Opener, Purpose, RuleSet, stored_shape};
use seal_format::blob::Shape;
use serde::Serialize;

use super::Session;

#[derive(Default, Serialize)]
pub struct Substitutes {
    /// The sealed paths that hold plaintext, or a symbolic link.
    pub plaintext: Vec<PathName>,
    /// Those that hold a blob of another group, or of another log.
    pub misplaced: Vec<PathName>,
}

impl Substitutes {
    pub fn in_index(session: &Session) -> Result<Self> {
        let (rule_set, opener, mut found) = (session.rule_set()?, session.vault.opener(), Self::default());
        for (entry, _) in rule_set.entries(&session.vault)?.into_iter().filter(|(entry, _)| entry.stage == 0) {
            let shape = stored_shape(&session.repo.objects, entry.id)?;
            found.note_file(entry.path.as_bstr(), shape, opener, &rule_set)?;
        }
        session.checkout.links()?.iter().try_for_each(|link| found.note_link(link.as_bstr(), &rule_set))?;
        Ok(found)
    }

    /// For a file at a sealed path.
    pub fn note_file(&mut self, path: &BStr, shape: Shape, opener: Opener, rule_set: &RuleSet) -> Result<()> {
        let is_another = |group: String| {
            group.ends_with(OF_ANOTHER_LOG) || opener.allow_group(&group, Purpose::Write(path, rule_set)).is_err()
        };
        self.plaintext.extend((shape == Shape::Plain).then(|| PathName::of(path)));
        self.misplaced
            .extend(opener.group_of(shape, || Ok(Vec::new()))?.is_some_and(is_another).then(|| PathName::of(path)));
        Ok(())
    }

    /// For any link. One can also stand for a directory that sealed files belong in.
    pub fn note_link(&mut self, path: &BStr, rule_set: &RuleSet) -> Result<()> {
        let directory = [path.as_bytes(), b"/"].concat();
        let mut samples = rule_set.rules.each().filter_map(|rule| rule.paths.pattern.sample());
        if rule_set.seals(path)? || samples.any(|sample| sample.starts_with(&directory)) {
            self.plaintext.push(PathName::of(path));
        }
        Ok(())
    }

    /// Warns of them, or with `is_strict` adds them to what has `failed`.
    pub fn report(&self, console: &Console, is_strict: bool, failed: &mut Vec<Error>) {
        let kinds = [
            (&self.plaintext, "are sealed by a rule, but hold plaintext or a link"),
            (&self.misplaced, "hold a secret of another group"),
        ];
        for (paths, fault) in kinds.into_iter().filter(|(paths, _)| !paths.is_empty()) {
            let error = Error::untrusted(format!(
                "these paths {fault}, which anyone who can push may have put there:{}",
                text::full_listing(paths)
            ))
            .hint(format!("find who did, with `git log -- {}` in a clone", paths[0].argument()));
            if is_strict { failed.push(error) } else { console.warn(error) }
        }
    }
}
