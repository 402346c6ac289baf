//! Judging one commit, by its own attributes, its own log and the signed rules of its ancestry.

use std::collections::{BTreeMap, HashSet};

use bstr::{BStr, BString, ByteSlice};
use seal_base::{DEFAULT_GROUP, Error, PathName, Result, text};
use seal_filter::{subtrees::Subtrees, written};
use seal_format::blob::{self, Head, Shape};
use seal_format::policy::Protection;
use seal_git::attributes::{self, Attributes};
use seal_git::{ObjectId, history};

use super::checker::{ExtraRules, Snapshot};
use super::{Checker, exposed::NewBlob, extra_rules::SealedBy};
use crate::finding::{Finding, Kind, Severity};

/// Marks blobs that belong to another repository, such as test data.
const FOREIGN: &str = "seal-foreign";

impl Checker<'_> {
    pub(super) fn snapshot(&mut self, snapshot: &Snapshot) -> Result<()> {
        let objects = &self.guard.repo.objects;
        self.log(snapshot)?;

        let mut candidates: BTreeMap<BString, ObjectId> = BTreeMap::new();
        let mut reruled: Vec<BString> = Vec::new();
        if snapshot.whole || snapshot.parents.is_empty() {
            reruled.push(BString::default());
        }
        for &parent in &snapshot.parents {
            let changes = history::changes(objects, Some(parent), snapshot.tree)?;
            self.unsealed(snapshot, parent, &changes)?;
            for change in changes {
                reruled.extend(attributes::directory_of(change.path.as_bstr()).map(BString::from));
                candidates.extend(change.new.map(|blob| (change.path, blob)));
            }
        }
        if !reruled.is_empty() {
            self.weakened(snapshot)?;
        }
        reruled.sort();
        reruled.dedup_by(|inner, outer| inner.starts_with(outer));
        for directory in reruled {
            let files = objects.files_below(objects.directory(snapshot.tree, &directory)?, directory.as_bstr())?;
            candidates.extend(files.into_iter().map(|file| (file.name, file.id)));
        }
        candidates.iter().try_for_each(|(path, blob)| self.file(snapshot, path.as_bstr(), *blob))
    }

    fn log(&mut self, snapshot: &Snapshot) -> Result<()> {
        let mut inherited = HashSet::new();
        let mut is_new = true;
        for &parent in &snapshot.parents {
            self.lost_records(parent, snapshot.tree, snapshot.commit)?;
            is_new &= self.logs.directory(parent)? != self.logs.directory(snapshot.tree)?;
        }
        if !snapshot.whole {
            if !is_new {
                return Ok(());
            }
            for &parent in &snapshot.parents {
                inherited.extend(self.logs.verified(parent)?.flaws.iter().map(|(_, blob, _)| *blob));
            }
        }
        for &(name, blob, flaw) in
            self.logs.verified(snapshot.tree)?.flaws.iter().filter(|(_, blob, _)| !inherited.contains(blob))
        {
            let finding = Finding { message: flaw.to_string(), ..Finding::from_error(Kind::BadRecord, flaw.error("")) };
            self.report(finding.at(name.path().as_bstr()), Some(blob), snapshot.commit);
        }
        Ok(())
    }

    pub(super) fn blob(&mut self, id: ObjectId) -> Result<(Shape, u64)> {
        if let Some(known) = self.blobs.get(&id) {
            return Ok(*known);
        }
        let (start, size) = self.guard.repo.objects.start(id, blob::HEAD_LEN)?;
        let shape = Shape::of_start(&start, size);
        if shape == Shape::Plain {
            self.search_for_keys(id, &start, size)?;
        }
        Ok(*self.blobs.entry(id).or_insert((shape, size)))
    }

    /// For a blob that no rule covers: not worth a fetch in a partial clone.
    pub(super) fn shape_if_present(&mut self, id: ObjectId) -> Result<Shape> {
        let present = !self.is_partial || self.blobs.contains_key(&id) || self.guard.repo.objects.size(id).is_some();
        Ok(if present { self.blob(id)?.0 } else { Shape::Plain })
    }

    fn written(&self, tree: ObjectId, path: &BStr) -> Result<Option<String>> {
        Ok(self.ancestry.trees.attributes(tree, path)?.rule().map(str::to_owned))
    }

    /// Whether every branch that is being pushed ends with a rule for a path, of this group if one is given.
    fn is_ruled_at_tips(&self, path: &BStr, group: Option<&str>) -> Result<bool> {
        let mut all = !self.tips.is_empty();
        for &tip in &self.tips {
            all &= self.written(tip, path)?.is_some_and(|written| group.is_none_or(|group| group == written));
        }
        Ok(all)
    }

    /// Whether every branch that is being pushed ends without this version of a file.
    fn is_gone_at_tips(&self, path: &BStr, blob: ObjectId) -> Result<bool> {
        let mut all = !self.tips.is_empty();
        for &tip in &self.tips {
            all &= self.guard.repo.objects.file(tip, path)? != Some(blob);
        }
        Ok(all)
    }

    /// Whether a commit's whole history is known, and never sealed a path for a group. A release branch gets the
    /// records of later rules with a removal that follows them.
    fn never_had_its_line(&self, snapshot: &Snapshot, path: &BStr, group: &str) -> Result<bool> {
        let repo = self.guard.repo;
        let Some(tip) =
            snapshot.commit.or(repo.head()?).filter(|_| self.shallow.is_empty() && !snapshot.parents.is_empty())
        else {
            return Ok(false);
        };
        let files = format!(":(top,glob)**/{}", attributes::FILE_NAME);
        for commit in history::commits(repo, ["--full-history", &tip.to_string(), "--", &files])? {
            if self.written(repo.objects.commit(commit)?.tree, path)?.as_deref() == Some(group) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Reports the signed rules that this commit's attributes are the first to drop or change.
    fn weakened(&mut self, snapshot: &Snapshot) -> Result<()> {
        let mut lost = Vec::new();
        for weak in written::weakened(&snapshot.rule_set.rules, &[], |path| self.written(snapshot.tree, path))? {
            let (path, group) = (weak.path.as_bstr(), weak.rule.group.as_str());
            // A branch from before a rule may get its record, and is not yet expected to have its line.
            let is_inherited =
                snapshot.parents.is_empty() || snapshot.inherits(weak.rule.record).any(|inherits| inherits);
            let mut is_excused = !snapshot.whole && !is_inherited || self.is_ruled_at_tips(path, Some(group))?;
            for (&parent, had_the_rule) in snapshot.parents.iter().zip(snapshot.inherits(weak.rule.record)) {
                is_excused |= !snapshot.whole && had_the_rule && self.written(parent, path)?.as_deref() != Some(group);
            }
            is_excused = is_excused || snapshot.whole && self.never_had_its_line(snapshot, path, group)?;
            lost.extend((!is_excused).then_some(weak.rule));
        }
        if let Some(first) = lost.first() {
            let message = format!("is weaker than these signed rules, which win:{}", text::listing(&lost));
            let finding = Finding::error(Kind::RuleWeakened, message)
                .hint("stage .gitattributes if their lines are there, or else run `git seal doctor --fix`")
                .hint(format!(
                    "to stop sealing those files, run `git seal untrack --rule {}`",
                    first.paths.pattern.argument()
                ));
            let blob = self.guard.repo.objects.file(snapshot.tree, attributes::FILE_NAME)?;
            self.report(finding.at(attributes::FILE_NAME.into()), blob, snapshot.commit);
        }
        Ok(())
    }

    fn file(&mut self, snapshot: &Snapshot, path: &BStr, blob: ObjectId) -> Result<()> {
        self.key_in_file(snapshot, path, blob)?;
        if attributes::is_exempt(path) {
            return Ok(());
        }
        let attributes = snapshot.rule_set.attributes(path)?;
        let mut is_new = true;
        for &parent in &snapshot.parents {
            if self.guard.repo.objects.file(parent, path)? == Some(blob) {
                is_new = false;
                if !snapshot.whole && self.ancestry.trees.attributes(parent, path)?.rule() == attributes.rule() {
                    return Ok(());
                }
            }
        }
        self.staged.extend((is_new && snapshot.commit.is_none()).then(|| (path.to_owned(), blob)));
        let Protection { trusted: signed, written, .. } = snapshot.rule_set.protection_with(path, &attributes);
        let (reason, is_own_rule) = match written {
            Some(_) => (Some(SealedBy::Line), true),
            None if !signed.is_empty() && (is_new || snapshot.whole) => (Some(SealedBy::Record), true),
            None if is_new => (self.sealed_by_extra_rules(snapshot, path)?, false),
            None => (None, false),
        };
        // That spares reading most files of a commit that has no log.
        if reason.is_none()
            && self.logs.directory(snapshot.tree)?.is_empty_tree()
            && !seal_filter::may_be_sealed(&self.guard.repo.objects, blob)
        {
            return Ok(());
        }

        let name = PathName::of(path).argument();
        let finding = match (if reason.is_some() { self.blob(blob)?.0 } else { self.shape_if_present(blob)? }, reason) {
            (Shape::Plain, Some(_)) if self.reported.contains(&(Kind::Unsealed, path.to_owned(), Some(blob))) => None,
            (Shape::Plain, Some(reason)) => {
                let cure = match reason == SealedBy::Line {
                    true => format!("to stage it sealed, run `git seal unlock` and `git add --renormalize {name}`"),
                    false => format!(
                        "`{}` stages it sealed, and `git seal untrack {name}` lets it be plaintext",
                        self.how_to_track(path, &attributes, &signed)
                    ),
                };
                let finding = snapshot.leak(Kind::Plaintext, format!("is plaintext, and {reason}"), &cure);
                // `track` has warned of the history that came before its rule.
                let is_history = !is_own_rule
                    && matches!(self.extra_rules, ExtraRules::Memory(_))
                    && self.is_ruled_at_tips(path, None)?;
                Some(if is_history { Finding { severity: Severity::Warning, ..finding } } else { finding })
            }
            (Shape::Malformed(damage), Some(_)) => {
                let error = Error::from(damage).during("is not a well-formed blob");
                let finding = Finding::from_error(Kind::Malformed, error);
                Some(finding.hint("if a patch was applied to it, those lines are in it in plaintext"))
            }
            (Shape::Sealed(head), _) => {
                self.new_blobs.extend(is_new.then(|| NewBlob {
                    id: blob,
                    key: head.key,
                    path: path.to_owned(),
                    commit: snapshot.commit,
                }));
                self.sealed_file(snapshot, path, (blob, head), &attributes, &signed)?
            }
            _ => None,
        };
        finding.into_iter().for_each(|finding| self.report(finding.at(path), Some(blob), snapshot.commit));
        Ok(())
    }

    /// The command that gives a path its rule back. It names the group, unless that goes without saying.
    fn how_to_track(&self, path: &BStr, attributes: &Attributes, signed: &[String]) -> String {
        let remembered = match &self.extra_rules {
            ExtraRules::Checkout(rule_set) => rule_set.rules.groups(path),
            _ => Vec::new(),
        };
        let known = remembered
            .first()
            .or(signed.first())
            .filter(|group| [group.as_str(), attributes.group()] != [DEFAULT_GROUP; 2]);
        let option = known.map(|group| format!("--group {group} ")).unwrap_or_default();
        format!("git seal track {option}{}", PathName::of(path).argument())
    }

    /// What leaks nothing is forgiven in a push that goes on to repair it.
    fn sealed_file(
        &mut self,
        snapshot: &Snapshot,
        path: &BStr,
        (blob, head): (ObjectId, Head),
        attributes: &Attributes,
        signed: &[String],
    ) -> Result<Option<Finding>> {
        let (name, keys) = (PathName::of(path).argument(), self.logs.keys(snapshot.tree)?);
        let wrong_group = |groups: &[String], rule: &str, group: &str| {
            let message =
                format!("is sealed for group {}, but {rule} says {}", groups.join(", "), text::printable(group));
            let finding = Finding::error(Kind::WrongGroup, message)
                .hint(format!("run `git seal track --group GROUP {name}` with the group that should read it"));
            match snapshot.commit {
                Some(_) => finding.hint("put that in the same commit, with `git commit --amend` or `git rebase -i`"),
                None => finding,
            }
        };
        let objects = &self.guard.repo.objects;
        let is_foreign = attributes.setting(FOREIGN).is_some() && !attributes.is_unset(FOREIGN);
        Ok(match (keys.get(&head.key), attributes.rule()) {
            (None, None) if is_foreign && signed.is_empty() => None,
            (None, _) if Subtrees::above(objects, snapshot.tree, path)?.have_key(&self.guard.vault, path, head.key) => {
                None
            }
            (_, None) if self.is_ruled_at_tips(path, None)? || self.is_gone_at_tips(path, blob)? => None,
            (Some(groups), None)
                if self
                    .ancestry
                    .trees
                    .attributes_in_any_case(snapshot.tree, path)?
                    .rule()
                    .is_some_and(|group| groups == &[group]) =>
            {
                let message = "matches its rule only where case is ignored, so it stays ciphertext in other clones";
                Some(
                    Finding::warning(Kind::Uncovered, message)
                        .hint(format!("run `git seal track --group {} {name}`", groups[0])),
                )
            }
            (groups, None) => {
                let finding = Finding::error(
                    Kind::Uncovered,
                    "is sealed, but no rule covers it, so its next version would be plaintext",
                )
                .hint(format!(
                    "stage .gitattributes if the rule is there, or else run `{}`",
                    self.how_to_track(
                        path,
                        attributes,
                        groups.filter(|_| signed.is_empty()).map_or(signed, Vec::as_slice)
                    )
                ));
                Some(match groups {
                    Some(_) => finding.hint("to stop sealing it, follow that with `git seal untrack`"),
                    None => finding.hint(format!("its key is not in this commit's log either: commit .git-seal too, or give a blob from another repository the attribute `{FOREIGN}`")),
                })
            }
            (None, Some(_)) if self.forgiven.contains(&head.key) => None,
            // Git runs no hook that could add the record to a clean merge, rebase or cherry-pick.
            (None, Some(group))
                if snapshot.commit.is_some()
                    && signed.iter().all(|own| own == group)
                    && self.published_group(head.key)?.is_some_and(|listed| listed == group) =>
            {
                let message = format!("is sealed under key {}, whose record is only on another branch", head.key);
                let hint = "a clone of this branch alone could not open it; `git seal reseal` stages the record";
                Some(Finding::warning(Kind::UnknownKey, message).hint(hint))
            }
            (None, Some(_)) => Some(
                Finding::error(
                    Kind::UnknownKey,
                    format!("is sealed under key {}, which is not in this commit's log", head.key),
                )
                .hint("a fresh clone could not open it; in the clone that sealed it, run `git seal reseal` and commit"),
            ),
            (Some(groups), Some(group)) if !groups.iter().any(|listed| listed == group) => {
                let is_repaired =
                    groups.len() == 1 && signed == groups && self.is_ruled_at_tips(path, Some(&groups[0]))?;
                (!is_repaired).then(|| wrong_group(groups, "its rule", group))
            }
            (Some(groups), Some(group)) => signed
                .first()
                .filter(|_| !signed.iter().any(|own| own == group))
                .map(|own| wrong_group(groups, "a signed rule", own)),
        })
    }
}
