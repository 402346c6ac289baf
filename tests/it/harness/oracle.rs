//! What a personal key opens, of all that a repository has. This uses Sequoia and `docs/format.md`, and none of git-seal.

use std::{collections::HashMap, io::Read};

use base64::{Engine, prelude::BASE64_STANDARD};
use sequoia_openpgp::{
    Cert, KeyHandle,
    crypto::SessionKey,
    packet::{PKESK, SKESK},
    parse::{Parse, stream::*},
    policy::StandardPolicy,
    types::SymmetricAlgorithm,
};

use super::{MAGIC, Person, key_of};

enum Secret<'a> {
    Personal(&'a Cert),
    Recovery(&'a str),
}

impl VerificationHelper for Secret<'_> {
    fn get_certs(&mut self, _: &[KeyHandle]) -> sequoia_openpgp::Result<Vec<Cert>> {
        Ok(Vec::new())
    }

    fn check(&mut self, _: MessageStructure) -> sequoia_openpgp::Result<()> {
        Ok(())
    }
}

impl DecryptionHelper for Secret<'_> {
    fn decrypt(
        &mut self,
        for_keys: &[PKESK],
        for_passwords: &[SKESK],
        algorithm: Option<SymmetricAlgorithm>,
        decrypt: &mut dyn FnMut(Option<SymmetricAlgorithm>, &SessionKey) -> bool,
    ) -> sequoia_openpgp::Result<Option<Cert>> {
        let session_key = match self {
            Self::Recovery(key) => for_passwords
                .iter()
                .find_map(|packet| packet.decrypt_with_policy(&(*key).into(), &StandardPolicy::new()).ok()),
            Self::Personal(cert) => cert.keys().secret().find_map(|key| {
                let mut pair = key.key().clone().into_keypair().ok()?;
                for_keys.iter().find_map(|packet| packet.decrypt(&mut pair, algorithm))
            }),
        };
        anyhow::ensure!(session_key.is_some_and(|(algorithm, key)| decrypt(algorithm, &key)), "not ours");
        Ok(None)
    }
}

fn open(message: &[u8], secret: Secret) -> Option<String> {
    let (policy, mut plaintext) = (StandardPolicy::new(), String::new());
    let mut reader = DecryptorBuilder::from_bytes(message).ok()?.with_policy(&policy, None, secret).ok()?;
    reader.read_to_string(&mut plaintext).ok().map(|_| plaintext)
}

/// Every blob, whether or not anything refers to it.
pub fn blobs(repository: &Person) -> Vec<Vec<u8>> {
    let batch = repository.git("cat-file --batch-all-objects --unordered --batch").bytes;
    let (mut rest, mut blobs) = (&batch[..], Vec::new());
    while let Some(end) = rest.iter().position(|byte| *byte == b'\n') {
        let header: Vec<&str> = std::str::from_utf8(&rest[..end]).unwrap().split(' ').collect();
        let (content, after) = rest[end + 1..].split_at(header[2].parse().unwrap());
        blobs.extend((header[1] == "blob").then(|| content.to_vec()));
        rest = &after[1..];
    }
    blobs
}

/// The plaintext of every sealed blob that a personal key leads to.
pub fn readable(blobs: &[Vec<u8>], personal: &Cert) -> String {
    let texts = blobs
        .iter()
        .filter(|blob| blob.starts_with(b"# git-seal record"))
        .filter_map(|blob| std::str::from_utf8(blob).ok());
    let records: Vec<toml::Table> = texts.filter_map(|text| text.parse().ok()).collect();
    let wraps = records.iter().filter_map(|record| record.get("wrap")?.as_array()).flatten();
    let mut found: Vec<String> = (wraps
        .filter(|wrap| wrap["member"].as_str() == Some(&personal.fingerprint().to_hex())))
    .filter_map(|wrap| Some(open(wrap["message"].as_str()?.as_bytes(), Secret::Personal(personal))?[..64].to_owned()))
    .collect();
    let carried: Vec<Vec<u8>> = records
        .iter()
        .filter_map(|record| BASE64_STANDARD.decode(record.get("key")?.get("carried")?.as_str()?).ok())
        .collect();

    let mut keys = HashMap::new();
    while let Some(key) = found.pop() {
        let id = hex::encode(&blake3::derive_key("git-seal format 1 key id", &hex::decode(&key).unwrap())[..12]);
        if keys.insert(id.clone(), key.clone()).is_none() {
            for earlier in
                carried.iter().filter(|blob| key_of(blob) == id).filter_map(|blob| open(blob, Secret::Recovery(&key)))
            {
                found.extend(earlier.lines().map(str::to_owned));
            }
        }
    }
    let sealed = blobs.iter().filter(|blob| blob.starts_with(MAGIC));
    sealed.filter_map(|blob| open(blob, Secret::Recovery(keys.get(&key_of(blob))?))).collect()
}
