//! Opening a message or a sealed blob.

use std::io::{Read, Write};
use std::path::Path;

use seal_base::{Code, Detail, Error, Explain, Result, text};
use seal_filter::{Opener, Purpose, discover};
use seal_format::blob::{self, GroupKey, KeyId, Shape};
use seal_format::{GroupKeys, UnlockedKeys};
use seal_keys::message::{self, Addressee, Input, Kind, SecretKeyLookup, Signature, Unlock};
use serde::Serialize;
use zeroize::Zeroizing;

use super::{max_expansion, source};
use crate::ops::team::{self, Person};
use crate::ops::{Session, personal_keys::Keys, recovery, unpacked::Unpacked};

pub struct Request<'a> {
    pub file: &'a Path,
    pub recovery_key: Option<&'a Path>,
    pub verify: bool,
}

#[derive(Serialize)]
pub struct Decrypted {
    pub signed: bool,
    pub signatures: Vec<Verdict>,
}

#[derive(Serialize)]
#[serde(tag = "status", rename_all = "snake_case")]
pub enum Verdict {
    Good(Person),
    Unreliable {
        #[serde(flatten)]
        person: Person,
        problem: String,
    },
    Unchecked {
        key_id: Option<String>,
    },
}

/// `clone` gives the repository we are in, and is called only for a sealed blob or a signature.
pub fn run<'a>(
    keys: &Keys,
    request: &Request,
    clone: impl Fn() -> Option<Session<'a>>,
    out: &mut dyn Write,
) -> Result<Decrypted> {
    let (file, name) = (request.file, text::input_name(request.file));
    let recovery_key = request.recovery_key.map(recovery::read).transpose()?;
    let input = Input::read(source::open(file)?)?;
    // The blob of an empty file is empty.
    let outcome = if input.kind() == Kind::SealedBlob || recovery_key.is_some() && input.start().is_empty() {
        open_blob(keys, (file, input), recovery_key.as_deref(), clone, out).map(|()| Vec::new())
    } else {
        let (lookup, limit) = (SecretKeyLookup::of(keys.keychain)?, max_expansion(keys.config)?);
        // A log that cannot be read must not keep a message closed.
        let members = || team::member_keys(clone()).unwrap_or_default();
        let signers = |signers: &[Addressee]| match request.verify {
            true => Ok(lookup.certs(signers, &members())?.concat()),
            false => Ok(Vec::new()),
        };
        message::decrypt(&lookup, input, Unlock::AnyWay, limit, &signers, out).map(|opened| opened.signatures)
    };
    let signatures = outcome.and_then(|signatures| signatures.into_iter().map(verdict).collect::<Result<Vec<_>>>());
    let signatures = signatures.during(format_args!("cannot decrypt {name}"))?;
    for signature in &signatures {
        match signature {
            Verdict::Good(person) => keys.console.note(format_args!("{name} is signed by {person}.")),
            Verdict::Unreliable { person, problem } => {
                keys.console
                    .warn(format_args!("{name} is signed in the name of {person}, which proves nothing: {problem}"));
            }
            Verdict::Unchecked { .. } if !request.verify => {
                keys.console.warn(format_args!("{name} is signed, but the signature was not checked"))
            }
            Verdict::Unchecked { key_id } => keys.console.warn(format_args!(
                "{name} is signed by {}, whose certificate you do not have, so the signature was not checked\n\
                 hint: get it from its owner, and run `git seal key import FILE`",
                key_id.as_ref().map_or("a key".to_owned(), |id| format!("key {id}"))
            )),
        }
    }
    Ok(Decrypted { signed: !signatures.is_empty(), signatures })
}

fn verdict(signature: Signature) -> Result<Verdict> {
    match signature {
        Signature::Good(key) => Ok(Verdict::Good(Person::of(&key))),
        Signature::Unreliable(key, problem) => Ok(Verdict::Unreliable { person: Person::of(&key), problem }),
        Signature::Unknown(key_id) => Ok(Verdict::Unchecked { key_id }),
        Signature::Bad(key) => Err(Error::damaged(format!("it has a bad signature in the name of {}", key.label()))
            .detail(Detail::BadSignature)
            .hint("they did not sign this content: ask them for it again, or read it anyway with --no-verify")),
    }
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
    let longest = blob::largest_blob(blob::MAX_PLAINTEXT) + 1;
    input.into_stream().take(longest).read_to_end(&mut content).map_err(Error::output)?;
    let key = match Shape::of(&content) {
        Shape::Sealed(head) => head.key,
        Shape::Malformed(damage) => return Err(damage.into()),
        _ => return Ok(()),
    };
    let mut write = |plaintext: &[u8]| out.write_all(plaintext).map_err(Error::output);
    let given = recovery_keys.unwrap_or_default();
    let held = UnlockedKeys {
        root: None,
        groups: [(String::new(), GroupKeys { keys: given.to_vec(), git_crypt: Vec::new() })].into(),
    };
    if held.key(key).is_some() {
        return write(Opener { keys: &held, log: None }.open(&mut content, Purpose::Read)?.plaintext);
    }
    let unpacked = Unpacked::around(file).filter(|_| !text::is_stdin(file)).or_else(|| Unpacked::around(".".as_ref()));
    let failure = match unpacked.map_or(Ok(None), |tree| tree.decrypt(keys, file, &mut content, given)) {
        Ok(Some(plaintext)) => return write(plaintext),
        Err(error) if error.code == Code::Damaged => return Err(error),
        outcome => outcome.err(),
    };
    if let Some(given) = given.first() {
        let message = format!("it is sealed under key {key}, and the recovery key is that of key {}", given.id());
        return Err(Error::no_key(message).hint(
            "a newer key opens older blobs through the log: run `git seal unlock --recovery-key FILE` in a clone",
        ));
    }
    match clone() {
Some(session) if session.held_keys().key(key).is_some() => {
    write(session.vault.opener().open(&mut content, Purpose::Read)?.plaintext)
}
session => Err(failure.unwrap_or_else(|| {
if session.is_some_and(|session| has_the_key_in_its_log(&session, key)) {
    return Error::no_key(format!("it is sealed under group key {key}, which this clone has not unlocked"))
        .hint("run `git seal unlock`, or add `--recovery-key FILE`");
}
            Error::no_key(format!("it is a sealed blob, under group key {key}"))
                .hint("add `--recovery-key FILE`, or run this in an unlocked clone of its repository, or beside its .git-seal")
        })),
    }
}

/// It need not be verified, since it only chooses the hint.
fn has_the_key_in_its_log(session: &Session, key: KeyId) -> bool {
    let makers =
        discover::unverified(&session.checkout, |record| record.body.key.as_ref().is_some_and(|new| new.id == key));
    makers.is_ok_and(|makers| !makers.is_empty())
}
