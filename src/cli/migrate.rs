use std::{ffi::OsString, path::PathBuf};

use seal_base::{DEFAULT_GROUP, Error, Exit, Result, text};

use super::{Context, init, member, output};
use crate::ops::migrate::report::{Migrated, NotAdded};
use crate::ops::migrate::{git_crypt, passwords, sops, transcrypt};

/// Move a repository to git-seal from another tool
#[derive(clap::Subcommand)]
#[command(after_help = "Example:\n  git seal migrate git-crypt")]
pub enum Command {
    /// Move from git-crypt, keeping history readable
    ///
    /// Takes the keys from --key, from a clone that git-crypt has unlocked, or from .git-crypt through
    /// GnuPG. Rewrites the rules, turns named keys into groups, seals every file again and stages it all.
    #[command(
        after_help = "Examples:\n  git seal migrate git-crypt --dry-run\n  git seal migrate git-crypt --key ~/repo.key"
    )]
    GitCrypt {
        /// A key file from `git-crypt export-key`; repeat it for named keys
        #[arg(long = "key", value_name = "FILE")]
        keys: Vec<PathBuf>,
        /// Check every file, show the plan and change nothing
        #[arg(short = 'n', long)]
        dry_run: bool,
    },
    /// Move from transcrypt
    ///
    /// Takes the passwords from a clone that transcrypt has configured, or else asks. Rewrites the rules, turns contexts into
    /// groups, seals every file and stages it all. It takes transcrypt's filter, hook and stored password out of the clone.
    #[command(
        after_help = "Examples:\n  git seal migrate transcrypt\n  git seal migrate transcrypt --password-fd 3 3<~/password"
    )]
    Transcrypt {
        #[command(flatten)]
        passwords: PasswordArgs,
        #[command(flatten)]
        start: Start,
    },
    /// Move from sops
    ///
    /// Decrypts each file with your own sops, seals it under its name and stages it all. Its age, SSH and OpenPGP recipients become
    /// users, once you have confirmed them. Files with different recipients go to different groups.
    #[command(
        after_help = "Examples:\n  git seal migrate sops --dry-run\n  git seal migrate sops --key ~/.ssh/id_ed25519"
    )]
    Sops {
        #[command(flatten)]
        start: Start,
    },
}

#[derive(clap::Args)]
pub struct Start {
    /// Start the log with this personal key: a file, a fingerprint or an address
    #[arg(long, value_name = "WHO")]
    key: Option<String>,
    /// Check every file, show the plan and change nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
}

#[derive(clap::Args)]
pub struct PasswordArgs {
    /// Read transcrypt's passwords from this file descriptor, one to a line
    #[arg(long, value_name = "FD")]
    password_fd: Option<i32>,
    /// transcrypt's cipher, if it is not aes-256-cbc or the clone's; repeat it for more
    #[arg(long)]
    cipher: Vec<String>,
}

impl PasswordArgs {
    pub fn read(self) -> Result<passwords::Source> {
        passwords::Source::read(self.password_fd, self.cipher)
    }
}

/// git-crypt's commands, for people who are used to them.
#[derive(clap::Subcommand)]
pub enum GitCryptAlias {
    /// The same as `member add`
    #[command(hide = true)]
    AddGpgUser {
        who: String,
        #[arg(short, long, default_value = DEFAULT_GROUP)]
        key_name: String,
        /// Ignored: git-seal never commits
        #[arg(short, long)]
        no_commit: bool,
        /// Ignored: you confirm the fingerprint instead
        #[arg(long)]
        trusted: bool,
    },
    /// See `recovery-key`
    #[command(hide = true)]
    ExportKey {
        #[arg(allow_hyphen_values = true)]
        arguments: Vec<OsString>,
    },
}

impl Command {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let begin = |dry_run: bool| {
            context.repo()?.work_tree()?;
            if dry_run { context.session() } else { context.exclusive_session() }
        };
        match self {
            Self::GitCrypt { keys, dry_run } => {
                let report = git_crypt::run(&mut begin(dry_run)?, &git_crypt::Request { key_files: keys, dry_run })?;
                context.report(&report, describe_git_crypt)
            }
            Self::Transcrypt { passwords, start: Start { key, dry_run } } => {
                let request = transcrypt::Request { passwords: passwords.read()?, key, dry_run };
                context.report(&transcrypt::run(&mut begin(dry_run)?, &request)?, describe_transcrypt)
            }
            Self::Sops { start: Start { key, dry_run } } => {
                let question = |plan: &Migrated| {
                    let groups = describe_recipients(plan).join("\n");
                    format!("{groups}\nAnyone who can push may have listed a key there. Are these the right people?")
                };
                let report = sops::run::run(&mut begin(dry_run)?, &sops::run::Request { key, dry_run }, question)?;
                context.report(&report, describe_sops)?;
                Ok(context.partial_failures(&report.failed))
            }
        }
    }
}

impl GitCryptAlias {
    pub fn run(self, context: &Context) -> Result<Exit> {
        match self {
            Self::AddGpgUser { who, key_name, .. } => {
                context.console.note("In git-seal this is `git seal member add`.");
                member::Command::Add { who: vec![who], group: vec![key_name], like: None, name: None, role: None }
                    .run(context)
            }
            Self::ExportKey { .. } => {
                Err(Error::usage("git-seal has `git seal recovery-key` in place of `export-key`")
                    .hint("run `git seal recovery-key > FILE`, and later `git seal unlock --recovery-key FILE`")
                    .hint("for CI or a teammate, `git seal member add` is better: a member can be removed"))
            }
        }
    }
}

fn describe_files(report: &Migrated) -> Vec<String> {
    let verb = |done: &'static str, planned: &'static str| if report.dry_run { planned } else { done };
    let founder = report.member.as_ref().zip(report.root);
    let mut lines = founder.map(|(member, root)| init::describe_founder(member, root)).unwrap_or_default();
    lines.push(output::counted(verb("Rewrote the rules in", "Would rewrite the rules in"), &report.rule_files));
    lines.push(output::counted(verb("Checked and sealed", "Checked, and would seal,"), &report.files));
    lines
}

fn describe_git_crypt(report: &Migrated) -> Vec<String> {
    let verb = |done: &'static str, planned: &'static str| if report.dry_run { planned } else { done };
    let mut lines = describe_files(report);
    for group in &report.groups {
        lines.push(format!("git-crypt's key {0} {1} group {0}.", group.name, verb("became", "would become")));
        lines.extend(output::listed(verb("Added as members", "Would offer as members"), &group.added));
        lines.extend(group.not_added.iter().map(|user| {
            format!("Not added: {}. Once you have their certificate, run:\n  {}", user.reason, user.command)
        }));
    }
    if !report.dry_run {
        lines.push(output::COMMIT_NEXT.into());
        lines.push(
            "Members then pull and run `git seal unlock`. Anyone who had only a key file runs `git seal join`.".into(),
        );
    }
    lines
}

fn describe_transcrypt(report: &Migrated) -> Vec<String> {
    let removed = "Took transcrypt's filter, hook and stored password out of this clone. `git seal rewrite` converts the old versions.";
    if report.member.is_none() && !report.dry_run {
        return vec![removed.to_owned()];
    }
    let (mut lines, became) = (describe_files(report), if report.dry_run { "would become" } else { "became" });
    lines.extend(report.groups.iter().map(|group| format!("transcrypt's context {0} {became} group {0}.", group.name)));
    if !report.dry_run {
        lines.extend([removed, output::COMMIT_NEXT].map(str::to_owned));
        lines.push(
            "The password does not open new versions, so add each teammate with \
             `git seal member add KEY`, and --group for a context."
                .to_owned(),
        );
    }
    lines
}

fn describe_recipients(report: &Migrated) -> Vec<String> {
    let mut lines = Vec::new();
    for group in &report.groups {
        lines.push(format!("Group {}, with you as its admin, has:{}", group.name, text::full_listing(&group.files)));
        lines.extend((!group.added.is_empty()).then(|| format!("Its members:{}", text::full_listing(&group.added))));
        let later =
            |user: &NotAdded| format!("Not added: {}. To add them later, run:\n  {}", user.reason, user.command);
        lines.extend(group.not_added.iter().map(later));
        if !group.not_carried.is_empty() {
            lines.push(format!(
                "These recipients cannot be migrated, and lose access to those files:{}",
                text::full_listing(&group.not_carried)
            ));
        }
    }
    lines
}

fn describe_sops(report: &Migrated) -> Vec<String> {
    let mut lines = [describe_files(report), describe_recipients(report)].concat();
    if !report.dry_run {
        lines.push(
            "The files are plaintext in this work tree now; `git seal lock --work-tree` keeps them in ciphertext."
                .to_owned(),
        );
        lines.push(output::COMMIT_NEXT.into());
        lines.push("Members then pull and run `git seal unlock`, with `--key FILE` for an age key.".to_owned());
    }
    lines
}
