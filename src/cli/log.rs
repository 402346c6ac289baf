use std::time::SystemTime;

use seal_base::{Exit, Result, text};
use seal_format::log::Verdict;
use serde::Serialize;

use super::Context;
use crate::ops::audit::{self, Event};

/// Show who added, removed or rotated what, and when
///
/// TIME is a day such as 2030-01-31, a time such as 2030-01-31T12:00:00Z, both in UTC, or an age such as "30 days".
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  git seal log --group prod\n  git seal log --who bob@example.com --since 2030-01-01"
)]
pub struct Args {
    /// Only this group's records
    #[arg(long)]
    group: Option<String>,
    /// Only the records that this person signed, or that concern them
    #[arg(long, visible_alias = "member")]
    who: Option<String>,
    /// Only the records from this time on
    #[arg(long, value_name = "TIME", value_parser = period)]
    since: Option<(SystemTime, SystemTime)>,
    /// Only the records up to this time, or the end of this day
    #[arg(long, value_name = "TIME", value_parser = period)]
    until: Option<(SystemTime, SystemTime)>,
}

fn period(typed: &str) -> Result<(SystemTime, SystemTime), &'static str> {
    text::parse_period(typed).ok_or("give a day such as 2030-01-31, a time in UTC, or an age such as \"30 days\"")
}

#[derive(Serialize)]
struct LogReport {
    records: Vec<Event>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let (since, until) = (self.since.map(|(first, _)| first), self.until.map(|(_, last)| last));
        let filter = audit::Filter { group: self.group, who: self.who, since, until };
        let trail = LogReport { records: audit::events(&mut context.session()?, &filter)? };
        context.report(&trail, |trail| match &trail.records[..] {
            [] => vec!["No record matches.".to_owned()],
            records => vec![records.iter().map(describe).collect::<Vec<_>>().join("\n\n")],
        })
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
