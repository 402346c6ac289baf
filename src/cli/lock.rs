use seal_base::{Exit, Result, text};

use super::{Context, output};
use crate::ops::lock;

/// Turn sealed files back into ciphertext and forget the group keys
///
/// This covers every work tree of the clone, unless you add --work-tree. The filter stays configured, so that git refuses
/// plaintext at sealed paths.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  git seal lock\n  git seal lock --group prod\n  git seal lock --work-tree")]
pub struct Args {
    /// Also seal files with unstaged edits; the next unlock brings the edits back
    #[arg(short, long)]
    force: bool,
    /// Lock this group only
    #[arg(long)]
    group: Option<String>,
    /// Keep only this work tree in ciphertext, until `unlock` is run in it; the clone keeps its keys
    #[arg(long, conflicts_with = "group")]
    work_tree: bool,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let (scope, what) = match &self.group {
            Some(group) => (lock::Scope::Group(group), format!(" group {}", text::printable(group))),
            None if self.work_tree => (lock::Scope::WorkTree, " this work tree".to_owned()),
            None => (lock::Scope::Clone, String::new()),
        };
        context.report(&lock::run(&mut context.exclusive_session()?, scope, self.force)?, |report| {
            let left = [
                (report.missed_work_trees.len(), "work tree", "that git cannot find"),
                (report.without_key.len(), "file", "in plaintext"),
            ];
            let left = left.into_iter().filter(|(number, ..)| *number > 0);
            let left: Vec<String> =
                left.map(|(number, what, why)| format!("{} {why}", text::count(number, what))).collect();
            let exception = if left.is_empty() { String::new() } else { format!(", but for {}", left.join(" and ")) };
            let mut lines =
                vec![format!("Locked{what}{exception}; sealed {}.", text::count(report.files.len(), "file"))];
            lines.extend(output::counted_if_any("The next unlock brings back your edits to", &report.edited));
            lines
        })
    }
}
