use super::{Context, Exit};
use crate::{error::Result, ops::team::requests};

/// Ask for access
///
/// Stages a request that holds your certificate, making a personal key if you have none. It grants
/// nothing until a member approves it with `git seal member add`.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  git seal join && git commit -m 'Ask for access' && git push")]
pub struct Args {
    /// The personal key to ask with, in git-seal's store or in GnuPG
    #[arg(long, value_name = "WHO")]
    key: Option<String>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        context.report(&requests::join(&mut context.exclusive_session()?, self.key.as_deref())?, |report| {
            let person = &report.person;
            if report.request.is_none() {
                let first = format!("{person} is a member already; run `git seal unlock`.");
                return [first].into_iter().chain(report.other_groups.clone()).collect();
            }
            vec![
                format!(
                    "Staged a request for {}{}.",
                    person.name,
                    if report.generated { ", with a new personal key" } else { "" }
                ),
                "Commit and push it, then tell a member your fingerprint by some other way, so that they can run:"
                    .into(),
                format!("  git seal member add {}", person.fingerprint),
            ]
        })
    }
}
