use seal_base::{Exit, Result, text};

use super::{Context, output};
use crate::ops::lock;

/// Turn sealed files back into ciphertext and forget the group keys
///
/// This covers every work tree of the clone. The filter stays configured, so that git refuses
/// plaintext at sealed paths.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  git seal lock")]
pub struct Args {
    /// Also seal files with unstaged edits; the next unlock brings the edits back
    #[arg(short, long)]
    force: bool,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        context.report(&lock::run(&mut context.exclusive_session()?, self.force)?, |report| {
            let exception = match report.missed_work_trees.len() {
                0 => String::new(),
                missed => format!(", but for {} that git cannot find", text::count(missed, "work tree")),
            };
            let mut lines = vec![format!("Locked{exception}; sealed {}.", text::count(report.files.len(), "file"))];
            lines.extend(output::counted_if_any("The next unlock brings back your edits to", &report.edited));
            lines
        })
    }
}
