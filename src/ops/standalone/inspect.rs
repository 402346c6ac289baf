//! What a file is, and who can read it.

use std::path::Path;

use seal_base::Result;
use seal_format::blob::{self, Format, KeyId, Shape};
use seal_keys::message::{Input, Kind, SecretKeyLookup};
use seal_keys::{Keychain, MemberKey};
use serde::Serialize;

use super::source;

#[derive(Serialize)]
pub struct Inspected {
    pub kind: Kind,
    pub armored: bool,
    pub passphrase: bool,
    pub recipients: Vec<Recipient>,
    pub have_key: bool,
    /// The key that a sealed blob is under.
    pub group_key: Option<KeyId>,
    /// Of a sealed blob: 1, or 2 for one in pieces.
    pub blob_format: Option<u8>,
    /// Why a message will not be decrypted, if its start shows a reason.
    pub problem: Option<String>,
    /// Whether there is text outside the armor, which encrypting it again would drop.
    pub amid_text: bool,
}

#[derive(Serialize)]
pub struct Recipient {
    pub key_id: String,
    pub name: Option<String>,
    pub fingerprint: Option<String>,
    pub have_key: bool,
    pub hidden: bool,
}

/// Of a blob whose size is unknown, which `Shape` can tell once it is given the right one.
fn shape(start: &[u8]) -> Shape {
    blob::declared_len(start).map_or(Shape::Plain, |size| Shape::of_start(start, size as u64))
}

/// `holds` says whether the clone we are in, if any, has a group key.
pub fn run(keychain: &Keychain, file: &Path, holds: impl FnOnce(KeyId) -> bool) -> Result<Inspected> {
    let input = Input::read(source::open(file)?)?;
    let mut recipients = Vec::new();
    if !input.addressees().is_empty() {
        let lookup = SecretKeyLookup::of(keychain)?;
        for (addressee, owners) in input.addressees().iter().zip(lookup.certs(input.addressees(), &[])?) {
            // Anyone can list another's subkey in their certificate, so with two claims we name nobody.
            let owner = owners.first().filter(|_| owners.len() == 1);
            recipients.push(Recipient {
                key_id: addressee.key_id(),
                name: owner.map(MemberKey::name),
                fingerprint: owner.map(MemberKey::fingerprint),
                have_key: lookup.has(addressee)?,
                hidden: addressee.0.is_none(),
            });
        }
    }
    let shape = shape(input.start());
    let group_key = shape.key();
    Ok(Inspected {
        kind: input.kind(),
        armored: input.armored,
        passphrase: input.passphrases() > 0,
        have_key: recipients.iter().any(|recipient| recipient.have_key) || group_key.is_some_and(holds),
        recipients,
        group_key,
        blob_format: shape.format().map(Format::number),
        problem: input.require_message().err().filter(|_| input.kind() == Kind::Message).map(|error| error.message),
        amid_text: input.finds_other_text(),
    })
}
