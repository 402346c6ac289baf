use seal_base::{Exit, Result, text};
use serde::Serialize;

use super::{Context, output};
use crate::ops::team::groups::{self, GroupInfo};

/// Create and list groups, each with its own members and key
#[derive(clap::Subcommand)]
#[command(after_help = "Example:\n  git seal group create prod")]
pub enum Command {
    /// Create a group with you as its only member
    #[command(after_help = "Example:\n  git seal group create prod && git seal track --group prod deploy/")]
    Create {
        /// Up to 64 letters, digits, `-` and `_`
        name: String,
    },
    /// List the groups
    #[command(after_help = "Example:\n  git seal group list")]
    List,
}

#[derive(Serialize)]
pub struct Groups {
    pub groups: Vec<GroupInfo>,
}

impl Command {
    pub fn run(self, context: &Context) -> Result<Exit> {
        match self {
            Self::Create { name } => {
                context.report(&context.as_admin(|session| groups::create(session, &name))?, |_| {
                    vec![
                        format!("Created group {name}. Give it files with `git seal track --group {name} PATTERN`."),
                        output::COMMIT_NEXT.into(),
                    ]
                })
            }
            Self::List => {
                let report = Groups { groups: groups::list(&mut context.session()?, None)? };
                context.report(&report, |report| report.groups.iter().map(describe).collect())
            }
        }
    }
}

pub fn describe(group: &GroupInfo) -> String {
    let key = group.current_key.map_or_else(|| "no current key".to_owned(), |key| format!("key {key}"));
    let state = if group.unlocked { "unlocked" } else { "locked" };
    format!("{}: {state}, {}, {key}", group.name, text::count(group.members.len(), "member"))
}
