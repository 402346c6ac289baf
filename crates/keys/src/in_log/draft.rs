//! Writing a new record.

use std::time::SystemTime;

use base64::{Engine, prelude::BASE64_STANDARD};
use seal_base::{Context, DEFAULT_GROUP, Error, Result, text};
use seal_format::blob::{self, GroupKey, git_crypt};
use seal_format::log::Branch;
use seal_format::log::record::{
    Action, Body, FIRST_LINE, FORMAT, GitCryptKeys, LARGEST_CERTIFICATE, Member, NewKey, Paths, Record, RecordId, Role,
    Signed, Withdrawn, Wrap,
};
use seal_format::{KeyKind, MemberId};
use zeroize::Zeroizing;

use crate::{Identity, Keychain, MemberKey, Recipient, signature, wrap};

pub struct Draft<'a> {
    author: &'a Identity,
    body: Body,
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
        Self::now(author, Body { replaces, ..Body::new(Action::Init, DEFAULT_GROUP, author.id()) })
    }

    /// A record that follows what a branch obeys, and `also`.
    pub fn on(branch: &Branch, action: Action, group: &str, author: &'a Identity, also: &[RecordId]) -> Self {
        Self::now(author, branch.next(action, group, author.id(), also))
    }

    fn now(author: &'a Identity, body: Body) -> Self {
        // A withdrawal is compared with the unsigned rules that clones have written.
        let stamp = if body.action == Action::Untrack { text::exact_timestamp } else { text::timestamp };
        Self { author, body: Body { time: stamp(SystemTime::now()), ..body } }
    }

    pub fn follows(&self) -> &[RecordId] {
        &self.body.follows
    }

    /// Refuses what a format 1 log cannot say.
    pub fn require_format_2(&self, what: &str) -> Result<()> {
        if self.body.format == FORMAT {
            return Ok(());
        }
        Err(Error::failed(format!("the log on this branch is in format 1, which has no {what}"))
            .hint("run `git seal upgrade`, or merge a branch that has been upgraded"))
    }

    /// Refuses a member that this record cannot hold.
    pub fn require_format_for(&self, key: &MemberKey, role: Role) -> Result<()> {
        if key.kind() != KeyKind::OpenPgp {
            self.require_format_2("SSH or age members")?;
        }
        if role == Role::User {
            self.require_format_2("roles")?;
        }
        if role == Role::Admin && !key.kind().can_sign() {
            return Err(Error::failed(format!("{} is an age key, which cannot sign as an admin must", key.label()))
                .hint("use an SSH or an OpenPGP key for an admin"));
        }
        Ok(())
    }

    /// Only the public parts of `key` are written. An update leaves the role as it is.
    pub fn member(&mut self, key: &MemberKey, role: Role, encrypt_to: Option<String>) -> Result<()> {
        self.require_format_for(key, role)?;
        let certificate = key.stored()?;
        if certificate.len() > LARGEST_CERTIFICATE {
            return Err(Error::failed(format!("the certificate of {} is over the limit of 256 KiB", key.label()))
                .hint("export it with `gpg --export-options export-minimal --export`"));
        }
        let role = (self.body.format == FORMAT && self.body.action != Action::Update).then_some(role);
        let (kind, name, id) = (key.kind().name().to_owned(), key.name(), key.id());
        self.body.members.push(Member { kind, role, name, id, encrypt_to, certificate });
        Ok(())
    }

    pub fn remove(&mut self, person: &MemberId) {
        self.body.removes.push(person.clone());
    }

    pub fn demote(&mut self, person: &MemberId) -> Result<()> {
        self.body.demotes.push(person.clone());
        self.require_format_2("roles")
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

    pub fn wrap(
        &mut self,
        keychain: &Keychain,
        key: &GroupKey,
        member: &MemberId,
        recipient: &Recipient,
    ) -> Result<()> {
        let secret = Zeroizing::new([key.recovery_key().as_str(), &self.body.wrap_context()].concat());
        let message = wrap::wrap(keychain, recipient, secret.as_bytes())?;
        self.body.wraps.push(Wrap { key: key.id(), member: member.clone(), message });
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
        Record::parse(Signed::join(&signed, self.author.key.kind(), &signature).as_bytes())
            .map_err(|flaw| Error::failed(format!("the new record {flaw}")).hint("make the change in smaller steps"))
    }
}
