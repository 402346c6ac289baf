//! The versions that a rewrite seals, and their plaintext.

use std::collections::{BTreeMap, BTreeSet, HashMap, hash_map::Entry};

use bstr::{BStr, BString, ByteSlice};
use gix_glob::pattern::Case;
use seal_base::{Code, Error, Explain, PathName, Result, text};
use seal_filter::{Purpose, shapes_in_index, stored_shape};
use seal_format::policy::{self, SealingKey, Subject};
use seal_format::{blob::Format, log::Rules};
use seal_git::{BlobWriter, ObjectId, lfs};
use seal_guard::lineage::{Form, Version};
use zeroize::Zeroizing;

use super::{report::SealedPath, survey::Survey};
use crate::ops::migrate::passwords::{self, Passwords};
use crate::ops::{Session, reseal};

pub type Key = (BString, ObjectId);

#[derive(Default)]
pub struct Versions<'s> {
    pub all: BTreeMap<&'s Key, &'s Version>,
    /// The group of each that was encrypted for another.
    origins: BTreeMap<&'s Key, String>,
    /// Opening these takes a process each, so it is done once.
    from_transcrypt: HashMap<ObjectId, Zeroizing<Vec<u8>>>,
    pub keys: BTreeMap<String, SealingKey>,
    /// Those that get format 2.
    deltas: BTreeSet<&'s Key>,
    /// The paths with a version that stays in Git LFS, or as git-crypt encrypted it.
    pub elsewhere: BTreeSet<PathName>,
    /// For each commit, whether it changes.
    pub changes: Vec<bool>,
}

/// Whether the next version of a file would be in format 2.
fn is_delta(session: &Session, path: &BStr, group: &str) -> Result<bool> {
    Ok(session.vault.is_delta_chosen(&session.checkout, path, group, &[])?
        && policy::format(true, &shapes_in_index(&session.checkout, path)?) == Format::Delta)
}

/// Whether it is in format 1, for the group that its path has, and whole. Any other blob stays as it is.
fn can_be_converted(session: &mut Session, (_, blob): &Key, version: &Version) -> Result<bool> {
    if stored_shape(&session.repo.objects, *blob)?.format() != Some(Format::Whole) {
        return Ok(false);
    }
    let mut content = Zeroizing::new(session.repo.objects.read(*blob)?);
    let opened = session.vault.open(&session.checkout, &mut content, Purpose::Read, None);
    Ok(opened.is_ok_and(|opened| opened.group.as_ref() == Some(&version.group)))
}

impl<'s> Versions<'s> {
    /// Of the commits that are `reached`. Makes sure that each can be opened and sealed.
    pub fn choose(
        session: &mut Session,
        survey: &'s Survey,
        reached: &[bool],
        source: &passwords::Source,
        keeps_unreadable: bool,
    ) -> Result<Self> {
        let mut chosen = Self::default();
        let is_reached = |(_, version): &(&Key, &Version)| version.steps.iter().any(|step| reached[*step]);
        let mut is_delta_today = HashMap::new();
        for (key, version) in survey.lineage.versions.iter().filter(is_reached) {
            let today = version.later_name.as_ref().unwrap_or(&key.0).as_bstr();
            let is_delta = match is_delta_today.entry(today) {
                Entry::Occupied(known) => *known.get(),
                Entry::Vacant(slot) => *slot.insert(is_delta(session, today, &version.group)?),
            };
            chosen.deltas.extend(is_delta.then_some(key));
            if version.form != Form::Sealed {
                chosen.add(session, key, version)?;
            } else if is_delta && can_be_converted(session, key, version)? {
                chosen.add_readable(session, key, version)?;
            }
        }
        chosen.changes = survey.onward_from(chosen.all.values().flat_map(|version| version.steps.iter().copied()));
        chosen.changes.iter_mut().zip(reached).for_each(|(changes, is_reached)| *changes &= is_reached);
        if chosen.all.is_empty() {
            return Ok(chosen);
        }

        // A commit that gets today's records is judged by today's rules, so its files go where they were moved since.
        let ever = Rules::new(session.ledger()?.rules(), Vec::new(), Case::Sensitive);
        for (key, version) in
            survey.lineage.versions.iter().filter(is_reached).filter(|(_, it)| it.form == Form::Sealed)
        {
            let shape = stored_shape(&session.repo.objects, key.1)?;
            chosen.deltas.extend((shape.format() == Some(Format::Delta)).then_some(key));
            let origin = session.vault.group_of_shape(shape);
            let had_the_path = |origin: &String| ever.covering(key.0.as_bstr()).any(|rule| rule.group == *origin);
            if origin.is_some_and(|origin| origin != version.group && had_the_path(&origin))
                && survey.is_in_any(&session.repo.objects, key, &chosen.changes)?
            {
                chosen.add(session, key, version)?;
            }
        }
        chosen.open_transcrypt(session, survey, source, keeps_unreadable)?;
        Ok(chosen)
    }

    fn add(&mut self, session: &mut Session, key: &'s Key, version: &'s Version) -> Result<()> {
        let (name, group) = (PathName(key.0.clone()), &version.group);
        // Another tool's key that was never brought over.
        if session.ledger()?.group(group).is_err() && !session.rule_set()?.seals(key.0.as_bstr())? {
            self.elsewhere.insert(name);
            return Ok(());
        }
        if matches!(version.form, Form::GitCrypt | Form::Sealed) {
            let mut content = Zeroizing::new(session.repo.objects.read(key.1)?);
            match session.vault.open(&session.checkout, &mut content, Purpose::Read, None) {
                Ok(opened) => self.origins.extend(opened.group.filter(|it| it != group).map(|origin| (key, origin))),
                Err(error) if version.form == Form::GitCrypt && matches!(error.code, Code::NoKey | Code::Damaged) => {
                    self.elsewhere.insert(name);
                    return Ok(());
                }
                Err(error) => return Err(error.during(format_args!("cannot open an old version of {name}"))),
            }
        } else if lfs::is_pointer(session.repo, key.1)? {
            self.elsewhere.insert(name);
        }
        self.add_readable(session, key, version)
    }

    /// Makes sure that there is a key to seal it with.
    fn add_readable(&mut self, session: &mut Session, key: &'s Key, version: &'s Version) -> Result<()> {
        let (name, group) = (PathName(key.0.clone()), &version.group);
        if !self.keys.contains_key(group) {
            let mut subject = Subject { origins: vec![group.clone()], ..Subject::default() };
            subject.protection.trusted = session.rule_set()?.protection(key.0.as_bstr())?.trusted;
            let sealing = session.vault.sealing_key(key.0.as_bstr(), &subject);
            self.keys.insert(group.clone(), sealing.during(format_args!("cannot seal the old versions of {name}"))?);
        }
        self.all.insert(key, version);
        Ok(())
    }

    fn open_transcrypt(
        &mut self,
        session: &mut Session,
        survey: &Survey,
        source: &passwords::Source,
        keeps_unreadable: bool,
    ) -> Result<()> {
        let mut names: BTreeMap<ObjectId, Vec<&BStr>> = BTreeMap::new();
        for (path, blob, _) in survey.lineage.unsealed().filter(|(.., version)| version.form == Form::Transcrypt) {
            names.entry(blob).or_default().push(path);
        }
        let wanted: BTreeSet<ObjectId> = self.all.keys().map(|(_, blob)| *blob).collect();
        names.retain(|blob, _| wanted.contains(blob));
        if names.is_empty() {
            return Ok(());
        }
        self.from_transcrypt = Passwords::gather(session, source)?.open_all(session, &names)?;
        names.retain(|blob, _| !self.from_transcrypt.contains_key(blob));
        let closed: BTreeSet<PathName> = names.into_values().flatten().map(PathName::of).collect();
        let message =
            format!("no password opens some versions that transcrypt has encrypted, of:{}", text::listing(&closed));
        if !closed.is_empty() && !keeps_unreadable {
            return Err(Error::no_key(message)
                .hint(
                    "if the password or the cipher was changed, give the earlier ones with --password-fd and --cipher",
                )
                .hint("or add --keep-unreadable, which seals transcrypt's ciphertext as it is"));
        } else if !closed.is_empty() {
            session.console.warn(format_args!("{message}\nThey are sealed as they are."));
        }
        Ok(())
    }

    pub fn plaintext(&self, session: &Session, blob: ObjectId) -> Result<Zeroizing<Vec<u8>>> {
        if let Some(plaintext) = self.from_transcrypt.get(&blob) {
            return Ok(plaintext.clone());
        }
        let mut content = Zeroizing::new(session.repo.objects.read(blob)?);
        Ok(Zeroizing::new(match lfs::object_of(session.repo, &content) {
            Some(object) => object.read()?,
            None => session.vault.opener().open(&mut content, Purpose::Read)?.plaintext.to_vec(),
        }))
    }

    /// The new blob of each.
    pub fn seal(
        &self,
        session: &Session,
        writer: &mut BlobWriter,
    ) -> Result<HashMap<&'s BStr, HashMap<ObjectId, ObjectId>>> {
        let (mut sealed, mut progress) =
            (HashMap::<_, HashMap<_, _>>::new(), session.console.progress("Sealing", self.all.len()));
        // In the order of history, in which git finds the smallest changes.
        let mut all = Vec::from_iter(&self.all);
        all.sort_by_key(|((path, _), version)| (path, std::cmp::Reverse(version.steps.iter().max())));
        for (&key, version) in all {
            let (path, blob) = key;
            let format = if self.deltas.contains(key) { Format::Delta } else { Format::Whole };
            let plaintext = self.plaintext(session, *blob)?;
            let new = if plaintext.is_empty() {
                writer.put(b"")
            } else {
                reseal::write(writer, &self.keys[&version.group].clone().in_format(format), &plaintext)
            };
            sealed
                .entry(path.as_bstr())
                .or_default()
                .insert(*blob, new.during(format_args!("cannot seal {}", text::bytes(path)))?);
            progress.step();
        }
        Ok(sealed)
    }

    pub fn paths(&self) -> Vec<SealedPath> {
        let mut paths: Vec<SealedPath> = Vec::new();
        for (key, version) in &self.all {
            if paths.last().is_none_or(|last| last.path.0 != key.0) {
                let (path, later_name) = (PathName(key.0.clone()), version.later_name.clone().map(PathName));
                paths.push(SealedPath {
                    path,
                    group: version.group.clone(),
                    later_name,
                    versions: 0,
                    delta: self.deltas.contains(key),
                    unsealed: 0,
                    from_groups: Vec::new(),
                });
            }
            if let Some(path) = paths.last_mut() {
                path.versions += 1;
                path.unsealed += usize::from(version.form != Form::Sealed);
                path.from_groups.extend(self.origins.get(key).filter(|it| !path.from_groups.contains(it)).cloned());
            }
        }
        paths
    }
}
