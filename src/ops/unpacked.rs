//! Opening the files of a commit that came without `.git`, as in a deploy or a Docker build. No key is
//! kept, and git is not needed.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use bstr::{BStr, BString, ByteSlice};
use seal_base::files::{self, Access};
use seal_base::swap::Seen;
use seal_base::{Code, Console, Error, OnFile, PathName, Result, text};
use seal_filter::{Opener, Purpose, RuleSet, Source, unpacked};
use seal_format::blob::{self, GroupKey, Shape};
use seal_format::log::{Ledger, record::LOG_DIR};
use seal_format::{GroupKeys, State, UnlockedKeys};
use seal_git::{Repo, attributes, other_vcs::OtherVcs};
use seal_keys::in_log;
use zeroize::Zeroizing;

use super::unlock::{Opened, Request, Unlocked};
use super::{personal_keys::Keys, recovery, standalone::OutputFile, substitutes::Substitutes};

pub struct Unpacked {
    pub top: PathBuf,
}

#[derive(Default)]
struct Contents {
    /// Each with its shape, or with why it cannot be read.
    files: Vec<(BString, Result<Shape>)>,
    links: Vec<BString>,
}

impl Unpacked {
    /// The nearest directory above a place that has a log and is no clone.
    pub fn around(place: &Path) -> Option<Self> {
        let place = fs::canonicalize(place).ok()?;
        let top =
            place.ancestors().find(|directory| directory.join(LOG_DIR).is_dir() || directory.join(".git").exists())?;
        (!top.join(".git").exists()).then(|| Self { top: top.to_owned() })
    }

    pub fn is_work_tree_of(&self, repo: &Repo) -> bool {
        repo.work_tree().is_ok_and(|top| fs::canonicalize(top).is_ok_and(|top| top == self.top))
    }

    /// `trust` holds the arguments of `--trust`.
    pub fn ledger(&self, keys: &Keys, trust: &[String]) -> Result<Ledger> {
        unpacked::ledger(&self.top, trust, keys.console, &in_log::Signatures)
    }

    /// Decrypts in place what lies at a path of `group`.
    pub fn open_for<'c>(
        &self,
        group: &String,
        (ledger, keys): (&Ledger, &Keys),
        (path, rule_set): (&BStr, &RuleSet),
        content: &'c mut [u8],
    ) -> Result<&'c [u8]> {
        let held = group_keys(ledger, keys, &[group], &[])?;
        if held.groups.is_empty() {
            return Err(no_access(ledger, keys, group)?);
        } else if blob::is_mangled(content) {
            return Err(without_git(blob::mangled_error(&PathName::of(path).argument()), group));
        }
        let opened =
            Opener { keys: &held, log: Some(&state_of(ledger)?) }.open(content, Purpose::Write(path, rule_set));
        opened.map(|opened| opened.plaintext).map_err(|error| without_git(error, group))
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

    /// The plaintext of the blob in `file`, through a personal key or through newer recovery keys. `None` if the log
    /// leads to no key for it.
    pub fn decrypt<'c>(
        &self,
        keys: &Keys,
        file: &Path,
        blob: &'c mut [u8],
        recovery_keys: &[GroupKey],
    ) -> Result<Option<&'c [u8]>> {
        let ledger = self.ledger(keys, &[])?;
        let Some(id) = Shape::of(blob).key() else { return Ok(None) };
        let listing: Vec<&String> =
            ledger.live_groups().filter(|(_, group)| group.keys.contains(&id)).map(|(name, _)| name).collect();
        let held = group_keys(&ledger, keys, &listing, recovery_keys)?;
        if held.key(id).is_none() {
            let group = listing.last().filter(|_| recovery_keys.is_empty());
            return group.map_or(Ok(None), |group| Err(no_access(&ledger, keys, group)?));
        }
        let (rule_set, path) = (RuleSet::at(Source::Directory(&ledger, &self.top))?, files::below(&self.top, file));
        let purpose = path.as_ref().map_or(Purpose::Read, |path| Purpose::Write(path.as_bstr(), &rule_set));
        Ok(Some(Opener { keys: &held, log: Some(&state_of(&ledger)?) }.open(blob, purpose)?.plaintext))
    }

    /// Replaces each sealed file that this person can open with its plaintext.
    pub fn unlock(&self, keys: &Keys, request: &Request) -> Result<Unlocked> {
        if let Some(tool) = OtherVcs::around(&self.top).filter(|_| !request.allow_other_vcs) {
            return Err(tool.refusal());
        }
        request.key.as_deref().map(|who| keys.use_only(who)).transpose()?;
        let recovery_keys: Vec<GroupKey> =
            recovery::read_all(&request.recovery_keys)?.into_iter().map(|given| given.key).collect();
        let ledger = self.ledger(keys, &request.trust)?;
        request.group.as_ref().map(|name| ledger.group(name)).transpose()?;
        let names = || ledger.live_groups().map(|(name, _)| name);
        let wanted: Vec<&String> =
            names().filter(|name| request.group.as_ref().is_none_or(|only| only == *name)).collect();
        let held = group_keys(&ledger, keys, &wanted, &recovery_keys)?;
        let (unlocked_groups, locked_groups): (Vec<String>, _) =
            names().cloned().partition(|name| held.groups.contains_key(name));
        if unlocked_groups.is_empty() && !recovery_keys.is_empty() {
            return Err(
                Error::no_key("the recovery key is not one of this log's").hint("check that it is the right file")
            );
        } else if unlocked_groups.is_empty() {
            let group = request.group.as_deref().map_or_else(|| in_log::likeliest_group(&ledger, keys.keychain), Ok)?;
            return Err(no_access(&ledger, keys, group)?.during("cannot unlock"));
        }

        let (rule_set, state) = (RuleSet::at(Source::Directory(&ledger, &self.top))?, state_of(&ledger)?);
        let (opener, mut opened) = (Opener { keys: &held, log: Some(&state) }, Opened::default());
        let (Contents { files, links }, mut substitutes) = (self.contents(keys.console)?, Substitutes::default());
        links.iter().try_for_each(|link| substitutes.note_link(link.as_bstr(), &rule_set))?;
        for (path, shape) in files {
            let (name, is_blob) =
                (PathName::of(path.as_bstr()), matches!(shape, Ok(Shape::Sealed(_) | Shape::Malformed(_))));
            let Some(group) = rule_set.group(path.as_bstr())? else {
                if is_blob {
                    keys.console
                        .warn(format_args!("{name} is a sealed blob at a path that no rule seals, and stays as it is"));
                }
                continue;
            };
            shape.iter().try_for_each(|shape| substitutes.note_file(path.as_bstr(), *shape, opener, &rule_set))?;
            if (is_blob || shape.is_err()) && !locked_groups.contains(&group) {
                match shape.and_then(|_| self.open(path.as_bstr(), opener, &rule_set)) {
                    Ok(()) => opened.files.push(name),
                    Err(error) => {
                        opened.failed.push(without_git(error, &group).during(format_args!("cannot open {name}")))
                    }
                }
            }
        }
        substitutes.report(keys.console, request.strict, &mut opened.failed);
        Ok(Unlocked {
            substitutes,
            root: Some(ledger.log.root),
            trusted_on_first_use: request.trust.is_empty(),
            unlocked_groups,
            locked_groups,
            opened,
        })
    }

    /// Links are not followed, nor are other trees entered.
    fn contents(&self, console: &Console) -> Result<Contents> {
        let (mut found, mut pending) = (Contents::default(), vec![(self.top.clone(), BString::default())]);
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
                    found.files.push((path, shape));
                } else if metadata.is_symlink() {
                    found.links.push(path);
                }
            }
        }
        found.files.sort_by(|a, b| a.0.cmp(&b.0));
        found.links.sort();
        Ok(found)
    }

    fn open(&self, path: &BStr, opener: Opener, rule_set: &RuleSet) -> Result<()> {
        let location = self.top.join(path.to_path_lossy());
        let mut content = Zeroizing::new(fs::read(&location).on_file("read", &location)?);
        let seen = Seen::of(&content);
        let opened = opener.open(&mut content, Purpose::Write(path, rule_set))?;
        if rule_set.attributes(path)?.is_set(attributes::PRIVATE) {
            files::make_private(&location)?;
        }
        // The new file takes the mode of the old.
        let mut file = OutputFile::create(&location, true, Access::Shared)?;
        file.write_all(opened.plaintext).map_err(Error::output)?;
        file.finish_over(seen)
    }
}

fn no_access(ledger: &Ledger, keys: &Keys, group: &str) -> Result<Error> {
    let mut error = in_log::why_no_access(ledger, group, keys.keychain)?;
    error.hints.insert(0, "there is no .git here: get access in a clone, then unpack a newer commit".into());
    Ok(error)
}

/// Without git, no record has the id of a blob.
fn state_of(ledger: &Ledger) -> Result<State> {
    State::of(ledger, |_| Ok(String::new()))
}

/// In a clone, git would restore a damaged file, or fetch a missing key. `group` is that of the file's path.
fn without_git(error: Error, group: &str) -> Error {
    match error.code {
        Code::Damaged => Error { hints: Vec::new(), ..error }.hint(
            "unpack the commit again, with a tool that leaves line ends alone; `git seal verify` checks it in a clone",
        ),
        Code::NoKey => {
            let message =
                format!("it is sealed under none of the keys of group {} that are here", text::printable(group));
            Error::no_key(message).hint(
                "unpack all of .git-seal from the same commit, and use a key that has been given the newest group key",
            )
        }
        _ => error,
    }
}

/// The keys of those of these groups that the recovery keys or, without any, a personal key belong to.
fn group_keys(ledger: &Ledger, keys: &Keys, names: &[&String], recovery_keys: &[GroupKey]) -> Result<UnlockedKeys> {
    let mut all = UnlockedKeys::default();
    for &name in names {
        let group = ledger.group(name)?;
        let given = recovery_keys.iter().filter(|key| group.keys.contains(&key.id()));
        let mut held = GroupKeys { keys: given.cloned().collect(), ..GroupKeys::default() };
        let has_one_too = |other: &GroupKeys| held.keys.iter().any(|key| other.get(key.id()).is_some());
        if let Some((other, _)) = all.groups.iter().find(|(_, other)| has_one_too(other)) {
            return Err(recovery::listed_twice(other, name));
        }
        ledger.open_carried(name, &mut held);
        if recovery_keys.is_empty() && in_log::may_read(ledger, group, keys.keychain)? {
            in_log::unwrap_keys(ledger, name, &mut held, keys.keychain)?;
        }
        all.groups.extend((!held.keys.is_empty()).then(|| (name.clone(), held)));
    }
    Ok(all)
}
