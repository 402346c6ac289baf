//! Writing a new record.

use std::time::SystemTime;

use base64::{Engine, prelude::BASE64_STANDARD};
use zeroize::Zeroizing;

use super::record::{
    Action, Body, FIRST_LINE, FORMAT, GitCryptKeys, LARGEST_CERTIFICATE, Member, NewKey, OPENPGP, Paths, Record,
    RecordId, Role, SIGNATURE_END, SIGNATURE_START, Withdrawn, Wrap,
};
use crate::{
    blob::{self, GroupKey, git_crypt},
    error::{Context, Error, Result},
    git::attributes::DEFAULT_GROUP,
    identity::{Cert, Identity, Keychain, cert, signature, wrap},
    text,
};

pub struct Draft<'a> {
    author: &'a Identity,
    pub(super) body: Body,
}

/// Secrets, one a line, as a blob in base64.
fn seal_lines(key: &GroupKey, secrets: Vec<Zeroizing<String>>) -> Result<String> {
    let mut lines = Zeroizing::new(String::with_capacity(secrets.iter().map(|secret| secret.len() + 1).sum()));
    secrets.iter().for_each(|secret| lines.extend([secret, "\n"]));
    Ok(BASE64_STANDARD.encode(blob::seal(key, lines.as_bytes())?.to_vec()))
}

impl<'a> Draft<'a> {
    /// The first record of a log.
    pub fn root(author: &'a Identity, replaces: Vec<RecordId>) -> Self {
        let mut draft = Self::new(Action::Init, DEFAULT_GROUP, author, FORMAT, None, Vec::new());
        draft.body.replaces = replaces;
        draft
    }

    pub(super) fn new(
        action: Action,
        group: &str,
        author: &'a Identity,
        format: u32,
        root: Option<RecordId>,
        follows: Vec<RecordId>,
    ) -> Self {
        let body = Body {
            format,
            root,
            action,
            group: group.to_owned(),
            author: author.fingerprint(),
            time: text::timestamp(SystemTime::now()),
            follows,
            removes: Vec::new(),
            demotes: Vec::new(),
            replaces: Vec::new(),
            rules: Vec::new(),
            withdrawals: Vec::new(),
            key: None,
            members: Vec::new(),
            wraps: Vec::new(),
            git_crypt: None,
        };
        Self { author, body }
    }

    /// Only the public parts of `cert` are written.
    pub fn member(&mut self, cert: &Cert, encrypt_to: Option<String>) -> Result<()> {
        let certificate = cert::armored(&cert::minimal(cert)?)?;
        if certificate.len() > LARGEST_CERTIFICATE {
            return Err(Error::failed(format!(
                "the certificate of {} is over the limit of 256 KiB",
                cert::label(cert)
            ))
            .hint("export it with `gpg --export-options export-minimal --export`"));
        }
        let (name, fingerprint) = (cert::name(cert), cert::fingerprint(cert));
        let role = (self.body.format == FORMAT && self.body.action != Action::Update).then_some(Role::Admin);
        self.body.members.push(Member { kind: OPENPGP.into(), role, name, fingerprint, encrypt_to, certificate });
        Ok(())
    }

    pub fn remove(&mut self, fingerprint: &str) {
        self.body.removes.push(fingerprint.to_owned());
    }

    pub fn rules(&mut self, rules: Vec<Paths>) {
        self.body.rules = rules;
    }

    pub fn withdrawals(&mut self, withdrawals: Vec<Withdrawn>) {
        self.body.withdrawals = withdrawals;
    }

    pub fn new_key(&mut self, key: &GroupKey, earlier: &[GroupKey]) -> Result<()> {
        let carried =
            (!earlier.is_empty()).then(|| seal_lines(key, earlier.iter().map(GroupKey::recovery_key).collect()));
        let carries = earlier.iter().map(GroupKey::id).collect();
        self.body.key = Some(NewKey { id: key.id(), carries, carried: carried.transpose()? });
        Ok(())
    }

    pub fn wrap(&mut self, key: &GroupKey, fingerprint: &str, recipient: &cert::Recipient) -> Result<()> {
        let secret = Zeroizing::new([key.recovery_key().as_str(), &self.body.wrap_context()].concat());
        let message = wrap::wrap(recipient, secret.as_bytes())?;
        self.body.wraps.push(Wrap { key: key.id(), member: fingerprint.to_owned(), message });
        Ok(())
    }

    pub fn git_crypt_keys(&mut self, name: &str, keys: &[git_crypt::Key], under: &GroupKey) -> Result<()> {
        let sealed = seal_lines(under, keys.iter().map(git_crypt::Key::to_hex).collect())?;
        self.body.git_crypt = Some(GitCryptKeys { name: name.to_owned(), sealed });
        Ok(())
    }

    pub fn sign(self, keychain: &Keychain) -> Result<Record> {
        let signed = format!("{FIRST_LINE}{}", toml::to_string(&self.body).context("cannot write the record")?);
        let signature = signature::sign(keychain, self.author, signed.as_bytes())?;
        Record::parse(format!("{signed}{SIGNATURE_START}{signature}{SIGNATURE_END}").as_bytes())
            .map_err(|flaw| Error::failed(format!("the new record {flaw}")).hint("make the change in smaller steps"))
    }
}
