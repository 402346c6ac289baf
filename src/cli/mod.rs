//! The command line: arguments in, text or JSON out. One file for each command.

mod access;
mod add;
mod apply;
mod blame;
mod cat;
mod check;
mod clone;
mod context;
mod copies;
mod data;
mod decrypt;
mod diff;
mod doctor;
mod drivers;
mod edit;
mod encrypt;
mod exposed;
mod get;
mod group;
mod hook;
mod init;
mod inspect;
mod install;
mod join;
mod key;
mod lock;
mod log;
mod manual;
mod member;
mod migrate;
mod not_secret;
mod output;
mod pager;
mod patch;
mod recovery_key;
mod reseal;
mod rewrite;
mod rotate;
mod run;
mod set;
mod status;
mod summary;
mod team_changes;
mod track;
mod unlock;
mod untrack;
mod upgrade;
mod verify;
mod who;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use seal_base::{Exit, Result};

use context::Context;
use output::Stdout;

/// Ciphertext in git, plaintext in your work tree
#[derive(Parser)]
#[command(name = "git-seal", bin_name = "git seal", version, max_term_width = 100)]
#[command(
    after_help = "Example:\n  git seal init .env 'secrets/**'\n\nRun `git seal help COMMAND` for one command's help."
)]
struct Cli {
    #[command(flatten)]
    options: context::Options,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Init(init::Args),
    Clone(clone::Args),
    Track(track::Args),
    Untrack(untrack::Args),
    Unlock(unlock::Args),
    Lock(lock::Args),
    Status(status::Args),
    Run(run::Args),
    Get(get::Args),
    Set(set::Args),
    Edit(edit::Args),
    Join(join::Args),
    #[command(subcommand)]
    Member(member::Command),
    #[command(subcommand)]
    Group(group::Command),
    Rotate(rotate::Args),
    Reseal(reseal::Args),
    Rewrite(rewrite::Args),
    Exposed(exposed::Args),
    NotSecret(not_secret::Args),
    Who(who::Args),
    Log(log::Args),
    RecoveryKey(recovery_key::Args),
    #[command(subcommand)]
    Key(key::Command),
    Cat(cat::Args),
    Diff(diff::Args),
    Blame(blame::Args),
    Add(add::Args),
    Apply(apply::Args),
    Encrypt(encrypt::Args),
    Decrypt(decrypt::Args),
    Inspect(inspect::Args),
    Check(check::Args),
    Verify(verify::Args),
    Doctor(doctor::Args),
    Upgrade(upgrade::Args),
    Install(install::Install),
    Uninstall(install::Uninstall),
    #[command(subcommand)]
    Migrate(migrate::Command),
    Hook(hook::Args),
    Copies(copies::Args),
    Completions(manual::Completions),
    Man(manual::Man),
    #[command(flatten)]
    GitCryptAlias(migrate::GitCryptAlias),
    #[command(flatten)]
    Driver(drivers::Command),
}

impl Command {
    fn run(self, context: &Context) -> Result<Exit> {
        match self {
            Self::Init(args) => args.run(context),
            Self::Clone(args) => args.run(context),
            Self::Track(args) => args.run(context),
            Self::Untrack(args) => args.run(context),
            Self::Unlock(args) => args.run(context),
            Self::Lock(args) => args.run(context),
            Self::Status(args) => args.run(context),
            Self::Run(args) => args.run(context),
            Self::Get(args) => args.run(context),
            Self::Set(args) => args.run(context),
            Self::Edit(args) => args.run(context),
            Self::Join(args) => args.run(context),
            Self::Member(command) => command.run(context),
            Self::Group(command) => command.run(context),
            Self::Rotate(args) => args.run(context),
            Self::Reseal(args) => args.run(context),
            Self::Rewrite(args) => args.run(context),
            Self::Exposed(args) => args.run(context),
            Self::NotSecret(args) => args.run(context),
            Self::Who(args) => args.run(context),
            Self::Log(args) => args.run(context),
            Self::RecoveryKey(args) => args.run(context),
            Self::Key(command) => command.run(context),
            Self::Cat(args) => args.run(context),
            Self::Diff(args) => args.run(context),
            Self::Blame(args) => args.run(context),
            Self::Add(args) => args.run(context),
            Self::Apply(args) => args.run(context),
            Self::Encrypt(args) => args.run(context),
            Self::Decrypt(args) => args.run(context),
            Self::Inspect(args) => args.run(context),
            Self::Check(args) => args.run(context),
            Self::Verify(args) => args.run(context),
            Self::Doctor(args) => args.run(context),
            Self::Upgrade(args) => args.run(context),
            Self::Install(args) => args.run(context),
            Self::Uninstall(args) => args.run(context),
            Self::Migrate(command) => command.run(context),
            Self::Hook(args) => args.run(context),
            Self::Copies(args) => args.run(context),
            Self::Completions(args) => args.run(Cli::command()),
            Self::Man(args) => args.run(context, Cli::command()),
            Self::GitCryptAlias(command) => command.run(context),
            Self::Driver(command) => command.run(context),
        }
    }

    fn stdout(&self) -> Stdout {
        match self {
            Self::Cat(_) | Self::Blame(_) | Self::Run(_) | Self::Get(_) => Stdout::Data,
            Self::Encrypt(args) => args.destination.stdout(),
            Self::Decrypt(args) => args.destination.stdout(),
            _ => Stdout::Report,
        }
    }

    fn runs_inside_git(&self) -> bool {
        matches!(self, Self::Driver(_) | Self::Hook(_))
    }
}

pub fn run() -> ExitCode {
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) => return output::usage_error(&error).into(),
    };
    let inside_git = cli.command.runs_inside_git();
    let stdout = cli.command.stdout();
    let context = Context::new(cli.options, inside_git);
    // What git passes is a path that someone else may have chosen.
    let arguments = if inside_git { Ok(()) } else { output::refuse_secret_arguments() };
    let outcome = arguments.and_then(|()| cli.command.run(&context));
    if outcome.is_ok() && !inside_git {
        context.offer_to_remember_passphrases();
    }
    outcome.unwrap_or_else(|error| context.fail(&error, stdout)).into()
}
