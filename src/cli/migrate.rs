use std::{ffi::OsString, path::PathBuf};

use seal_base::{DEFAULT_GROUP, Error, Exit, Result};

use super::{Context, init, member, output};
use crate::ops::migrate;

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
        let Self::GitCrypt { keys, dry_run } = self;
        let mut session = if dry_run { context.session()? } else { context.exclusive_session()? };
        session.repo.work_tree()?;
        context.report(&migrate::run(&mut session, &migrate::Request { key_files: keys, dry_run })?, describe)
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

fn describe(report: &migrate::Migrated) -> Vec<String> {
    let verb = |done: &'static str, planned: &'static str| if report.dry_run { planned } else { done };
    let mut lines = report
        .member
        .as_ref()
        .zip(report.root)
        .map(|(member, root)| init::describe_founder(member, root))
        .unwrap_or_default();
    lines.push(output::counted(verb("Rewrote the rules in", "Would rewrite the rules in"), &report.rule_files));
    lines.push(output::counted(verb("Checked and sealed", "Checked, and would seal,"), &report.files));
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
