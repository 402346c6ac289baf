use seal_base::{DEFAULT_GROUP, Exit, Result, text};

use super::{Context, output};
use crate::ops::team::{Person, rotate};

/// Give a group a new key and seal its files again
///
/// It works from the index, so unstaged edits stay as they are. Teammates only need to pull, and
/// history stays readable.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  git seal rotate --dry-run\n  git seal rotate --group prod")]
pub struct Args {
    /// The group whose key to replace
    #[arg(long, default_value = DEFAULT_GROUP)]
    group: String,
    /// Change only the key; files move to it when they are edited, or with `reseal`
    #[arg(long)]
    lazy: bool,
    /// Show the plan and change nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// Continue without members whose keys have expired, are revoked or need an age plugin that cannot run
    #[arg(long)]
    skip_unusable: bool,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let Self { group, lazy, dry_run, skip_unusable } = self;
        let request = rotate::Request { group, lazy, dry_run, skip_unusable };
        let report = context.as_admin_unless(dry_run, |session| rotate::run(session, &request))?;
        context.report(&report, |report| {
            let (group, files) = (&report.group, &report.resealed.files);
            let (members, left_out) = (text::full_listing(&report.members), describe_left_out(group, &report.left_out));
            let Some(key) = report.key else {
                let plan = format!("Would make a new key for group {group} and give it to:{members}");
                let mut lines = vec![plan];
                lines.extend(left_out);
                lines.push(output::counted("Would seal again", files));
                return lines;
            };
            let count = text::count(report.members.len(), "member");
            let mut lines = vec![format!("Group {group} has the new key {key}, given to {count}:{members}")];
            lines.extend(left_out);
            lines.push(if report.lazy {
                "Files stay under their old keys until they are edited or you run `git seal reseal`.".to_owned()
            } else {
                format!("Sealed {} under it.", text::count(files.len(), "file"))
            });
            lines.extend([describe_stale_recovery_key(group), output::COMMIT_NEXT.into()]);
            lines
        })?;
        Ok(context.partial_failures(&report.resealed.failed))
    }
}

pub fn describe_left_out(group: &str, people: &[Person]) -> Option<String> {
    let first = people.first()?;
    Some(format!(
        "Left out, because they were added to {group} on another branch only:{}\n\
         Once that is merged, `git seal member update {}` gives them the key; `member remove` keeps them out for good.",
        text::full_listing(people),
        first.fingerprint
    ))
}

pub fn describe_stale_recovery_key(group: &str) -> String {
    format!(
        "A saved recovery key does not open the new key's files; `git seal recovery-key --group {group}` prints one that does."
    )
}
