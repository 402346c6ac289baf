//! Where passphrases come from: a file descriptor, the environment, the OS keyring or the terminal.

use std::io::{self, IsTerminal, Read};
use std::{cell::RefCell, env};

use seal_base::platform::{self, terminal};
use seal_base::{Code, Context, Detail, Error, Result, progress, text};
use seal_format::MemberId;
use zeroize::Zeroizing;

use crate::os_keyring;

pub(crate) use sequoia_openpgp::crypto::Password;

const ATTEMPTS: usize = 3;
const LONGEST: usize = 4096;

pub struct Passphrases {
    /// From `--passphrase-fd` or `GIT_SEAL_PASSPHRASE`. With one given, nothing is ever asked.
    given: Option<Password>,
    descriptor: Option<RefCell<Box<dyn Read>>>,
    /// What has opened something during this command, and the key it was typed for.
    typed: RefCell<Vec<(Option<MemberId>, Password)>>,
}

/// What a passphrase opens.
pub struct Subject {
    /// Its name for people.
    words: String,
    detail: Detail,
}

impl Subject {
    pub fn key(words: String, name: String, fingerprint: String) -> Self {
        Self { words, detail: Detail::KeyPassphrase { name, fingerprint } }
    }

    pub fn key_file(file: String) -> Self {
        Self { words: file.clone(), detail: Detail::KeyFilePassphrase { file } }
    }

    pub fn message() -> Self {
        Self { words: "the message".into(), detail: Detail::MessagePassphrase }
    }
}

fn keyring_name(key: &MemberId) -> String {
    format!("passphrase {}", key.digits())
}

pub fn remember(key: &MemberId, passphrase: &Password) -> Result<()> {
    passphrase.map(|bytes| os_keyring::set(&keyring_name(key), bytes))
}

pub fn forget(key: &MemberId) -> Result<()> {
    os_keyring::forget(&keyring_name(key))
}

fn from_variable(name: &str) -> Option<Password> {
    env::var_os(name).map(|value| Password::from(value.into_encoded_bytes()))
}

fn non_empty(passphrase: Password) -> Option<Password> {
    passphrase.map(|bytes| !bytes.is_empty()).then_some(passphrase)
}

/// `None` without a terminal. Standard input is not consulted: in a filter it carries git's data.
pub(crate) fn prompt(question: &str) -> Option<Password> {
    progress::make_way();
    io::stderr().is_terminal().then(|| terminal::read_hidden(question).ok().map(Password::from))?
}

impl Passphrases {
    /// The first line of `descriptor` is the passphrase; 0 is standard input.
    pub fn new(descriptor: Option<i32>) -> Result<Self> {
        let descriptor = descriptor.map(open_descriptor).transpose()?.map(RefCell::new);
        let given = match &descriptor {
            Some(descriptor) => Some(read_line(&mut *descriptor.borrow_mut())?.unwrap_or_else(|| "".into())),
            None => from_variable("GIT_SEAL_PASSPHRASE"),
        };
        Ok(Self { given, descriptor, typed: RefCell::default() })
    }

    pub fn given(&self) -> Option<Password> {
        self.given.clone().and_then(non_empty)
    }

    /// The passphrases that were typed for personal keys, each with its key.
    pub fn typed(&self) -> Vec<(MemberId, Password)> {
        self.typed.borrow().iter().filter_map(|(key, passphrase)| Some((key.clone()?, passphrase.clone()))).collect()
    }

    /// Notes the passphrase of a key that was just made, so that it is not asked for again.
    pub fn chosen_for(&self, key: &MemberId, passphrase: Password) {
        if self.given.is_none() {
            self.typed.borrow_mut().push((Some(key.clone()), passphrase));
        }
    }

    pub fn discard_typed(&self) {
        self.typed.borrow_mut().clear();
    }

    /// Finds a passphrase with which `attempt` succeeds. `key` names a personal key in the OS keyring.
    pub fn unlock<T>(
        &self,
        Subject { words: what, detail }: Subject,
        key: Option<&MemberId>,
        mut attempt: impl FnMut(&Password) -> Option<T>,
    ) -> Result<T> {
        let error = |code: Code, message: String| Error::new(code, message).detail(detail.clone());
        let wrong = || error(Code::WrongPassphrase, format!("wrong passphrase for {what}")).hint("try again");
        if let Some(given) = self.given() {
            return attempt(&given).ok_or_else(wrong);
        }
        if let Some(opened) = self.typed.borrow().iter().find_map(|(_, passphrase)| attempt(passphrase)) {
            return Ok(opened);
        }
        // A keyring that is absent, locked or out of date only means that we ask.
        let stored = key.and_then(|key| os_keyring::get(&keyring_name(key)).ok()?);
        if let Some(opened) = stored.and_then(|stored| attempt(&Password::from(&stored[..]))) {
            return Ok(opened);
        }
        for round in 0..ATTEMPTS {
            let again = if round == 0 { "" } else { "That was not it. " };
            let Some(typed) =
                self.given.is_none().then(|| prompt(&format!("{again}Passphrase for {what}: "))).flatten()
            else {
                return Err(error(Code::PassphraseNeeded, format!("{what} needs its passphrase"))
                    .hint("run this in a terminal, or set GIT_SEAL_PASSPHRASE"));
            };
            if let Some(opened) = attempt(&typed) {
                self.typed.borrow_mut().push((key.cloned(), typed));
                return Ok(opened);
            }
        }
        Err(wrong())
    }

    /// The passphrase for something new. `None` if it is empty or there is nobody to ask.
    pub fn choose(&self, what: &str) -> Result<Option<Password>> {
        Ok(self.given.clone().map_or_else(|| ask_twice(what), |given| Ok(Some(given)))?.and_then(non_empty))
    }

    /// The passphrase that replaces the given one: the descriptor's second line, or
    /// `GIT_SEAL_NEW_PASSPHRASE`, or if there is no old one the given one. `None` means that the user chose to have none.
    pub fn choose_replacement(&self, what: &str, has_old: bool) -> Result<Option<Password>> {
        let stated = match &self.descriptor {
            Some(descriptor) => read_line(&mut *descriptor.borrow_mut())?,
            None => from_variable("GIT_SEAL_NEW_PASSPHRASE"),
        };
        let stated = stated.or_else(|| self.given().filter(|_| !has_old));
        let chosen = stated.map_or_else(|| ask_twice(what), |stated| Ok(Some(stated)))?.ok_or_else(|| {
            Error::new(Code::PassphraseNeeded, "there is no terminal to ask for the new passphrase on")
                .hint("set GIT_SEAL_NEW_PASSPHRASE; an empty one removes the passphrase")
        })?;
        Ok(non_empty(chosen))
    }
}

fn ask_twice(what: &str) -> Result<Option<Password>> {
    let Some(first) = prompt(&format!("New passphrase for {what} (empty for none): ")) else { return Ok(None) };
    if first.map(|bytes| !bytes.is_empty()) && prompt("The same again: ").as_ref() != Some(&first) {
        return Err(Error::failed("the two passphrases differ; nothing was changed").hint("run the command again"));
    }
    Ok(Some(first))
}

fn open_descriptor(number: i32) -> Result<Box<dyn Read>> {
    // Where it can be, standard input is read without a buffer, which would keep the rest from a child.
    let buffered = || (number == 0).then(|| Box::new(io::stdin()) as Box<dyn Read>);
    platform::open_descriptor(number).or_else(buffered).ok_or_else(|| {
        Error::usage(format!("file descriptor {number} is not open"))
            .hint("open it, as in `--passphrase-fd 3 3<FILE`, or use 0 for standard input")
    })
}

/// Reads no further than the line, since data may follow it. `None` at the end of input.
fn read_line(source: &mut dyn Read) -> Result<Option<Password>> {
    let mut line = Zeroizing::new(Vec::with_capacity(LONGEST));
    let mut byte = [0];
    while source.read(&mut byte).context("cannot read the passphrase")? == 1 {
        if line.len() == LONGEST {
            return Err(Error::usage(format!("the passphrase is longer than {LONGEST} bytes")));
        }
        line.push(byte[0]);
        if byte == *b"\n" {
            break;
        }
    }
    if line.is_empty() {
        return Ok(None);
    }
    let line = text::without_mark(&line);
    let line = line.strip_suffix(b"\n").unwrap_or(line);
    Ok(Some(line.strip_suffix(b"\r").unwrap_or(line).into()))
}
