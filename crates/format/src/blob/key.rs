//! Group keys and what is derived from them.

use alloc::boxed::Box;
use core::cell::OnceCell;

use ring::{aead, digest, hkdf, rand::SecureRandom};
use seal_core::{Context, Result};
use zeroize::Zeroizing;

use super::cuts::Cutter;
use super::key_id::KeyId;
use super::layout::{Format, MAGIC, S2K_SALT, SKESK_LEN};
use crate::prelude::*;

type Secret = Zeroizing<[u8; 32]>;

#[derive(Clone)]
pub struct GroupKey {
    secret: Secret,
    id: KeyId,
    /// A clone may hold hundreds of keys and a command uses one or two.
    whole: OnceCell<FormatKeys>,
    delta: OnceCell<Box<DeltaKeys>>,
}

/// What the packets of one format are sealed with.
#[derive(Clone)]
pub(super) struct FormatKeys {
    pub session_key: Secret,
    salt_key: Secret,
    pub skesk: [u8; SKESK_LEN],
}

#[derive(Clone)]
pub(super) struct DeltaKeys {
    pub packets: FormatKeys,
    file_key: Secret,
    pub cutter: Cutter,
}

impl FormatKeys {
    pub fn salt(&self, plaintext: &[u8]) -> blake3::Hash {
        blake3::keyed_hash(&self.salt_key, plaintext)
    }
}

impl DeltaKeys {
    /// For the whole plaintext.
    pub fn hasher(&self) -> blake3::Hasher {
        blake3::Hasher::new_keyed(&self.file_key)
    }
}

impl GroupKey {
    pub fn generate() -> Result<Self> {
        let mut secret = Secret::default();
        ring::rand::SystemRandom::new().fill(secret.as_mut()).context("the system gave no random bytes")?;
        Ok(Self::new(secret))
    }

    fn new(secret: Secret) -> Self {
        let mut id = [0; 12];
        id.copy_from_slice(&derive("git-seal format 1 key id", &secret)[..12]);
        Self { secret, id: KeyId(id), whole: OnceCell::new(), delta: OnceCell::new() }
    }

    /// Reads a recovery key: 64 hexadecimal digits in either case.
    pub fn from_hex(digits: &[u8]) -> Option<Self> {
        let mut secret = Secret::default();
        hex::decode_to_slice(digits, secret.as_mut()).ok()?;
        Some(Self::new(secret))
    }

    pub fn id(&self) -> KeyId {
        self.id
    }

    pub fn recovery_key(&self) -> Zeroizing<String> {
        Zeroizing::new(hex::encode(self.secret.as_slice()))
    }

    /// A name for `subject` that only the holders of this key can work out, or trace back.
    pub fn tag(&self, subject: &[u8]) -> [u8; 16] {
        let mut tag = [0; 16];
        let key = derive("git-seal format 1 tag key", &self.secret);
        tag.copy_from_slice(&blake3::keyed_hash(&key, subject).as_bytes()[..16]);
        tag
    }

    pub(super) fn for_whole(&self) -> &FormatKeys {
        self.whole.get_or_init(|| {
            let session_key = derive("git-seal format 1 session key", &self.secret);
            let skesk = self.skesk(Format::Whole, &session_key);
            FormatKeys { session_key, salt_key: derive("git-seal format 1 salt key", &self.secret), skesk }
        })
    }

    pub(super) fn for_delta(&self) -> &DeltaKeys {
        self.delta.get_or_init(|| {
            let session_key = derive("git-seal format 2 session key", &self.secret);
            let skesk = self.skesk(Format::Delta, &session_key);
            let mut cuts = blake3::Hasher::new_derive_key("git-seal format 2 cut key");
            Box::new(DeltaKeys {
                packets: FormatKeys {
                    session_key,
                    salt_key: derive("git-seal format 2 salt key", &self.secret),
                    skesk,
                },
                file_key: derive("git-seal format 2 file key", &self.secret),
                cutter: Cutter::new(cuts.update(self.secret.as_ref()).finalize_xof()),
            })
        })
    }

    /// RFC 9580 section 5.3.2. The nonce is fixed, which is safe because this key-encryption key only ever encrypts this one
    /// session key. The formats differ in their S2K count, and so in that key.
    fn skesk(&self, format: Format, session_key: &Secret) -> [u8; SKESK_LEN] {
        const INFO: [u8; 4] = [0xc3, 6, 9, 3];

        let hashed = (16 + usize::from(format.s2k_count())) << 6;
        let password = self.recovery_key();
        let mut repeated = Zeroizing::new(Vec::with_capacity(hashed));
        repeated.extend(S2K_SALT.iter().chain(password.as_bytes()).cycle().take(hashed));
        let stretched = digest::digest(&digest::SHA256, &repeated);
        let wrapping_key = expand::<32>(&[], stretched.as_ref(), &INFO);

        let mut packet = [0; SKESK_LEN];
        packet[..17].copy_from_slice(&MAGIC);
        packet[17] = format.s2k_count();
        packet[18..30].copy_from_slice(&self.id.0);
        packet[30..62].copy_from_slice(session_key.as_ref());
        let nonce = aead::Nonce::assume_unique_for_key(self.id.0);
        let tag = aes_gcm(wrapping_key.as_ref())
            .seal_in_place_separate_tag(nonce, aead::Aad::from(INFO), &mut packet[30..62])
            .expect("32 bytes are within GCM's limit");
        packet[62..].copy_from_slice(tag.as_ref());
        packet
    }
}

fn derive(context: &str, secret: &Secret) -> Secret {
    Zeroizing::new(blake3::derive_key(context, secret.as_ref()))
}

pub(super) fn aes_gcm(key: &[u8]) -> aead::LessSafeKey {
    aead::LessSafeKey::new(aead::UnboundKey::new(&aead::AES_256_GCM, key).expect("callers pass 32 bytes"))
}

/// HKDF-SHA256.
pub(super) fn expand<const N: usize>(salt: &[u8], secret: &[u8], info: &[u8]) -> Zeroizing<[u8; N]> {
    struct Length(usize);
    impl hkdf::KeyType for Length {
        fn len(&self) -> usize {
            self.0
        }
    }
    let mut output = Zeroizing::new([0; N]);
    hkdf::Salt::new(hkdf::HKDF_SHA256, salt)
        .extract(secret)
        .expand(&[info], Length(N))
        .and_then(|material| material.fill(output.as_mut()))
        .expect("N is far below HKDF's limit");
    output
}
