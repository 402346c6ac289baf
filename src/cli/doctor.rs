use seal_base::{Exit, Result};

use super::{Context, output};
use crate::ops::doctor;

/// Find problems in git's config, the hooks, the rules and the key files
///
/// Exits 1 if an error remains.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  git seal doctor --fix")]
pub struct Args {
    /// Repair what can be repaired; changes to rules are staged
    #[arg(long)]
    fix: bool,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let report = match self.fix {
            true => doctor::fix(context.repo()?, &context.console, context.keychain()?)?,
            false => doctor::examine(&mut context.session()?)?,
        };
        context.report(&report, |report| {
            let mut lines: Vec<String> =
                report.fixed.iter().map(|finding| format!("fixed: {}", output::describe_finding(finding))).collect();
            lines.extend(output::describe_findings(&report.findings));
            match report.findings.iter().filter(|finding| finding.fixable).count() {
                _ if report.findings.is_empty() => lines.push("No problems found.".into()),
                fixable if fixable > 0 && !self.fix => {
                    lines.push(format!("`git seal doctor --fix` repairs {fixable} of these."))
                }
                _ => {}
            }
            lines
        })?;
        Ok(output::exit_for(&report.findings))
    }
}
