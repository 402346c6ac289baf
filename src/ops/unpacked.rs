//! Opening the files of a commit that came without `.git`, as in a deploy or a Docker build. No key is
//! kept, and git is not needed.

use std::{
    fs::{self, File},
    io::{Read, Write},
    path::{Path, PathBuf},
    rc::Rc,
};

use bstr::{BStr, BString, ByteSlice};
use gix_glob::pattern::Case;
use seal_base::files::{self, Access};
use seal_base::{Code, Console, DEFAULT_GROUP, Error, OnFile, PathName, Result, text};
use seal_filter::unpacked;
use seal_format::blob::{self, GroupKey, KeyId, Shape};
use seal_format::log::{Ledger, Rules, record::LOG_DIR};
use seal_format::{GroupKeys, policy::Protection};
use seal_git::attributes::{self, Attributes, OuterAttributes};
use seal_keys::in_log;
use zeroize::Zeroizing;

use super::{
    personal_keys::Keys,
    recovery,
    standalone::OutputFile,
    unlock::{Opened, Request, Unlocked},
};

pub struct Unpacked {
    top: PathBuf,
}

impl Unpacked {
    /// The nearest directory above a place that has a log and is no clone.
    pub fn around(place: &Path) -> Option<Self> {
        let place = fs::canonicalize(place).ok()?;
        let top =
            place.ancestors().find(|directory| directory.join(LOG_DIR).is_dir() || directory.join(".git").exists())?;
        (!top.join(".git").exists()).then(|| Self { top: top.to_owned() })
    }

    /// The work tree of a repository that could commit what is written here, with no filter.
    pub fn surrounding_work_tree(&self) -> Option<&Path> {
        self.top.ancestors().find(|directory| directory.join(".git").exists())
    }

    /// Refuses to unlock below another repository, unless that has a log too and is the one that is meant.
    pub fn require_apart(&self) -> Result<()> {
        let Some(outer) = self.surrounding_work_tree().filter(|outer| !outer.join(LOG_DIR).is_dir()) else {
            return Ok(());
        };
        let (top, outer) = (text::os_path(&self.top), text::os_path(outer));
        Err(Error::failed(format!(
            "{top} has no .git of its own, and the repository at {outer} could commit its plaintext"
        ))
        .hint("move it out of that work tree, or read one file with `git seal decrypt FILE`"))
    }

    /// What the rules say of a file, if it is in this tree.
    fn protection_of(&self, ledger: &Ledger, file: &Path) -> Result<Protection> {
        let location = fs::canonicalize(file).unwrap_or_default();
        let Ok(path) = location.strip_prefix(&self.top) else { return Ok(Protection::default()) };
        let path = gix_path::to_unix_separators_on_windows(path.as_os_str().as_encoded_bytes().as_bstr());
        Ok(protection(&rules_of(ledger), &self.attributes(&path)?, &path))
    }

    /// The group key of the blob in `file`, through a personal key or through newer recovery keys.
    pub fn key(&self, keys: &Keys, file: &Path, id: KeyId, recovery_keys: &[GroupKey]) -> Result<Option<GroupKey>> {
        let ledger = unpacked::ledger(&self.top, &[], keys.console, &in_log::Signatures)?;
        let (protection, mut failure) = (self.protection_of(&ledger, file)?, None);
        for (name, _) in ledger.live_groups().filter(|(_, group)| group.keys.contains(&id)) {
            match group_keys(&ledger, keys, name, recovery_keys)?.and_then(|held| held.get(id).cloned()) {
                Some(_) if protection.group().is_some() && !protection.may_open(name, false) => {
                    failure = Some(misplaced(name, &protection));
                }
                Some(key) => return Ok(Some(key)),
                None if recovery_keys.is_empty() => failure = Some(no_access(&ledger, keys, name)?),
                None => {}
            }
        }
        failure.map_or(Ok(None), Err)
    }

    /// Replaces each sealed file that this person can open with its plaintext.
    pub fn unlock(&self, keys: &Keys, request: &Request) -> Result<Unlocked> {
        request.key.as_deref().map(|who| keys.use_only(who)).transpose()?;
        let recovery_keys: Vec<GroupKey> =
            recovery::read_all(&request.recovery_keys)?.into_iter().map(|given| given.key).collect();
        let ledger = unpacked::ledger(&self.top, &request.trust, keys.console, &in_log::Signatures)?;
        request.group.as_ref().map(|name| ledger.group(name)).transpose()?;
        let (mut held, mut locked_groups) = (Vec::new(), Vec::new());
        for (name, _) in ledger.live_groups() {
            let is_wanted = request.group.as_ref().is_none_or(|only| only == name);
            match is_wanted.then(|| group_keys(&ledger, keys, name, &recovery_keys)).transpose()?.flatten() {
                Some(keys) => held.push((name.clone(), keys)),
                None => locked_groups.push(name.clone()),
            }
        }
        if held.is_empty() && !recovery_keys.is_empty() {
            return Err(Error::new(Code::NoKey, "the recovery key is not one of this log's")
                .hint("check that it is the right file"));
        } else if held.is_empty() {
            return Err(
                no_access(&ledger, keys, request.group.as_deref().unwrap_or(DEFAULT_GROUP))?.during("cannot unlock")
            );
        }

        let (rules, mut opened) = (rules_of(&ledger), Opened::default());
        for (path, shape) in self.blobs(keys.console)? {
            let attributes = self.attributes(path.as_bstr())?;
            let protection = protection(&rules, &attributes, path.as_bstr());
            let name = PathName::of(path.as_bstr());
            match protection.group() {
                None if shape.is_err() => {}
                None => keys
                    .console
                    .warn(format_args!("{name} is a sealed blob at a path that no rule seals, and stays as it is")),
                Some(group) if locked_groups.iter().any(|locked| locked == group) => {}
                Some(_) => match shape
                    .and_then(|shape| key_for(&held, &protection, shape))
                    .and_then(|key| self.open(path.as_bstr(), key, &attributes))
                {
                    Ok(()) => opened.files.push(name),
                    Err(error) => opened.failed.push(without_git(error).during(format_args!("cannot open {name}"))),
                },
            }
        }
        Ok(Unlocked {
            root: Some(ledger.log.root),
            trusted_on_first_use: request.trust.is_empty(),
            unlocked_groups: held.into_iter().map(|(name, _)| name).collect(),
            locked_groups,
            opened,
        })
    }

    /// The files that are or were sealed blobs, or cannot be read. Links are not followed, nor are other
    /// trees entered.
    fn blobs(&self, console: &Console) -> Result<Vec<(BString, Result<Shape>)>> {
        let (mut found, mut pending) = (Vec::new(), vec![(self.top.clone(), BString::default())]);
        while let Some((directory, prefix)) = pending.pop() {
            let skip = |why: &str| console.warn(format_args!("{} is skipped: {why}", text::os_path(&directory)));
            if !prefix.is_empty() && [LOG_DIR, ".git"].iter().any(|name| directory.join(name).exists()) {
                skip("it has a log or a .git of its own, so run `git seal unlock` there");
                continue;
            }
            // Such a directory may be `lost+found`, and not part of the commit.
            let Ok(entries) = fs::read_dir(&directory) else {
                skip("it cannot be read");
                continue;
            };
            for entry in entries {
                let entry = entry.on_file("list", &directory)?;
                let (location, metadata) = (entry.path(), entry.metadata().on_file("inspect", &entry.path())?);
                let path = BString::from([prefix.as_bytes(), entry.file_name().as_encoded_bytes()].concat());
                if metadata.is_dir() {
                    pending.push((location, [path.as_bytes(), b"/"].concat().into()));
                } else if metadata.is_file() {
                    let mut start = Vec::new();
                    let read =
                        File::open(&location).and_then(|file| file.take(blob::HEAD_LEN as u64).read_to_end(&mut start));
                    let shape = read.on_file("read", &location).map(|_| Shape::of_start(&start, metadata.len()));
                    found.extend(
                        matches!(shape, Ok(Shape::Sealed(_) | Shape::Malformed(_)) | Err(_)).then_some((path, shape)),
                    );
                }
            }
        }
        found.sort_by(|a, b| a.0.cmp(&b.0));
        Ok(found)
    }

    fn attributes(&self, path: &BStr) -> Result<Attributes> {
        OuterAttributes::none().resolve(path, |directory| {
            let name = attributes::file_path(directory);
            let location = self.top.join(name.to_path_lossy());
            let is_regular = fs::symlink_metadata(&location).is_ok_and(|file| file.is_file());
            let content = if is_regular { files::read_if_present(&location)? } else { None };
            Ok(content.map(|content| Rc::new(attributes::File::parse(name, &content))))
        })
    }

    fn open(&self, path: &BStr, key: &GroupKey, attributes: &Attributes) -> Result<()> {
        let location = self.top.join(path.to_path_lossy());
        let mut content = Zeroizing::new(fs::read(&location).on_file("read", &location)?);
        let plaintext = blob::open(key, &mut content)?;
        if attributes.is_set(attributes::PRIVATE) {
            files::make_private(&location)?;
        }
        // The new file takes the mode of the old.
        let mut file = OutputFile::create(&location, true, Access::Shared)?;
        file.write_all(plaintext).map_err(Error::output)?;
        file.finish()
    }
}

fn rules_of(ledger: &Ledger) -> Rules {
    Rules::new(ledger.rules(), ledger.withdrawals(), Case::Sensitive)
}

fn protection(rules: &Rules, attributes: &Attributes, path: &BStr) -> Protection {
    Protection { trusted: rules.groups(path), written: attributes.rule().map(str::to_owned), ..Protection::default() }
}

/// In a clone, git would restore a damaged file.
fn without_git(error: Error) -> Error {
    if error.code != Code::Damaged {
        return error;
    }
    Error { hints: Vec::new(), ..error }.hint(
        "unpack the commit again, with a tool that leaves line ends alone; `git seal verify` checks it in a clone",
    )
}

fn misplaced(group: &str, protection: &Protection) -> Error {
    let owner = text::printable(protection.group().unwrap_or_default());
    Error::new(Code::Untrusted, format!("it is sealed for group {group}, but its path belongs to {owner}"))
        .hint("find who put it there with `git log` in a clone")
}

/// `None` if neither the recovery keys nor, without any, a personal key belongs to the group.
fn group_keys(ledger: &Ledger, keys: &Keys, name: &str, recovery_keys: &[GroupKey]) -> Result<Option<GroupKeys>> {
    let group = ledger.group(name)?;
    let given = recovery_keys.iter().filter(|key| group.keys.contains(&key.id()));
    let mut held = GroupKeys { keys: given.cloned().collect(), ..GroupKeys::default() };
    ledger.open_carried(name, &mut held);
    if recovery_keys.is_empty() && in_log::may_read(ledger, group, keys.keychain)? {
        in_log::unwrap_keys(ledger, name, &mut held, keys.keychain)?;
    }
    Ok((!held.keys.is_empty()).then_some(held))
}

fn no_access(ledger: &Ledger, keys: &Keys, group: &str) -> Result<Error> {
    let mut error = in_log::why_no_access(ledger, group, keys.keychain)?;
    error.hints.insert(0, "there is no .git here: get access in a clone, then unpack a newer commit".into());
    Ok(error)
}

/// Anyone who can push can copy a blob to another group's path, where it must stay sealed.
fn key_for<'k>(held: &'k [(String, GroupKeys)], protection: &Protection, shape: Shape) -> Result<&'k GroupKey> {
    let id = match shape {
        Shape::Malformed(damage) => return Err(damage.into()),
        shape => shape.key(),
    };
    let holding = || held.iter().filter_map(|(group, keys)| Some((group, keys.get(id?)?)));
    if let Some((_, key)) = holding().find(|(group, _)| protection.may_open(group, false)) {
        return Ok(key);
    }
    let owner = text::printable(protection.group().unwrap_or_default());
    Err(match holding().next() {
        Some((group, _)) => misplaced(group, protection),
        None => Error::new(Code::NoKey, format!("it is sealed under none of the keys of group {owner} that are here"))
            .hint(
                "unpack all of .git-seal from the same commit, and use a key that has been given the newest group key",
            ),
    })
}
