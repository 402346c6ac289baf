//! The key that `seal.keyCommand` prints, as a password manager does.

use std::io::{self, IsTerminal, Read};
use std::process::{Child, Stdio};
use std::{env, thread};

use bstr::ByteSlice;
use seal_base::platform::{self, terminal};
use seal_base::{Code, Context, Error, Result, progress, text};
use zeroize::Zeroizing;

use super::Keychain;
use crate::key_file::{self, SecretKeys};
use crate::{Identity, Source};

/// Keeps a command that runs git-seal from starting itself again.
const IS_RUNNING: &str = "GIT_SEAL_IN_KEY_COMMAND";

/// Standard input belongs to git, or to the command of `run`. In the work tree, a relative path would be the repository's.
fn start(script: &str) -> io::Result<Child> {
    let mut shell = platform::tool("sh");
    shell.args(["-c", script]).env(IS_RUNNING, "1").current_dir(platform::home_dir().unwrap_or_else(|| "/".into()));
    for name in ["GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE"] {
        shell.env_remove(name);
    }
    let errors = if io::stderr().is_terminal() { Stdio::inherit() } else { Stdio::piped() };
    shell.stdin(terminal::keyboard().map_or(Stdio::null(), Stdio::from)).stdout(Stdio::piped()).stderr(errors).spawn()
}

fn output_of(script: &str) -> Result<Zeroizing<Vec<u8>>> {
    progress::make_way();
    let _turn = terminal::Turn::take();
    let mut child = start(script).context("cannot run seal.keyCommand")?;
    let (output, errors, mut said) = (child.stdout.take(), child.stderr.take(), Vec::new());
    let printed = thread::scope(|scope| {
        scope.spawn(|| errors.map(|mut errors| errors.read_to_end(&mut said)));
        output.map(key_file::read_small).transpose()
    });
    let status = child.wait().context("cannot wait for seal.keyCommand")?;
    if !status.success() {
        let said = text::listing(said.lines().map(text::bytes));
        return Err(Error::no_key(format!("seal.keyCommand failed ({status}){said}"))
            .hint("see it with `git config --global seal.keyCommand`"));
    }
    Ok(printed.context("cannot read from seal.keyCommand")?.unwrap_or_default())
}

impl Keychain {
    fn run_key_command(&self, script: &str) -> Result<SecretKeys> {
        match SecretKeys::parse(&output_of(script)?, Source::Command, None, Some(&self.passphrases)) {
            Ok(keys) if !keys.is_empty() => Ok(keys),
            Err(error) if error.code != Code::Failed => Err(error.during("cannot use the key from seal.keyCommand")),
            _ => Err(Error::no_key("seal.keyCommand printed no private key")
                .hint("make it print an SSH private key, what `age-keygen` wrote, or an OpenPGP secret key")),
        }
    }

    /// Runs the command, unless that has been done, and says whether there is one. Its keys then count like those in
    /// files. Only work that needs a key is worth a password manager's question.
    pub fn ask_command(&self) -> Result<bool> {
        let is_wanted = |_: &&Result<String>| !self.is_given_a_key() && env::var_os(IS_RUNNING).is_none();
        let Some(script) = self.settings.key_command.as_ref().filter(is_wanted) else { return Ok(false) };
        let learn = || {
            let SecretKeys { identities, unmatched } = self.run_key_command(&script.clone()?)?;
            self.in_files();
            if let Some(known) = &mut *self.in_files.borrow_mut() {
                known.identities.extend(identities);
                known.unmatched.extend(unmatched);
            }
            Ok(())
        };
        self.command_outcome.get_or_init(learn).clone().map(|()| true)
    }

    /// The first key that the command prints.
    pub fn of_command(&self) -> Result<Option<Identity>> {
        let keys = if self.ask_command()? { self.in_files() } else { Vec::new() };
        Ok(keys.into_iter().find(|key| key.source == Source::Command))
    }
}
