use std::io::{self, Read, Write};
use std::{env, fs::File, path::Path};

use clap::ValueEnum;
use seal_base::{Context as _, Exit, OnFile, Result};
use seal_git::{hooks, lfs};
use seal_guard::{hook, push};

use super::{Context, output};

#[derive(Clone, Copy, ValueEnum)]
enum Name {
    #[value(name = "pre-commit")]
    Commit,
    #[value(name = "pre-push")]
    Push,
    #[value(name = "pre-receive")]
    Receive,
    #[value(name = "pre-applypatch")]
    ApplyPatch,
}

/// Run one of the hooks' checks, from a hook of your own
///
/// `pre-push` reads git's list of refs from standard input, and passes it on to Git LFS.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  git seal hook pre-push \"$@\" || exit 1")]
pub struct Args {
    /// The hook that is running
    name: Name,
    /// The arguments that git gave the hook
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<String>,
}

fn input() -> Result<Vec<u8>> {
    let mut input = Vec::new();
    io::stdin().read_to_end(&mut input).context("cannot read the list of refs")?;
    Ok(input)
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let input = if matches!(self.name, Name::Push | Name::Receive) { input()? } else { Vec::new() };
        if let Some(file) = env::var_os(hooks::TRIAL) {
            let saved = File::create_new(&file).and_then(|mut file| file.write_all(&input));
            return saved.on_file("write", Path::new(&file)).map(|()| Exit::Failed);
        }
        let repo = context.repo()?;
        if self.name.to_possible_value().is_some_and(|name| hooks::runs_again(repo, name.get_name())) {
            return Ok(Exit::Done);
        }
        let mut guard = context.guard()?;
        let receiver = push::Receiver {
            name: self.arguments.first().map_or("", String::as_str),
            url: self.arguments.get(1).map(String::as_str),
        };
        let (report, what) = match self.name {
            // The framework's `run --all-files` is no commit, and git names the index only for one.
            Name::Commit if env::var_os("PRE_COMMIT").is_some() && env::var_os("GIT_INDEX_FILE").is_none() => {
                (hook::whole_index(&mut guard)?, "content of the index")
            }
            Name::Commit => (hook::pre_commit(&mut guard)?, "commit"),
            Name::ApplyPatch => (hook::pre_applypatch(&mut guard)?, "patch"),
            Name::Push => (push::pre_push(&mut guard, &receiver, &input)?, "push"),
            Name::Receive => (push::pre_receive(&mut guard, &input)?, "push"),
        };
        output::describe_findings(&report.findings).iter().for_each(|line| context.console.note(line));
        let exit = output::exit_for(&report.findings);
        if exit != Exit::Done {
            context.console.note(format_args!("The {what} is refused."));
            if matches!(self.name, Name::Push) {
                hooks::stop_uploads(repo, &context.console)?;
            }
        } else if matches!(self.name, Name::Push) && env::var_os(hooks::SHARED).is_none() {
            lfs::pre_push(guard.repo, &self.arguments, &input)?;
        }
        Ok(exit)
    }
}
