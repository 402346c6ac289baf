//! The merge driver. Git gives it raw blobs and stores its result without cleaning it, conflicted or
//! not, so the result is sealed here.

mod diff;
mod three_way;

use std::{fs, path::Path};

use gix::bstr::BStr;

pub use three_way::Markers;

use crate::{
    access::{
        Gate, Vault,
        policy::{self, Refusal},
    },
    blob::Shape,
    console::Console,
    error::{Code, Error, OnFile, Result},
    files::{self, Access},
    git::{Checkout, Repo},
    identity::Keychain,
    text::{self, PathName},
};

/// The files that git passes. The result replaces `ours`.
pub struct Sides<'a> {
    pub base: &'a Path,
    pub ours: &'a Path,
    pub theirs: &'a Path,
}

struct Version {
    stored: Vec<u8>,
    plaintext: Vec<u8>,
    /// `None` if it was not sealed.
    group: Option<String>,
}

impl Version {
    fn open(file: &Path, vault: &mut Vault, checkout: &Checkout) -> Result<Self> {
        let stored = fs::read(file).on_file("read", file)?;
        let plaintext = vault.open_blob(checkout, &mut stored.clone(), None)?.to_vec();
        Ok(Self { group: vault.group_of(&stored)?, stored, plaintext })
    }
}

/// Returns whether the merge was clean. On any error `ours` is untouched, and git reports a conflict.
pub fn run(
    repo: &Repo,
    console: &Console,
    keychain: &Keychain,
    path: &BStr,
    sides: &Sides,
    markers: &Markers,
) -> Result<bool> {
    let (checkout, name) = (Checkout::new(repo), PathName::of(path).argument());
    let mut vault = Vault::open(repo, console, keychain)?;
    vault.refresh_once(&checkout)?;
    let mut open = |file: &Path| Version::open(file, &mut vault, &checkout);
    let (base, ours, theirs) = (open(sides.base)?, open(sides.ours)?, open(sides.theirs)?);

    if let Some((ours, theirs)) = ours.group.as_ref().zip(theirs.group.as_ref()).filter(|(ours, theirs)| ours != theirs)
    {
        return Err(Error::new(
            Code::Untrusted,
            format!("one side sealed it for group {ours} and the other for {theirs}"),
        )
        .hint("merge it by hand, so that no edit reaches the wrong readers"));
    }
    let origins: Vec<String> = ours.group.iter().chain(&theirs.group).cloned().collect();
    let subject = Gate::new(&vault, &checkout)?.subject(&checkout, path, origins)?;
    let is_sealed = policy::merge_is_sealed(&subject, !subject.origins.is_empty());
    let group = subject.origins.first().map(String::as_str).or(subject.protection.group()).filter(|_| is_sealed);

    let merged;
    let (result, clean) = if ours.plaintext == theirs.plaintext || base.plaintext == theirs.plaintext {
        (&ours.plaintext, true)
    } else if base.plaintext == ours.plaintext {
        (&theirs.plaintext, true)
    } else if [&base, &ours, &theirs].iter().any(|version| text::is_binary(&version.plaintext)) {
        return Err(Error::failed("it is binary, and both sides changed it")
            .hint(format!("ours is kept; `git checkout --theirs {name}` takes the other side")));
    } else {
        // The other styles quote the base, which must not reach readers that it did not have.
        let may_quote_base = base.group.is_none() || base.group.as_deref() == group;
        let style = three_way::Style::named(repo.config.get("merge.conflictStyle").filter(|_| may_quote_base));
        merged = three_way::merge(&base.plaintext, &ours.plaintext, &theirs.plaintext, style, markers);
        (&merged.text, merged.conflicts == 0)
    };

    let whole_side =
        [&ours, &theirs].into_iter().find(|side| side.plaintext == *result && Shape::of(&side.stored) != Shape::Plain);
    let is_about_readers = matches!(
        policy::sealing_key(vault.knowledge(), &subject),
        Err(Refusal::OtherOrigin { .. } | Refusal::RuleMoved { .. } | Refusal::DisputedPath(_))
    );
    let stored = match (is_sealed.then(|| vault.sealing_key(path, &subject)), whole_side.filter(|_| !is_about_readers))
    {
        (None, _) => result.clone(),
        (Some(Ok(key)), _) => key.seal(result)?.to_vec(),
        // After two concurrent removals there is no key to seal with, and none is needed to take one side whole.
        (Some(Err(_)), Some(side)) => side.stored.clone(),
        (Some(Err(error)), None) if error.code == Code::NoKey => {
            return Err(
                error.hint(format!("during a merge, use `git seal rotate --lazy`, then `git checkout --merge {name}`"))
            );
        }
        (Some(Err(error)), None) => return Err(error),
    };
    files::replace(sides.ours, &stored, Access::Private)?;
    vault.flaws.iter().for_each(|(_, flaw)| console.warn(flaw));
    Ok(clean)
}
