//! Choosing who can read a new message, and writing it.

use std::{
    io::{self, Write},
    path::Path,
};

use serde::Serialize;

use super::{most_growth, source};
use crate::{
    error::{Code, Error, Result},
    identity::{
        Cert, cert,
        message::{self, Addressee, Holdings, Input, Readers, Unlock},
        who::Who,
    },
    ops::personal_keys::Keys,
    text,
};

pub struct Request<'a> {
    pub recipients: &'a [String],
    pub like: Option<&'a Path>,
    pub armor: bool,
}

#[derive(Default, Serialize)]
pub struct Encrypted {
    pub armored: bool,
    pub passphrase: bool,
    pub recipients: Vec<Person>,
}

#[derive(PartialEq, Serialize)]
pub struct Person {
    pub name: String,
    pub fingerprint: String,
}

/// A message that is ready to be written.
#[derive(Default)]
pub struct Plan {
    pub report: Encrypted,
    readers: Readers,
    /// What the new message lacks of the old one.
    losses: Vec<String>,
}

impl Plan {
    /// `members` gives the certificates in the repository's log, for a name that none at hand has.
    pub fn new(keys: &Keys, request: &Request, members: impl Fn() -> Result<Vec<Cert>>) -> Result<Self> {
        let mut plan = Self::default();
        plan.report.armored = request.armor;
        let mut named = Vec::new();
        for argument in request.recipients {
            let who = Who::parse(argument)?;
            for cert in who.certs(keys.keychain, Vec::new()).or_else(|_| who.certs(keys.keychain, members()?))? {
                plan.add(&cert, cert::recipient(&cert, who.subkey(&cert).as_deref())?);
                named.push(cert);
            }
        }
        if let Some(old) = request.like {
            let (input, name) = (Input::read(source::open(old)?)?, source::name_of(old));
            plan.imitate(keys, input, &name, &named)
                .map_err(|error| error.during(format!("cannot encrypt like {name}")))?;
        } else if named.is_empty() {
            let me = keys.personal(None).map_err(|error| error.hint("or name a recipient with -r"))?;
            plan.add(&me.cert, cert::recipient(&me.cert, None)?);
        }
        Ok(plan)
    }

    pub fn write(self, keys: &Keys, file: &Path, out: &mut (dyn Write + Send + Sync)) -> Result<Encrypted> {
        message::encrypt(&self.readers, self.report.armored, &mut source::open(file)?, out)?;
        self.losses.iter().for_each(|loss| keys.console.warn(loss));
        Ok(self.report)
    }

    fn add(&mut self, cert: &Cert, recipient: cert::Recipient) {
        for key in recipient.keys {
            if self.readers.keys.iter().all(|known| known.fingerprint() != key.fingerprint()) {
                self.readers.keys.push(key);
            }
        }
        let person = Person { name: cert::name(cert), fingerprint: cert::fingerprint(cert) };
        if !self.report.recipients.contains(&person) {
            self.report.recipients.push(person);
        }
    }

    /// Keeps every reader of `old`, or fails.
    fn imitate(&mut self, keys: &Keys, old: Input, name: &str, named: &[Cert]) -> Result<()> {
        old.require_message()?;
        let holdings = Holdings::of(keys.keychain)?;
        let mut lost = Vec::new();
        let mut found = Vec::new();
        for (addressee, mut owners) in old.addressees().iter().zip(holdings.certs(old.addressees(), named)?) {
            let id = addressee.key_id();
            // Anyone can list another's subkey in their certificate. `-r` settles whose it is.
            let is_named = |owner: &Cert| named.iter().any(|cert| cert.fingerprint() == owner.fingerprint());
            if owners.iter().any(is_named) {
                owners.retain(is_named);
            }
            match owners.len() {
                1 => found.extend(owners.pop().map(|owner| (addressee, owner))),
                0 if addressee.0.is_none() => lost.push("a hidden recipient".to_owned()),
                0 => lost.push(format!("key {id}, whose certificate is not at hand")),
                _ => lost.push(format!("key {id}, which several certificates claim; name the right one with -r")),
            }
        }
        lost.extend((1..old.passphrases()).map(|_| "whoever uses another of its passphrases".to_owned()));
        if !lost.is_empty() {
            let message = format!("these readers would be locked out:{}", text::listing(&lost));
            return Err(Error::new(Code::UnknownRecipient, message)
                .hint("import the missing certificates with `git seal key import FILE`")
                .hint("or leave out --like, and name every reader with -r"));
        }
        for (addressee, owner) in found {
            self.keep_reader(addressee, &owner)?;
        }

        self.report.armored |= old.armored;
        self.report.passphrase = old.passphrases() > 0;
        if old.amid_text {
            self.losses.push(format!("the text around the armor of {name} is not kept"));
        }
        // Only decrypting shows a signature, or proves that the passphrase is the one others know.
        let unlock = if self.report.passphrase { Unlock::ByPassphrase } else { Unlock::AnyWay };
        match message::decrypt(&holdings, old, unlock, most_growth(keys.config)?, &mut io::sink()) {
            Ok(opened) => {
                self.readers.passphrase = opened.passphrase;
                if opened.signed {
                    self.losses.push(format!("signature dropped: {name} was signed, and the new message is not"));
                }
            }
            Err(error)
                if unlock == Unlock::AnyWay
                    && matches!(error.code, Code::NoKey | Code::PassphraseNeeded | Code::WrongPassphrase) =>
            {
                self.losses.push(format!("{name} could not be opened to see if it was signed; the new message is not"));
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// The very subkey if it is still valid, since its owner may have no other on this device.
    fn keep_reader(&mut self, addressee: &Addressee, owner: &Cert) -> Result<()> {
        let digits = addressee.0.as_ref().map(|id| id.to_hex()).unwrap_or_default();
        let subkey = Who::Fingerprint { digits, exact: true }.subkey(owner);
        let recipient = cert::recipient(owner, subkey.as_deref()).or_else(|_| {
            let (id, label) = (addressee.key_id(), cert::label(owner));
            self.losses.push(format!("subkey {id} of {label} is no longer valid; their current one is used"));
            cert::recipient(owner, None)
        })?;
        self.add(owner, recipient);
        Ok(())
    }
}
