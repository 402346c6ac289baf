//! Choosing who can read a new message, and writing it.

use std::io::{self, IsTerminal, Write};
use std::path::Path;

use seal_base::{Code, Detail, Error, Explain, Result, push_unique, text};
use seal_format::{KeyKind, MemberId};
use seal_keys::message::{self, Addressee, Input, Readers, SecretKeyLookup, Signature, Unlock};
use seal_keys::{Identity, MemberKey, signature, who::Who};
use serde::Serialize;

use super::{max_expansion, source};
use crate::ops::{personal_keys::Keys, team::Person};

pub struct Request<'a> {
    pub recipients: &'a [String],
    pub like: Option<&'a Path>,
    /// Whether the new message takes the place of that one.
    pub replaces: bool,
    pub armor: bool,
    pub sign: bool,
    /// The personal key to sign with, in place of the default one.
    pub key: Option<&'a str>,
}

#[derive(Default, Serialize)]
pub struct Encrypted {
    pub armored: bool,
    pub passphrase: bool,
    pub recipients: Vec<Person>,
    pub signed_by: Option<Person>,
}

/// A message that is ready to be written.
#[derive(Default)]
pub struct Plan {
    pub report: Encrypted,
    readers: Readers,
    signer: Option<Identity>,
    /// Whether an empty input is more likely a command that failed than an edit.
    refuses_empty_input: bool,
    /// What the new message lacks of the old one.
    losses: Vec<String>,
}

impl Plan {
    /// `members` gives the keys in the repository's log, for a name that none at hand has.
    pub fn new(keys: &Keys, request: &Request, members: impl Fn() -> Result<Vec<MemberKey>>) -> Result<Self> {
        let mut plan = Self::default();
        plan.report.armored = request.armor;
        plan.signer = request.sign.then(|| keys.personal(request.key)).transpose()?;
        let mut named = Vec::new();
        for argument in request.recipients {
            let at_hand = Who::parse(argument).and_then(|who| Ok((who.keys(keys.keychain, Vec::new())?, who)));
            let (found, who) =
                at_hand.or_else(|error| among_members(keys, argument, members()?).unwrap_or(Err(error)))?;
            for key in found {
                plan.add(&key, who.subkey(&key).as_deref())?;
                named.push(key);
            }
        }
        if let Some(old) = request.like {
            let (input, name) = (Input::read(source::open(old)?)?, text::input_name(old));
            plan.copy_from(keys, input, &name, &named, request.replaces)
                .during(format!("cannot encrypt like {name}"))?;
        } else if named.is_empty() {
            let me = keys.personal(request.key).hint("or name a recipient with -r")?;
            plan.add(&me.key, None)?;
        }
        Ok(plan)
    }

    pub fn write(mut self, keys: &Keys, file: &Path, out: &mut (dyn Write + Send + Sync)) -> Result<Encrypted> {
        let signer = self.signer.as_ref().map(|me| (keys.keychain, me));
        let size = message::encrypt(&self.readers, signer, self.report.armored, source::open(file)?, out)?;
        if size == 0 && self.refuses_empty_input && text::is_stdin(file) {
            return Err(Error::failed(
                "standard input is empty, as when the command before it has failed; nothing was written",
            )
            .hint("to empty a message, give an empty file as FILE"));
        }
        self.report.signed_by = self.signer.map(|me| Person::of(&me.key));
        self.losses.iter().for_each(|loss| keys.console.warn(loss));
        Ok(self.report)
    }

    fn add(&mut self, key: &MemberKey, subkey: Option<&str>) -> Result<()> {
        self.readers.add(key, subkey)?;
        push_unique(&mut self.report.recipients, Person::of(key), Person::clone);
        Ok(())
    }

    /// Keeps every reader of `old`, or fails.
    fn copy_from(&mut self, keys: &Keys, old: Input, name: &str, named: &[MemberKey], replaces: bool) -> Result<()> {
        old.require_message()?;
        let lookup = SecretKeyLookup::of(keys.keychain)?;
        let mut lost = Vec::new();
        let mut found = Vec::new();
        for (addressee, mut owners) in old.addressees().iter().zip(lookup.certs(old.addressees(), named)?) {
            let id = addressee.key_id();
            // Anyone can list another's subkey in their certificate. `-r` settles whose it is.
            let is_named = |owner: &MemberKey| named.iter().any(|key| key.id() == owner.id());
            if owners.iter().any(is_named) {
                owners.retain(is_named);
            }
            match owners.len() {
                1 => found.extend(owners.pop().map(|owner| (addressee, owner))),
                0 if addressee.0.is_none() => lost.push("a hidden recipient".to_owned()),
                0 => lost.push(format!("key {id}, whose certificate you do not have")),
                _ => lost.push(format!("key {id}, which several certificates claim; name the right one with -r")),
            }
        }
        lost.extend((1..old.passphrases()).map(|_| "whoever uses another of its passphrases".to_owned()));
        if !lost.is_empty() {
            let message = format!("these readers would be locked out:{}", text::listing(&lost));
            let (error, name_them) =
                (Error::new(Code::UnknownRecipient, message), "leave out --like, and name every reader with -r");
            return Err(match old.addressees().iter().any(|addressee| addressee.0.is_none()) {
                true => error.detail(Detail::HiddenRecipient).hint(name_them),
                false => error
                    .hint("import the missing certificates with `git seal key import FILE`")
                    .hint(format!("or {name_them}")),
            });
        }
        for (addressee, owner) in found {
            self.keep_reader(addressee, &owner)?;
        }

        self.report.armored |= old.armored;
        self.report.passphrase = old.passphrases() > 0;
        if old.seems_amid_text() {
            self.losses.push(format!("the text around the armor of {name} is not kept"));
        }
        // Only decrypting shows a signature, or proves that the passphrase is the one others know.
        let unlock = if self.report.passphrase { Unlock::ByPassphrase } else { Unlock::AnyWay };
        let signers = |signers: &[Addressee]| Ok(lookup.certs(signers, named)?.concat());
        self.refuses_empty_input = io::stderr().is_terminal();
        match message::decrypt(&lookup, old, unlock, max_expansion(keys.config)?, &signers, &mut io::sink()) {
            Ok(opened) => {
                self.readers.passphrase = opened.passphrase;
                self.refuses_empty_input |= opened.signatures.iter().any(|it| matches!(it, Signature::Bad(_)));
                self.keep_signature(keys, &opened.signatures, name)?;
            }
            // The command before this one has probably failed in the same way.
            Err(error) if replaces && error.code == Code::WrongPassphrase => return Err(error),
            Err(error)
                if unlock == Unlock::AnyWay
                    && matches!(error.code, Code::NoKey | Code::PassphraseNeeded | Code::WrongPassphrase) =>
            {
                self.refuses_empty_input = true;
                let loss = format!("{name} could not be opened to see if it was signed; the new message is not");
                self.losses.extend(self.signer.is_none().then_some(loss));
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// Signs again with a personal key that made a good signature. Any other cannot be kept.
    fn keep_signature(&mut self, keys: &Keys, signatures: &[Signature], name: &str) -> Result<()> {
        let is_by = |signature: &Signature, id: &MemberId| matches!(signature, Signature::Good(key) if key.id() == *id);
        if self.signer.is_none() && !signatures.is_empty() {
            let mine = keys.keychain.among(|id| signatures.iter().any(|signature| is_by(signature, id)))?;
            self.signer = mine.into_iter().find(signature::can_sign_messages);
        }
        if signatures.iter().any(|signature| self.signer.as_ref().is_none_or(|me| !is_by(signature, &me.id()))) {
            let now = if self.signer.is_some() { "has only your signature" } else { "is not" };
            self.losses.push(format!("signature dropped: {name} was signed, and the new message {now}"));
        }
        Ok(())
    }

    /// The very subkey if it is still valid, since its owner may have no other on this device.
    fn keep_reader(&mut self, addressee: &Addressee, owner: &MemberKey) -> Result<()> {
        let digits = addressee.0.as_ref().map(|id| id.to_hex()).unwrap_or_default();
        self.add(owner, Who::Fingerprint { digits, exact: true }.subkey(owner).as_deref()).or_else(|_| {
            let (id, label) = (addressee.key_id(), owner.label());
            self.losses.push(format!("subkey {id} of {label} is no longer valid; their current one is used"));
            self.add(owner, None)
        })
    }
}

/// `None` if the argument means no member. Of a person's keys, only an OpenPGP one can read a message.
fn among_members(keys: &Keys, argument: &str, members: Vec<MemberKey>) -> Option<Result<(Vec<MemberKey>, Who)>> {
    // Standard input has been read already.
    let who = Who::parse_among(argument, &members).ok().filter(|_| argument != "-")?;
    let mut meant: Vec<MemberKey> = members.into_iter().filter(|key| who.matches(key)).collect();
    if meant.iter().any(|key| key.kind() == KeyKind::OpenPgp) {
        meant.retain(|key| key.kind() == KeyKind::OpenPgp);
        return Some(who.keys(keys.keychain, meant).map(|found| (found, who)));
    }
    (!meant.is_empty()).then_some(Ok((meant, who)))
}
