use std::io::{self, Read};

use super::{Context, Exit, output};
use crate::{
    error::{Context as _, Result},
    ops::hook,
};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Name {
    #[value(name = "pre-commit")]
    Commit,
    #[value(name = "pre-push")]
    Push,
    #[value(name = "pre-receive")]
    Receive,
}

/// Run one of the hooks' checks, from a hook of your own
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
        let mut session = context.session()?;
        let (report, what) = match self.name {
            Name::Commit => (hook::pre_commit(&mut session)?, "commit"),
            Name::Push => {
                (hook::pre_push(&mut session, self.arguments.first().map_or("", String::as_str), &input()?)?, "push")
            }
            Name::Receive => (hook::pre_receive(&mut session, &input()?)?, "push"),
        };
        output::describe_findings(&report.findings).iter().for_each(|line| context.console.note(line));
        let exit = output::exit_for(&report.findings);
        if exit != Exit::Done {
            context.console.note(format_args!("The {what} is refused."));
        }
        Ok(exit)
    }
}
