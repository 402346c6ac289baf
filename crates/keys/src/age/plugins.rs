//! age plugins. A recipient names the program that encrypts to it, and recipients come from the log,
//! so this is the one place that starts a plugin, and only one that the person has agreed to.

use std::{cell::RefCell, collections::BTreeSet, env};

use ::age::plugin::{Identity, IdentityPluginV1, Recipient, RecipientPluginV1};
use ::age::{Callbacks, secrecy::SecretString};
use seal_base::{Code, Console, Context, Error, Result, files, text};

use crate::passphrase::{self, Password};

pub struct Plugins {
    agreed: RefCell<BTreeSet<String>>,
    prompter: Prompter,
}

pub fn plugin_program(name: &str) -> String {
    format!("age-plugin-{name}")
}

impl Plugins {
    /// `passphrase` answers a plugin that asks for a PIN.
    pub fn new(agreed: Vec<String>, passphrase: Option<Password>) -> Self {
        let name = |setting: String| setting.trim().trim_start_matches("age-plugin-").to_lowercase();
        Self { agreed: RefCell::new(agreed.into_iter().map(name).collect()), prompter: Prompter { passphrase } }
    }

    pub fn is_agreed(&self, name: &str) -> bool {
        self.agreed.borrow().contains(name)
    }

    /// For the rest of this command.
    pub fn agree(&self, name: &str) {
        self.agreed.borrow_mut().insert(name.to_owned());
    }

    pub(super) fn recipient(&self, recipient: &str) -> Result<impl ::age::Recipient> {
        let recipient: Recipient = recipient.parse().context("cannot read an age recipient")?;
        let name = recipient.plugin().to_owned();
        if !self.is_agreed(&name) {
            let program = plugin_program(&name);
            return Err(Error::failed(format!("that would run {program}, and you have not agreed to that program"))
                .hint(format!(
                    "if you trust {program}, run `git config --add seal.agePlugin {}`",
                    text::shell_word(&name)
                )));
        }
        require_installed(&name)?;
        RecipientPluginV1::new(&name, &[recipient], &[], self.prompter.clone()).context("cannot start an age plugin")
    }

    /// The person's own identity names this plugin, so it needs no other consent.
    pub(super) fn identity(&self, identity: &Identity) -> Result<impl ::age::Identity> {
        require_installed(identity.plugin()).map_err(|error| Error { code: Code::NoKey, ..error })?;
        IdentityPluginV1::new(identity.plugin(), std::slice::from_ref(identity), self.prompter.clone())
            .context("cannot start an age plugin")
    }
}

fn require_installed(name: &str) -> Result<()> {
    let program = plugin_program(name);
    // The age crate would also search a relative directory of PATH, which may be one that was pushed.
    let search_path = env::var_os("PATH").unwrap_or_default();
    if env::split_paths(&search_path).any(|place| place.is_relative() && place.join(&program).exists()) {
        return Err(Error::failed(format!("{program} would be taken from a relative directory of PATH"))
            .hint("take that directory out of PATH"));
    }
    let missing = || Error::failed(format!("{program} is not installed")).hint(format!("put {program} on PATH"));
    files::find_program(program.as_ref()).map(drop).ok_or_else(missing)
}

/// Passes a plugin's messages and questions on to the terminal.
#[derive(Clone)]
struct Prompter {
    passphrase: Option<Password>,
}

impl Callbacks for Prompter {
    fn display_message(&self, message: &str) {
        Console::default().note(text::printable(message));
    }

    fn confirm(&self, message: &str, yes: &str, _no: Option<&str>) -> Option<bool> {
        Console::default().ask(&text::printable(&format!("{message} ({yes})"))).ok()?
    }

    fn request_public_string(&self, description: &str) -> Option<String> {
        Console::default().read_answer(&text::printable(description)).ok()?
    }

    fn request_passphrase(&self, description: &str) -> Option<SecretString> {
        let asked = || passphrase::prompt(&format!("{}: ", text::printable(description)));
        self.passphrase.clone().or_else(asked)?.map(|bytes| String::from_utf8(bytes.to_vec()).ok()).map(Into::into)
    }
}
