//! The merge driver. Git gives it raw blobs and stores its result without cleaning it, conflicted or
//! not, so the result is sealed here.

mod diff;
mod three_way;

use std::{fs, path::Path};

use gix::bstr::BStr;

pub use three_way::Markers;

use crate::{
    access::Vault,
    blob::{self, Shape},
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

/// Returns whether the merge was clean. On any error `ours` is untouched, and git reports a conflict.
pub fn run(
    repo: &Repo,
    console: &Console,
    keychain: &Keychain,
    path: &BStr,
    sides: &Sides,
    markers: &Markers,
) -> Result<bool> {
    let checkout = Checkout::new(repo);
    let mut vault = Vault::open(repo, console, keychain)?;
    let read = |file: &Path| fs::read(file).on_file("read", file);
    let (mut base, mut ours, mut theirs) = (read(sides.base)?, read(sides.ours)?, read(sides.theirs)?);
    let shapes = [Shape::of(&ours), Shape::of(&theirs)];
    let base = vault.open_blob(&checkout, &mut base, None)?;
    let ours = vault.open_blob(&checkout, &mut ours, None)?;
    let theirs = vault.open_blob(&checkout, &mut theirs, None)?;

    let merged;
    let (result, clean) = if ours == theirs || base == theirs {
        (ours, true)
    } else if base == ours {
        (theirs, true)
    } else if [base, ours, theirs].into_iter().any(text::is_binary) {
        let name = PathName::of(path).argument();
        return Err(Error::failed("it is binary, and both sides changed it")
            .hint(format!("ours is kept; `git checkout --theirs {name}` takes the other side")));
    } else {
        let style = three_way::Style::named(repo.config.get("merge.conflictStyle"));
        merged = three_way::merge(base, ours, theirs, style, markers);
        (&merged.text[..], merged.conflicts == 0)
    };

    let attributes = checkout.attributes(path)?;
    let any_sealed = shapes.iter().any(|shape| shape.is_ciphertext());
    if !any_sealed && !attributes.is_encrypted() {
        files::replace(sides.ours, result, Access::Private)?;
        return Ok(clean);
    }
    let group = result_group(&vault, shapes[0], shapes[1])?.unwrap_or(attributes.group()).to_owned();
    let sealed = match vault.sealing_key(&checkout, &group) {
        Ok(key) => blob::seal(key, result)?.to_vec(),
        // After two concurrent removals there is no key to seal with, and none is needed to take one side whole.
        Err(_) if result == ours && shapes[0] != Shape::Plain => read(sides.ours)?,
        Err(_) if result == theirs && shapes[1] != Shape::Plain => read(sides.theirs)?,
        Err(error) if error.code == Code::NoKey => {
            let name = PathName::of(path).argument();
            return Err(
                error.hint(format!("during a merge, use `git seal rotate --lazy`, then `git checkout --merge {name}`"))
            );
        }
        Err(error) => return Err(error),
    };
    files::replace(sides.ours, &sealed, Access::Private)?;
    vault.flaws.iter().for_each(|(_, flaw)| console.warn(flaw));
    Ok(clean)
}

/// The blobs decide, since the rules in the work tree are those of one side only.
fn result_group<'v>(vault: &'v Vault, ours: Shape, theirs: Shape) -> Result<Option<&'v str>> {
    let group = |shape: Shape| vault.group_of(shape.key()?);
    match (group(ours), group(theirs)) {
        (Some(ours), Some(theirs)) if ours != theirs => {
            Err(Error::new(Code::Untrusted, format!("one side sealed it for group {ours} and the other for {theirs}"))
                .hint("merge it by hand, so that no edit reaches the wrong readers"))
        }
        (ours, theirs) => Ok(ours.or(theirs)),
    }
}
