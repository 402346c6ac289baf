use seal_base::{Exit, Result};
use seal_format::log::Verdict;
use serde::Serialize;

use super::Context;
use crate::ops::audit::{self, Event};

/// Show who added, removed or rotated what, and when
#[derive(clap::Args)]
#[command(after_help = "Example:\n  git seal log --group prod")]
pub struct Args {
    /// Only this group's records
    #[arg(long)]
    group: Option<String>,
}

#[derive(Serialize)]
struct LogReport {
    records: Vec<Event>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let trail = LogReport { records: audit::events(&mut context.session()?, self.group.as_deref())? };
        context.report(&trail, |trail| vec![trail.records.iter().map(describe).collect::<Vec<_>>().join("\n\n")])
    }
}

fn describe(event: &Event) -> String {
    let verdict = match event.verdict {
        Verdict::Valid => "",
        Verdict::Void => "  VOID",
        Verdict::Disputed => "  DISPUTED",
    };
    let mut text = format!(
        "record {}{verdict}\n  {}  {}\n  signed by {}",
        event.id, event.time, event.summary, event.author.fingerprint
    );
    text.extend(
        event
            .people
            .iter()
            .filter(|person| person.fingerprint != event.author.fingerprint)
            .map(|person| format!("\n  concerns  {person}")),
    );
    text.extend(event.key.map(|key| format!("\n  new key   {key}")));
    text
}
