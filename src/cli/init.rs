use std::ffi::OsString;

use seal_base::{Exit, Result};

use super::{Context, output, track};
use crate::ops::{founding, init};

/// Start sealing files in this repository
///
/// Makes a personal key if you have none, writes the first signed record, configures git, writes
/// the rules to .gitattributes and stages everything. With no PATTERN, on a terminal, it offers the
/// files that look like secrets.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  git seal init .env 'secrets/**'\n  git seal init --key ~/.ssh/id_ed25519 --ignored .env"
)]
pub struct Args {
    /// Files, directories or patterns to seal
    #[arg(value_name = "PATTERN")]
    patterns: Vec<OsString>,
    /// The personal key that becomes the first member: an SSH key's file, or a key in git-seal's store or in GnuPG
    #[arg(long, value_name = "WHO")]
    key: Option<String>,
    /// Replace the log that came with a copied repository, such as a template, with one of its own
    #[arg(long)]
    fresh: bool,
    /// Stage the files that git ignores too; a pull overwrites teammates' own copies of them
    #[arg(long)]
    ignored: bool,
    /// Continue although Jujutsu, Sapling, GitButler or Mercurial shares the work tree, and can commit the plaintext
    #[arg(long)]
    allow_other_vcs: bool,
    /// Show which files the patterns match, and change nothing
    #[arg(short = 'n', long, conflicts_with = "fresh")]
    dry_run: bool,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let Self { patterns, key, fresh, ignored, allow_other_vcs, dry_run } = self;
        if dry_run {
            return track::show_preview(context, &patterns, ignored);
        }
        let report = init::run(
            &mut context.exclusive_session()?,
            &init::Request { patterns, key, fresh, ignored, allow_other_vcs },
        )?;
        context.report(&report, |report| {
            let mut lines = describe_founder(&report.member, report.root);
            if !report.replaces.is_empty() {
                lines.push(format!("Teammates unlock with: git seal unlock --trust {}", report.root));
                lines.extend(output::counted_if_any("Deleted", &report.deleted));
                lines.extend([output::counted("Sealed", &report.tracked.files), output::COMMIT_NEXT.into()]);
            } else if report.tracked.patterns.is_empty() {
                lines.extend(track::describe_likely(&report.likely_secrets));
                lines.push("Next, name the files to seal: git seal track PATTERN...".into());
            } else {
                lines.extend(track::describe(&report.tracked));
            }
            lines
        })
    }
}

pub fn describe_founder(member: &founding::Founder, root: seal_format::log::RecordId) -> Vec<String> {
    let mut lines = vec![format!("Member: {} ({})", member.name, member.fingerprint), format!("Root:   {root}")];
    if member.generated {
        lines.push("That personal key is new. Back it up with `git seal key export --secret`: without it or".into());
        lines.push("`git seal recovery-key`, nobody can open the sealed files.".into());
    }
    lines
}
