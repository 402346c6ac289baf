use std::ffi::OsString;

use seal_base::{Code, Exit, Result};

use super::pager::{self, When};
use super::{Context, patch::Page, summary};
use crate::ops::review::{self, Selection};

/// Show changes as plaintext, or summarise them without showing a secret
///
/// Takes revisions and paths as `git diff` does, and covers files that are not sealed too. Renames are
/// found by comparing plaintext. A file whose key alone changed is reported as resealed. In a locked
/// clone it uses your personal key, except with --json.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  git seal diff\n  git seal diff --stat HEAD~3 -- secrets\n  \
                        git seal diff --redact main...feature")]
pub struct Args {
    /// One or two revisions, A..B or A...B
    #[arg(value_name = "REV")]
    revisions: Vec<OsString>,
    /// Limit the diff to these paths
    #[arg(last = true, value_name = "PATH")]
    paths: Vec<OsString>,
    /// Compare the index, not the work tree, with HEAD or REV
    #[arg(long, visible_alias = "cached")]
    staged: bool,
    /// Count the lines added and removed in each file
    #[arg(long)]
    stat: bool,
    /// Name the settings that changed and show no value, for a pull request
    #[arg(long)]
    redact: bool,
    /// Lines of context around each change
    #[arg(short = 'U', long, value_name = "N", default_value_t = 3)]
    unified: u32,
    /// When to use colour [default: git's color.diff]
    #[arg(long, value_name = "WHEN", num_args = 0..=1, require_equals = true, default_missing_value = "always")]
    color: Option<When>,
    /// The same as --color=never
    #[arg(long, conflicts_with = "color")]
    no_color: bool,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let mut session = context.session()?;
        // Programs go by `locked` to know which files `cat` will refuse.
        if !context.json {
            session.vault.allow_borrowing();
        }
        let colour = !self.no_color && pager::wants_colour(self.color, context.config());
        let mut page = Page::new(colour, pager::is_watched());
        let wants_patch = !(context.json || self.stat || self.redact);
        let selection = Selection { staged: self.staged, revisions: &self.revisions, paths: &self.paths };
        let report = review::diff(&mut session, &selection, self.redact, |change, body| {
            if wants_patch {
                page.patch(change, body, self.unified as usize);
            }
        })?;

        if context.json {
            context.report(&report, |_| Vec::new())?;
        } else {
            if self.stat {
                summary::stat(&mut page, &report.changes);
            } else if self.redact {
                summary::redacted(&mut page, &report.changes);
            }
            pager::show(session.repo, "diff", &page.bytes)
                .or_else(|error| if error.code == Code::ClosedPipe { Ok(()) } else { Err(error) })?;
        }
        Ok(context.partial_failures(&report.failed))
    }
}
