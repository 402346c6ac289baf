//! Opening a message or a sealed blob.

use std::{
    io::{Read, Write},
    path::Path,
};

use serde::Serialize;
use zeroize::Zeroizing;

use super::{most_growth, source};
use crate::{
    blob::{self, GroupKey, Shape},
    error::{Code, Error, Result},
    identity::message::{self, Holdings, Input, Kind, Unlock},
    ops::{Session, personal_keys::Keys, recovery, unpacked::Unpacked},
};

#[derive(Serialize)]
pub struct Decrypted {
    /// The signature is noticed, not checked.
    pub signed: bool,
}

/// `clone` gives the repository we are in, and is called only for a sealed blob.
pub fn run<'a>(
    keys: &Keys,
    file: &Path,
    recovery_key: Option<&Path>,
    clone: impl FnOnce() -> Option<Session<'a>>,
    out: &mut dyn Write,
) -> Result<Decrypted> {
    let recovery_key = recovery_key.map(recovery::read).transpose()?;
    let input = Input::read(source::open(file)?)?;
    let name = source::name_of(file);
    // The blob of an empty file is empty.
    let outcome = if input.kind() == Kind::SealedBlob || recovery_key.is_some() && input.start().is_empty() {
        open_blob(keys, (file, input), recovery_key.as_deref(), clone, out).map(|()| false)
    } else {
        let (holdings, limit) = (Holdings::of(keys.keychain)?, most_growth(keys.config)?);
        message::decrypt(&holdings, input, Unlock::AnyWay, limit, out).map(|opened| opened.signed)
    };
    let signed = outcome.map_err(|error| error.during(format_args!("cannot decrypt {name}")))?;
    if signed {
        keys.console
            .warn(format_args!("{name} is signed; git-seal does not check the signature, `gpg --decrypt` does"));
    }
    Ok(Decrypted { signed })
}

/// The format releases nothing before it has checked everything, so a blob is read whole.
fn open_blob<'a>(
    keys: &Keys,
    (file, input): (&Path, Input),
    recovery_keys: Option<&[GroupKey]>,
    clone: impl FnOnce() -> Option<Session<'a>>,
    out: &mut dyn Write,
) -> Result<()> {
    let mut content = Zeroizing::new(Vec::new());
    let longest = blob::sealed_len(blob::MAX_PLAINTEXT) + 1;
    input.into_stream().take(longest).read_to_end(&mut content).map_err(Error::output)?;
    let key = match Shape::of(&content) {
        Shape::Sealed(head) => head.key,
        Shape::Malformed(damage) => return Err(damage.into()),
        _ => return Ok(()),
    };
    let fitting = |given: &&GroupKey| given.id() == key;
    let given = recovery_keys.unwrap_or_default();
    let unpacked =
        Unpacked::around(file).filter(|_| !source::is_stdin(file)).or_else(|| Unpacked::around(".".as_ref()));
    let from_log =
        unpacked.filter(|_| !given.iter().any(|given| fitting(&given))).map(|tree| tree.key(keys, key, given));
    let from_log = from_log.transpose();
    let plaintext = match from_log.iter().flatten().flatten().chain(given).find(fitting).or(given.first()) {
        Some(given) if given.id() == key => blob::open(given, &mut content)?,
        Some(given) => {
            let message = format!("it is sealed under key {key}, and the recovery key is that of key {}", given.id());
            return Err(Error::new(Code::NoKey, message).hint(
                "a newer key opens older blobs through the log: run `git seal unlock --recovery-key FILE` in a clone",
            ));
        }
        None => {
            let Some(mut session) = clone().filter(|session| session.vault.keys().key(key).is_some()) else {
                from_log?;
                return Err(Error::new(Code::NoKey, format!("it is a sealed blob, under group key {key}"))
                    .hint("add `--recovery-key FILE`, or run this in an unlocked clone of its repository, or beside its .git-seal"));
            };
            session.vault.open_blob(&session.checkout, &mut content, None)?
        }
    };
    out.write_all(plaintext).map_err(Error::output)
}
