use seal_base::{Exit, Result, text};
use seal_guard::check::{self, Scope};

use super::{Context, output};

/// Look for plaintext at sealed paths, damaged blobs and a broken log
///
/// It needs no key and works in bare repositories. Each commit is checked against its own attributes and the
/// signed rules in its history. With no argument it checks HEAD's tree. Exits 1 if it finds anything.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  git seal check --staged\n  git seal check origin/main..HEAD\n  git seal check --history --current-rules"
)]
pub struct Args {
    /// Check what is staged
    #[arg(long, alias = "cached", group = "scope")]
    staged: bool,
    /// Check every commit of every ref
    #[arg(long, group = "scope")]
    history: bool,
    /// Also fail on a new version under a key that a removed member holds
    #[arg(long)]
    strict: bool,
    /// Also check the commits against today's rules, to find what `rewrite` would seal
    #[arg(long, conflicts_with = "staged")]
    current_rules: bool,
    /// Check these commits, written as for `git rev-list`
    #[arg(group = "scope")]
    range: Vec<String>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let options = check::Options { is_strict: self.strict, by_current_rules: self.current_rules };
        let scope = match self {
            Self { staged: true, .. } => Scope::Staged,
            Self { history: true, .. } => Scope::History,
            Self { range, .. } if range.is_empty() => Scope::Head,
            Self { range, .. } => Scope::Range(range),
        };
        let report = check::run(&mut context.guard()?, &scope, options)?;
        context.report(&report, |report| {
            let checked = if matches!(scope, Scope::Staged) {
                "the staged changes".to_owned()
            } else {
                text::count(report.commits, "commit")
            };
            let mut lines = output::describe_findings(&report.findings);
            lines.push(format!("Checked {checked}: {}.", text::count(report.findings.len(), "problem")));
            lines
        })?;
        Ok(output::exit_for(&report.findings))
    }
}
