//! SSH private keys, in OpenSSH's form, PuTTY's, and the PEM forms of older RSA keys.

use std::cell::OnceCell;

use base64::{Engine, prelude::BASE64_STANDARD};
use rsa::{pkcs1::DecodeRsaPrivateKey, pkcs8::DecodePrivateKey};
use seal_base::{Code, Context, Error, Result};
use ssh_key::{HashAlg, LineEnding, PrivateKey, private::RsaKeypair};
use zeroize::Zeroizing;

use super::{NAMESPACE, PublicKey};
use crate::passphrase::Password;

const PUTTY: &str = "PuTTY-User-Key-File-";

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
    Putty(Zeroizing<String>),
}

fn damaged() -> Error {
    Error::no_key("its SSH private key is damaged, cut short or of an unsupported kind")
        .hint("see whether `ssh-keygen -y -f FILE` reads it; `ssh-keygen -p -f FILE` saves it in OpenSSH's own form")
}

/// PuTTY's form with each field on its line again, if its line breaks have become spaces.
fn putty_lines(text: &str) -> Option<Zeroizing<String>> {
    if text.trim_end().contains('\n') {
        return Some(Zeroizing::new(text.replace("\r\n", "\n")));
    }
    // The checksum covers the comment, with its spaces, so it ends just where the same gap stands as before it.
    let (start, rest) = text.split_once("Comment: ")?;
    let gap = &start[start.trim_end().len()..];
    let (comment, end) = rest.split_at(rest.rfind(&format!("{gap}Public-Lines: "))?);
    let mut lines = Zeroizing::new(String::with_capacity(text.len() + 1));
    let fields = |part: &str, lines: &mut String| {
        part.split_whitespace().for_each(|word| lines.extend([word, if word.ends_with(':') { " " } else { "\n" }]));
    };
    fields(start, &mut lines);
    lines.extend(["Comment: ", comment, "\n"]);
    fields(end, &mut lines);
    Some(lines)
}

impl SecretKey {
    /// `None` if the text holds no such key. Its line breaks may be lost.
    pub fn parse(text: &str) -> Option<Result<Self>> {
        if let Some(start) = text.find(PUTTY) {
            return Some(putty_lines(&text[start..]).and_then(|lines| Self::from_putty(&lines)).ok_or_else(damaged));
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
            _ => of_rsa(rsa::PrivateKey::from_pkcs8_der(&bytes).ok()?)?,
        })
    }

    fn from_putty(text: &str) -> Option<Self> {
        let field = |name: &str| text.lines().find_map(|line| line.strip_prefix(name)).map(str::trim);
        if field("Encryption:")? == "none" {
            return Self::of(PrivateKey::from_ppk(text, None).ok()?);
        }
        let public = text.lines().skip_while(|line| !line.starts_with("Public-Lines:")).skip(1);
        Some(Self {
            public: PublicKey::from_base64(&public.take_while(|line| !line.contains(':')).collect::<String>())?,
            comment: field("Comment:").unwrap_or_default().to_owned(),
            locked: Some(Locked::Putty(Zeroizing::new(text.to_owned()))),
            open: OnceCell::new(),
        })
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

    /// Whether this is its passphrase. If so, the key is open from now on.
    pub fn open_with(&self, passphrase: &Password) -> bool {
        let opened = passphrase.map(|bytes| match self.locked.as_ref()? {
            Locked::OpenSsh(key) => key.decrypt(&bytes[..]).ok(),
            Locked::Putty(text) => PrivateKey::from_ppk(text, Some(String::from_utf8(bytes.to_vec()).ok()?)).ok(),
        });
        opened.map(|key| self.open.get_or_init(|| key)).is_some()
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
