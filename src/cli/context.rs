//! The options that every command takes, and the things that commands need, made on first use.

use std::cell::OnceCell;

use seal_base::{Console, Result, get_or_try_init};
use seal_git::{Config, Repo};
use seal_guard::Guard;
use seal_keys::{Keychain, Settings, passphrase::Passphrases};

use crate::ops::{Session, personal_keys, team::renew};

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Options of every command")]
pub struct Options {
    /// Answer yes to every confirmation
    #[arg(short, long, global = true)]
    yes: bool,
    /// Print the report, or the error, as JSON
    #[arg(long, global = true)]
    json: bool,
    /// Read the passphrase from the first line of this file descriptor
    #[arg(long, global = true, value_name = "FD")]
    passphrase_fd: Option<i32>,
    /// Print progress as lines on standard error, for a program to read
    #[arg(long, global = true)]
    progress: bool,
}

pub struct Context {
    pub console: Console,
    pub json: bool,
    inside_git: bool,
    passphrase_fd: Option<i32>,
    repo: OnceCell<Repo>,
    ambient_config: OnceCell<Config>,
    keychain: OnceCell<Keychain>,
}

fn key_settings(config: &Config) -> Settings {
    Settings {
        key_command: config.of_user("seal.keyCommand").transpose(),
        gpg_program: config.path("gpg.openpgp.program").or_else(|| config.path("gpg.program")),
        signing_key: config.path("user.signingKey"),
        key_files: config.paths("seal.keyFile"),
        plugins: config.each("seal.agePlugin").into_iter().map(str::to_owned).collect(),
    }
}

impl Context {
    pub fn new(Options { yes, json, passphrase_fd, progress }: Options, inside_git: bool) -> Self {
        Self {
            console: if inside_git { Console::inside_git() } else { Console::new(yes, progress, json) },
            json,
            inside_git,
            passphrase_fd,
            repo: OnceCell::new(),
            ambient_config: OnceCell::new(),
            keychain: OnceCell::new(),
        }
    }

    pub fn repo(&self) -> Result<&Repo> {
        get_or_try_init(&self.repo, if self.inside_git { Repo::of_caller } else { Repo::discover })
    }

    /// Makes this the repository of the command, in place of the current directory's.
    pub fn enter(&self, repo: Repo) {
        self.repo.get_or_init(|| repo);
    }

    /// Git's config, in or out of a repository.
    pub fn config(&self) -> &Config {
        self.repo.get().map_or_else(|| self.ambient_config.get_or_init(Config::ambient), |repo| &repo.config)
    }

    pub fn keychain(&self) -> Result<&Keychain> {
        get_or_try_init(&self.keychain, || {
            let passphrases = Passphrases::new(self.passphrase_fd)?;
            Ok(Keychain::new(key_settings(self.config()), passphrases))
        })
    }

    pub fn personal_keys(&self) -> Result<personal_keys::Keys<'_>> {
        Ok(personal_keys::Keys { keychain: self.keychain()?, console: &self.console, config: self.config() })
    }

    /// For a command that only reads.
    pub fn session(&self) -> Result<Session<'_>> {
        Session::new(self.repo()?, &self.console, self.keychain()?)
    }

    pub fn guard(&self) -> Result<Guard<'_>> {
        Guard::new(self.repo()?, &self.console, Some(self.keychain()?))
    }

    /// For a command that changes the clone.
    pub fn exclusive_session(&self) -> Result<Session<'_>> {
        Session::exclusive(self.repo()?, &self.console, self.keychain()?)
    }

    /// For a command that signs records. It goes on to sign again what has lapsed.
    pub fn as_admin<R>(&self, command: impl FnOnce(&mut Session) -> Result<R>) -> Result<R> {
        let mut session = self.exclusive_session()?;
        let report = command(&mut session)?;
        if let Err(error) = renew::run(&mut session) {
            self.console.warn(error);
        }
        Ok(report)
    }

    /// The same for one that may be a dry run, which signs nothing.
    pub fn as_admin_unless<R>(&self, dry_run: bool, command: impl FnOnce(&mut Session) -> Result<R>) -> Result<R> {
        if dry_run { command(&mut self.exclusive_session()?) } else { self.as_admin(command) }
    }

    pub fn offer_to_remember_passphrases(&self) {
        if let Some(Err(error)) =
            self.keychain.get().map(|keychain| personal_keys::offer_to_remember(keychain, &self.console))
        {
            self.console.warn(error);
        }
    }
}
