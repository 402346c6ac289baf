use seal_base::{Exit, Result};

use super::Context;
use crate::ops::team::join;

/// Ask for access
///
/// Stages a request that holds your public key, making a personal key if you have none. It grants
/// nothing until an admin approves it with `git seal member add`.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  git seal join && git commit -m 'Ask for access' && git push")]
pub struct Args {
    /// The personal key to ask with: an SSH or age key's file, or a key in git-seal's store or in GnuPG
    #[arg(long, value_name = "WHO")]
    key: Option<String>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        context.report(&join::run(&mut context.exclusive_session()?, self.key.as_deref())?, |report| {
            let person = &report.person;
            if report.request.is_none() {
                let first = format!("{person} is a member already; run `git seal unlock`.");
                return [first].into_iter().chain(report.next_steps.clone()).collect();
            }
            let first = match report.is_staged {
                true => format!(
                    "Staged a request for {person}{}.",
                    if report.generated { ", a new personal key" } else { "" }
                ),
                false => format!("There is a request for {person} already."),
            };
            [first].into_iter().chain(report.next_steps.iter().map(|step| format!("hint: {step}"))).collect()
        })
    }
}
