//! SSH private keys, in OpenSSH's form, PuTTY's, and the PEM forms of older RSA keys and of password managers.

use std::cell::OnceCell;

use base64::{Engine, prelude::BASE64_STANDARD};
use rsa::{pkcs1::DecodeRsaPrivateKey, pkcs8::DecodePrivateKey};
use seal_base::{Code, Context, Error, Result};
use ssh_key::private::{Ed25519Keypair, RsaKeypair};
use ssh_key::{HashAlg, LineEnding, PrivateKey};
use zeroize::Zeroizing;

use super::{NAMESPACE, PublicKey, putty};
use crate::passphrase::Password;

pub struct SecretKey {
    pub public: PublicKey,
    pub comment: String,
    /// `None` for a key without a passphrase.
    locked: Option<Locked>,
    /// Deriving a key from a passphrase is slow on purpose, so that is done once.
    open: OnceCell<PrivateKey>,
}

enum Locked {
    OpenSsh(Box<PrivateKey>),
    Putty(Box<putty::File>),
}

fn damaged() -> Error {
    Error::no_key("its SSH private key is damaged, cut short or of an unsupported kind")
        .hint("see whether `ssh-keygen -y -f FILE` reads it; `ssh-keygen -p -f FILE` saves it in OpenSSH's own form")
}

/// The secret of an Ed25519 key in PKCS#8 form, where RFC 8410 gives it a fixed place. What may follow it, password
/// managers encode in several ways.
fn ed25519_seed(der: &[u8]) -> Option<&[u8; 32]> {
    let ([0x30, 0x81, _, fields @ ..] | [0x30, _, fields @ ..]) = der else { return None };
    let [0x02, 0x01, 0 | 1, rest @ ..] = fields else { return None };
    rest.strip_prefix(b"\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20")?.first_chunk()
}

impl SecretKey {
    /// `None` if the text holds no such key. Its line breaks may be lost. It was decoded from `saved`.
    pub fn parse(text: &str, saved: &[u8]) -> Option<Result<Self>> {
        if let Some(start) = text.find(putty::START) {
            return Some(putty::File::parse(&text[start..], saved).and_then(Self::from_putty).ok_or_else(damaged));
        }
        let blocks = text.split("-----BEGIN ").skip(1).filter_map(|block| block.split_once("-----"));
        let (label, rest) = blocks.into_iter().find(|(label, _)| label.ends_with("PRIVATE KEY"))?;
        let body = rest.split_once("-----END ").map_or("", |(body, _)| body);
        if label.contains("ENCRYPTED") || body.contains("ENCRYPTED") {
            return Some(Err(Error::no_key("its SSH private key is under a passphrase in the old PEM form")
                .hint("`ssh-keygen -p -f FILE` saves the same key in OpenSSH's own form")));
        }
        Some(Self::from_pem(label, body).ok_or_else(damaged))
    }

    fn from_pem(label: &str, body: &str) -> Option<Self> {
        let digits = Zeroizing::new(body.replace(|c: char| c.is_whitespace() || c == '>', ""));
        let bytes = Zeroizing::new(BASE64_STANDARD.decode(&*digits).ok()?);
        let of_rsa = |key: rsa::PrivateKey| RsaKeypair::try_from(key).ok().map(PrivateKey::from);
        Self::of(match label {
            "OPENSSH PRIVATE KEY" => PrivateKey::from_bytes(&bytes).ok()?,
            "RSA PRIVATE KEY" => of_rsa(rsa::PrivateKey::from_pkcs1_der(&bytes).ok()?)?,
            _ => match ed25519_seed(&bytes) {
                Some(seed) => Ed25519Keypair::from_seed(seed).into(),
                None => of_rsa(rsa::PrivateKey::from_pkcs8_der(&bytes).ok()?)?,
            },
        })
    }

    fn from_putty(file: putty::File) -> Option<Self> {
        let (public, comment) = (PublicKey::from_wire(&file.public)?, file.comment.trim().to_owned());
        let (locked, open) = match file.is_encrypted {
            true => (Some(Locked::Putty(Box::new(file))), OnceCell::new()),
            false => (None, file.open(b"").ok()?.into()),
        };
        Some(Self { public, comment, locked, open })
    }

    fn of(key: PrivateKey) -> Option<Self> {
        let (public, comment) = (PublicKey::of(key.public_key())?, key.comment().as_str_lossy().to_owned());
        let (locked, open) = match key.is_encrypted() {
            true => (Some(Locked::OpenSsh(Box::new(key))), OnceCell::new()),
            false => (None, key.into()),
        };
        Some(Self { public, comment, locked, open })
    }

    pub fn is_protected(&self) -> bool {
        self.locked.is_some()
    }

    pub fn is_open(&self) -> bool {
        self.open.get().is_some()
    }

    /// `None` if this is not its passphrase. Otherwise the key is open from now on, unless it is damaged.
    pub fn open_with(&self, passphrase: &Password) -> Option<Result<()>> {
        let opened = passphrase.map(|bytes| match self.locked.as_ref()? {
            Locked::OpenSsh(key) => match key.decrypt(&bytes[..]) {
                Err(ssh_key::Error::Crypto) => None,
                opened => Some(opened.map_err(|_| damaged())),
            },
            Locked::Putty(file) => match file.open(bytes) {
                Err(putty::Failure::WrongPassphrase) => None,
                opened => Some(opened.map_err(|_| damaged())),
            },
        })?;
        Some(opened.map(|key| drop(self.open.set(key))))
    }

    fn private(&self) -> Result<&PrivateKey> {
        self.open.get().ok_or_else(|| Error::new(Code::PassphraseNeeded, "the SSH key needs its passphrase"))
    }

    /// An armored SSHSIG.
    pub fn sign(&self, data: &[u8]) -> Result<String> {
        let signature = self.private()?.sign(NAMESPACE, HashAlg::Sha512, data);
        signature.and_then(|signature| signature.to_pem(LineEnding::LF)).context("cannot sign with the SSH key")
    }

    pub fn for_age(&self) -> Result<::age::ssh::Identity> {
        let bare = PrivateKey::new(self.private()?.key_data().clone(), "");
        let pem = bare.and_then(|key| key.to_openssh(LineEnding::LF)).map_err(|_| damaged())?;
        ::age::ssh::Identity::from_buffer(pem.as_bytes(), None).map_err(|_| damaged())
    }
}
