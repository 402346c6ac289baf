//! Every version in history of the files that are sealed today, under their earlier names too.
//!
//! An earlier name does not count everywhere, since a public file may have it now. It counts for the versions that
//! edits connect with the one that was renamed.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use bstr::{BStr, BString, ByteSlice};
use seal_base::{DEFAULT_GROUP, Progress, Result};
use seal_filter::{Purpose, RuleSet, Vault};
use seal_format::blob::{self, Shape, other_tools::TRANSCRYPT_START};
use seal_format::policy::SHORTEST_COPY;
use seal_git::attributes::{self, TreeAttributes};
use seal_git::history::{self, Step};
use seal_git::{ObjectId, Repo, new_files};
use zeroize::Zeroizing;

use crate::copies::{Arrival, Deleted};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Plaintext,
    GitCrypt,
    Transcrypt,
    /// Or empty, or damaged.
    Sealed,
}

pub struct Version {
    /// That of its path today, or of its later name, or else the other tool's name for its key.
    pub group: String,
    /// For an earlier name, the sealed path that it led to.
    pub later_name: Option<BString>,
    pub form: Form,
    /// The positions of the commits that bring it.
    pub steps: Vec<usize>,
}

#[derive(Default)]
pub struct Lineage {
    pub versions: BTreeMap<(BString, ObjectId), Version>,
    /// Files that are not sealed today, and have had the plaintext of one that is.
    pub copies: BTreeSet<BString>,
    /// The directories that have had an attributes file.
    pub with_attributes: BTreeSet<BString>,
}

/// The blobs that commits bring to a path, each with the position of its commit.
type Files = BTreeMap<BString, Vec<(usize, ObjectId)>>;

struct Tracer<'t> {
    repo: &'t Repo,
    vault: &'t Vault<'t>,
    rule_set: &'t RuleSet<'t>,
    steps: &'t [Step],
    files: &'t Files,
    has_other_tools: bool,
    /// By commit, the versions that have yet to be followed into its parents.
    pending: BTreeMap<usize, Vec<(BString, ObjectId)>>,
    found: Lineage,
}

/// With the keys that the vault holds, it also finds a file that was renamed, edited and sealed in one commit.
pub fn trace<'t>(repo: &'t Repo, vault: &'t Vault, rule_set: &'t RuleSet, steps: &'t [Step]) -> Result<Lineage> {
    let (mut files, mut progress) = (Files::new(), Progress::counted("Searching history", steps.len(), false));
    // Packs are ordered for reading the newest first.
    for (at, step) in steps.iter().enumerate().rev() {
        for (path, blob) in new_files::find(&repo.objects, step.tree, step.before.clone(), |_| true)? {
            files.entry(path).or_default().push((at, blob));
        }
        progress.step();
    }
    let (pending, found) = Default::default();
    let mut tracer = Tracer { repo, vault, rule_set, steps, files: &files, has_other_tools: false, pending, found };
    for (directory, versions) in
        files.iter().filter_map(|(path, all)| Some((attributes::directory_of(path.as_bstr())?, all)))
    {
        tracer.found.with_attributes.insert(directory.to_owned());
        repo.prefetch(versions.iter().map(|(_, blob)| *blob));
        for (_, blob) in versions {
            tracer.has_other_tools |= attributes::may_have_another_tools_rule(&repo.objects.read(*blob)?);
        }
    }
    tracer.start()?;
    while !tracer.pending.is_empty() {
        while let Some((step, versions)) = tracer.pending.pop_last() {
            tracer.follow(step, versions)?;
        }
        tracer.take_replayed()?;
    }
    Ok(tracer.with_copies())
}

impl Tracer<'_> {
    /// Takes the versions at the paths that are sealed today, and those under another tool's rules.
    fn start(&mut self) -> Result<()> {
        let (trees, mut seeds) = (TreeAttributes::new(self.repo), Vec::new());
        for (path, versions) in self.files {
            if let Some(group) = self.rule_set.group(path.as_bstr())? {
                seeds.extend(versions.iter().map(|&version| (path, version, group.clone())));
                continue;
            }
            for &(step, blob) in versions.iter().filter(|_| self.has_other_tools) {
                let then = trees.attributes(self.steps[step].tree, path.as_bstr())?;
                if let Some(name) = then.git_crypt_key().or(then.transcrypt_context())
                    && self.repo.committed(path)? != Some(blob)
                {
                    seeds.push((path, (step, blob), name.to_owned()));
                }
            }
        }
        self.repo.prefetch(seeds.iter().map(|(_, (_, blob), _)| *blob));
        seeds.into_iter().try_for_each(|(path, version, group)| self.take(path, version, &group, None))
    }

    fn take(
        &mut self,
        path: &BString,
        (step, blob): (usize, ObjectId),
        group: &str,
        later: Option<&BString>,
    ) -> Result<()> {
        let key = (path.clone(), blob);
        if !self.found.versions.contains_key(&key) {
            let (start, size) = self.repo.objects.start(blob, blob::HEAD_LEN)?;
            let form = match Shape::of_start(&start, size) {
                Shape::Plain if self.has_other_tools && start.starts_with(TRANSCRYPT_START) => Form::Transcrypt,
                Shape::Plain => Form::Plaintext,
                Shape::GitCrypt(_) => Form::GitCrypt,
                Shape::Sealed(_) | Shape::Empty | Shape::Malformed(_) => Form::Sealed,
            };
            let version = Version { group: group.to_owned(), later_name: later.cloned(), form, steps: Vec::new() };
            self.found.versions.insert(key.clone(), version);
        }
        if let Some(version) = self.found.versions.get_mut(&key).filter(|version| !version.steps.contains(&step)) {
            version.steps.push(step);
            self.pending.entry(step).or_default().push(key);
        }
        Ok(())
    }

    /// Finds what these versions were before the commit that brings them.
    fn follow(&mut self, step: usize, versions: Vec<(BString, ObjectId)>) -> Result<()> {
        let (objects, Step { tree, before, .. }) = (&self.repo.objects, &self.steps[step]);
        let mut new_files = Vec::new();
        for version in versions {
            let earlier: Vec<ObjectId> = before
                .iter()
                .filter_map(|parent| objects.file(*parent, &version.0).transpose())
                .collect::<Result<_>>()?;
            if earlier.is_empty() && !version.1.is_empty_blob() {
                new_files.push(version.clone());
            }
            earlier.into_iter().try_for_each(|blob| self.take_connected((version.0.clone(), blob), &version))?;
        }
        let mut deleted = Vec::new();
        for parent in before.iter().filter(|_| !new_files.is_empty()) {
            for change in history::changes(objects, Some(*parent), *tree)?.into_iter().filter(|it| it.new.is_none()) {
                let may_count =
                    !attributes::is_exempt(change.path.as_bstr()) && !self.rule_set.seals(change.path.as_bstr())?;
                deleted.extend(change.old.filter(|_| may_count).map(|blob| (change.path, blob)));
            }
        }
        self.repo.prefetch(deleted.iter().map(|(_, blob)| *blob));
        if deleted.is_empty() { Ok(()) } else { self.take_sources(new_files, deleted) }
    }

    /// The first new file to claim a deleted one gives it its group. So a plain rename goes first, and the default group, which
    /// tends to have everyone, last.
    fn take_sources(
        &mut self,
        mut new_files: Vec<(BString, ObjectId)>,
        deleted: Vec<(BString, ObjectId)>,
    ) -> Result<()> {
        new_files.sort_by_key(|new| self.found.versions[new].group == DEFAULT_GROUP);
        let mut edited = Vec::new();
        for new in &new_files {
            let unsealed = self.unsealed_id(new.1)?;
            let equal = Vec::from_iter(deleted.iter().filter(|(_, old)| *old == new.1 || Some(*old) == unsealed));
            edited.extend(equal.is_empty().then_some(new));
            equal.into_iter().try_for_each(|old| self.take_connected(old.clone(), new))?;
        }
        let mut read = HashMap::new();
        for new in edited {
            for old in self.alike(new, &deleted, &mut read)? {
                self.take_connected(old.clone(), new)?;
            }
        }
        Ok(())
    }

    /// After a rewrite, a rebase can bring the plaintext of a sealed version back under its earlier name.
    fn take_replayed(&mut self) -> Result<()> {
        let versions = &self.found.versions;
        let is_unknown = |path: &BString, blob: &ObjectId| !versions.contains_key(&(path.clone(), *blob));
        let has_unknown = |path: &BString| self.files[path].iter().any(|(_, blob)| is_unknown(path, blob));
        let earlier = versions.iter().filter(|(_, it)| it.form == Form::Sealed && it.later_name.is_some());
        for sealed in Vec::from_iter(earlier.map(|(key, _)| key).filter(|key| has_unknown(&key.0)).cloned()) {
            let is_here = |blob: &ObjectId| self.files[&sealed.0].iter().any(|(_, each)| each == blob);
            if let Some(plain) = self.unsealed_id(sealed.1)?.filter(is_here) {
                self.take_connected((sealed.0.clone(), plain), &sealed)?;
            }
        }
        Ok(())
    }

    /// The id that a blob's plaintext would have, if the keys at hand give it.
    fn unsealed_id(&self, blob: ObjectId) -> Result<Option<ObjectId>> {
        self.plaintext(blob)?.1.map(|plaintext| self.repo.objects.id_of(&plaintext)).transpose()
    }

    /// The deleted files that have much of a new one. `read` keeps what is known of them.
    fn alike<'d>(
        &self,
        (path, blob): &(BString, ObjectId),
        deleted: &'d [(BString, ObjectId)],
        read: &mut HashMap<&'d BString, Arrival<'d>>,
    ) -> Result<Vec<&'d (BString, ObjectId)>> {
        let (objects, (length, plaintext)) = (&self.repo.objects, self.plaintext(*blob)?);
        let (secret, mut alike) =
            (Deleted::new(path.as_bstr(), length, plaintext.as_deref().map(Vec::as_slice)), Vec::new());
        for old @ (old_path, old_blob) in deleted {
            let size = objects.size(*old_blob).unwrap_or_default();
            let is_alike = if plaintext.is_none() {
                secret.is_moved_to(&Arrival::new(old_path.as_bstr(), size, true, b""))
            } else if secret.is_compared_with(size) {
                if !read.contains_key(old_path) {
                    let content = self.plaintext(*old_blob)?.1.unwrap_or_default();
                    read.insert(old_path, Arrival::new(old_path.as_bstr(), size, true, &content));
                }
                secret.is_moved_to(&read[old_path])
            } else {
                false
            };
            alike.extend(is_alike.then_some(old));
        }
        Ok(alike)
    }

    /// Its length, and itself if the keys at hand give it.
    fn plaintext(&self, blob: ObjectId) -> Result<(u64, Option<Zeroizing<Vec<u8>>>)> {
        let mut content = Zeroizing::new(self.repo.objects.read(blob)?);
        let length = Shape::of(&content).plaintext_len().unwrap_or(content.len() as u64);
        let opened = self.vault.opener().open(&mut content, Purpose::Read).ok();
        Ok((length, opened.map(|opened| Zeroizing::new(opened.plaintext.to_vec()))))
    }

    /// Takes a version that led to `later`, with all that edits connect it with, unless HEAD has one of them unsealed.
    fn take_connected(&mut self, version: (BString, ObjectId), later: &(BString, ObjectId)) -> Result<()> {
        let known = self.found.versions.contains_key(&version) || self.found.copies.contains(&version.0);
        let (Some(all), false) = (self.files.get(&version.0), known) else { return Ok(()) };
        let (path, mut edits) = (&version.0, HashMap::<ObjectId, Vec<ObjectId>>::new());
        for &(step, new) in all {
            for parent in &self.steps[step].before {
                if let Some(old) = self.repo.objects.file(*parent, path)? {
                    [(old, new), (new, old)].into_iter().for_each(|(from, to)| edits.entry(from).or_default().push(to));
                }
            }
        }
        let (mut connected, mut next) = (HashSet::new(), vec![version.1]);
        while let Some(blob) = next.pop() {
            next.extend(connected.insert(blob).then(|| edits.remove(&blob)).flatten().unwrap_or_default());
        }
        if self.repo.committed(path)?.is_some_and(|blob| connected.contains(&blob)) {
            self.found.copies.extend((!self.rule_set.seals(path.as_bstr())?).then(|| path.clone()));
            return Ok(());
        }
        let Version { group, later_name, .. } = &self.found.versions[later];
        let (group, name) = (group.clone(), later_name.clone().or(Some(later.0.clone())).filter(|name| name != path));
        self.repo.prefetch(connected.iter().copied());
        let mut versions = all.iter().filter(|(_, blob)| connected.contains(blob));
        versions.try_for_each(|&version| self.take(path, version, &group, name.as_ref()))
    }

    fn with_copies(mut self) -> Lineage {
        let versions = &self.found.versions;
        let is_telling = |blob: &ObjectId| self.repo.objects.size(*blob) >= Some(SHORTEST_COPY as u64);
        let plain = versions.iter().filter(|(_, version)| version.form == Form::Plaintext).map(|((_, blob), _)| *blob);
        let plain: HashSet<ObjectId> = plain.filter(is_telling).collect();
        for (path, all) in self.files {
            let is_a_copy = |blob: &ObjectId| plain.contains(blob) && !versions.contains_key(&(path.clone(), *blob));
            self.found.copies.extend(all.iter().any(|(_, blob)| is_a_copy(blob)).then(|| path.clone()));
        }
        self.found
    }
}

impl Lineage {
    /// Those that are plaintext, or another tool's ciphertext.
    pub fn unsealed(&self) -> impl Iterator<Item = (&BStr, ObjectId, &Version)> {
        let all = self.versions.iter().map(|((path, blob), version)| (path.as_bstr(), *blob, version));
        all.filter(|(.., version)| version.form != Form::Sealed)
    }
}
