//! Files that hold keys of any kind, as people send and save them. No error quotes one, since it may be secret.

use std::path::{Path, PathBuf};
use std::{fs::File, io::Read, rc::Rc};

use seal_base::{Error, Explain, OnFile, Result, push_unique, text};
use zeroize::Zeroizing;

use crate::passphrase::{Passphrases, Subject};
use crate::ssh;
use crate::ssh::lines::{Entry, Purpose};
use crate::{
    Identity, MemberKey, Source, age, cert_file, member::Public, misplaced::refuse_secret_argument, personal::Secret,
};

const LARGEST_FILE: u64 = 16 << 20;

/// Stops one byte after the most that a file of keys can have.
pub(crate) fn read_small(source: impl Read) -> std::io::Result<Zeroizing<Vec<u8>>> {
    let mut content = Zeroizing::new(Vec::with_capacity(64 << 10));
    source.take(LARGEST_FILE + 1).read_to_end(&mut content).map(|_| content)
}

/// Reads a small file that may hold a secret. `-` is standard input.
pub fn read_bytes(path: &Path) -> Result<Zeroizing<Vec<u8>>> {
    refuse_secret_argument(&path.to_string_lossy())?;
    let source: Box<dyn Read> = if text::is_stdin(path) {
        Box::new(std::io::stdin())
    } else {
        Box::new(File::open(path).on_file("read", path)?)
    };
    let content = read_small(source).on_file("read", path)?;
    if content.len() as u64 > LARGEST_FILE {
        return Err(Error::failed(format!("{} is over 16 MiB, too large to be a key", text::os_path(path)))
            .hint("check the path, or export one key with `gpg --export-options export-minimal --export`"));
    }
    Ok(content)
}

fn decoded(file: &[u8]) -> Zeroizing<String> {
    let utf8 = Zeroizing::new(text::to_utf8(file).into_owned());
    let text = Zeroizing::new(text::utf8_or_latin1(&utf8));
    let plain = text.chars().filter(|c| !matches!(c, '\u{feff}' | '\u{200b}' | '\u{ad}'));
    wiped(text.len(), plain.map(|c| if c == '\u{a0}' { ' ' } else { c }))
}

/// Without the escaped line ends of a string, and the marks of a comment.
fn unescaped(text: &str) -> Zeroizing<String> {
    let mut rest = text.chars().peekable();
    let next = || match rest.next()? {
        '\\' if rest.next_if_eq(&'n').is_some() => Some(Some('\n')),
        '\\' if rest.next_if_eq(&'r').is_some() => Some(None),
        '#' => Some(Some(' ')),
        other => Some(Some(other)),
    };
    wiped(text.len(), std::iter::from_fn(next).flatten())
}

/// A string that grows leaves copies behind, so this one has all its room from the start.
fn wiped(room: usize, characters: impl Iterator<Item = char>) -> Zeroizing<String> {
    let mut text = Zeroizing::new(String::with_capacity(room));
    text.extend(characters);
    text
}

/// The public keys in a file.
#[derive(Default)]
pub struct PublicKeys {
    pub keys: Vec<MemberKey>,
    /// A sentence for each key in it that cannot be a member.
    pub skipped: Vec<String>,
    pub came_with_secret: bool,
}

impl PublicKeys {
    /// At least one.
    pub fn read(path: &Path) -> Result<Self> {
        Self::read_for(Purpose::Use, path)
    }

    pub(crate) fn read_for(purpose: Purpose, path: &Path) -> Result<Self> {
        Self::parse_for(purpose, &read_bytes(path)?).during(format_args!("cannot use {}", text::input_name(path)))
    }

    /// At least one.
    pub fn parse(file: &[u8]) -> Result<Self> {
        Self::parse_for(Purpose::Use, file)
    }

    pub(crate) fn parse_for(purpose: Purpose, file: &[u8]) -> Result<Self> {
        if let Some(certs) = cert_file::parse(file)? {
            let keys: Vec<MemberKey> = certs.into_iter().map(MemberKey::of_cert).collect();
            return Ok(Self { came_with_secret: keys.iter().any(MemberKey::has_secret), keys, skipped: Vec::new() });
        }
        let (text, mut found) = (decoded(file), Self::default());
        if let Some(secret) = ssh::SecretKey::parse(&text, file) {
            let secret = secret?;
            found.add(Public::Ssh(secret.public.clone()), &secret.comment);
            found.came_with_secret = true;
        } else if age::has_secret(&text) {
            let recipients = age::SecretKey::parse(&text)?.into_iter().filter_map(|secret| secret.public);
            recipients.for_each(|key| found.add(Public::Age(key), ""));
            found.came_with_secret = true;
        } else {
            for entry in ssh::lines::entries(&text, purpose)? {
                match entry {
                    Entry::Key(key, name) => found.add(Public::Ssh(key), &name),
                    Entry::Skipped(why) => found.skipped.push(why),
                }
            }
            age::recipients_in(&text)?.into_iter().for_each(|(key, name)| found.add(Public::Age(key), name));
        }
        match (found.keys.is_empty(), found.skipped.is_empty()) {
            (false, _) => Ok(found),
            (true, false) => Err(Error::failed(format!("no key in it can be a member:{}", text::listing(&found.skipped)))
                .hint(ANOTHER_KEY)),
            (true, true) => Err(Error::failed("it holds no OpenPGP certificate, SSH public key or age recipient").hint(
                "ask for their ~/.ssh/id_ed25519.pub, or for what `git seal key export` or `gpg --armor --export` prints",
            )),
        }
    }

    fn add(&mut self, public: Public, name: &str) {
        let key = MemberKey::new(public, name);
        match key.recipient(None) {
            Err(error) => self.skipped.push(error.message),
            Ok(_) => push_unique(&mut self.keys, key, MemberKey::id),
        }
    }
}

/// For someone whose key cannot be a member.
pub const ANOTHER_KEY: &str =
    "its owner can run `git seal join` in a clone, which makes a key for this, or send an Ed25519 or RSA key";

/// The secret keys in a file.
#[derive(Default)]
pub(crate) struct SecretKeys {
    pub identities: Vec<Identity>,
    pub unmatched: Vec<PluginIdentity>,
}

/// An age plugin's identity, which does not tell all its recipients.
pub(crate) struct PluginIdentity {
    pub secret: Rc<age::SecretKey>,
    pub source: Source,
    pub file: Option<PathBuf>,
}

impl SecretKeys {
    /// None if the file holds no secret. With `passphrases`, a file that age has encrypted is opened.
    pub fn parse(
        content: &[u8],
        source: Source,
        file: Option<&Path>,
        passphrases: Option<&Passphrases>,
    ) -> Result<Self> {
        let identity =
            |key: MemberKey, secret: Secret| Identity { key, source, secret, file: file.map(Path::to_owned) };
        let mut found = Self::default();
        if let Some(passphrases) = passphrases.filter(|_| age::is_encrypted(content)) {
            let what = Subject::key_file(file.map_or_else(|| "the age key".to_owned(), text::os_path));
            let opened =
                passphrases.unlock(what, None, |passphrase| age::open_with_passphrase(content, passphrase))??;
            return Self::parse(&opened, source, None, None);
        }
        let text = decoded(content);
        if let Some(secret) = ssh::SecretKey::parse(&text, content) {
            let secret = secret?;
            // The comment inside a protected key is encrypted with it.
            let beside = file.and_then(ssh::public_key_beside).filter(|(key, _)| *key == secret.public);
            let name = beside.map_or_else(|| secret.comment.clone(), |(_, name)| name);
            let key = MemberKey::new(Public::Ssh(secret.public.clone()), &name);
            found.identities.push(identity(key, Secret::Ssh(secret.into())));
        } else if age::has_secret(&text) {
            for secret in age::SecretKey::parse(&text)?.into_iter().map(Rc::new) {
                if let Some(key) = secret.public.clone() {
                    found.identities.push(identity(MemberKey::new(Public::Age(key), ""), Secret::Age(secret.clone())));
                }
                if secret.is_of_a_plugin() {
                    found.unmatched.push(PluginIdentity { secret, source, file: file.map(Path::to_owned) });
                }
            }
        } else {
            let certs = cert_file::parse(content)?.into_iter().flatten().filter(|cert| cert.is_tsk());
            found.identities.extend(certs.map(|cert| identity(MemberKey::of_cert(cert), Secret::OpenPgp)));
        }
        Ok(found)
    }

    /// The keys in any file, also beside other keys, in a string with escapes, or in a comment.
    pub fn anywhere_in(content: &[u8]) -> Vec<Identity> {
        let text = unescaped(&decoded(content));
        let blocks = text.split("-----BEGIN ").map(|block| Zeroizing::new(format!("-----BEGIN {block}")));
        // What cannot be read as a key opens nothing.
        let parse = |part: &[u8]| Self::parse(part, Source::File, None, None).unwrap_or_default().identities;
        parse(content).into_iter().chain(blocks.flat_map(|block| parse(block.as_bytes()))).collect()
    }

    pub fn is_empty(&self) -> bool {
        self.identities.is_empty() && self.unmatched.is_empty()
    }
}
