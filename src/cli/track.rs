use std::ffi::OsString;

use seal_base::{Exit, Result, text};
use seal_format::blob::Format;

use super::{Context, output};
use crate::ops::rules::{likely::LikelySecret, patterns_to_seal, preview, track};

/// Seal more files
///
/// Adds rules to the .gitattributes at the top of the work tree, signs them and stages the files that
/// they cover. A directory covers everything below it. Paths are relative to the current directory.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  git seal track secrets/ '*.pem'\n  git seal track --group prod deploy/prod.env\n  git seal track --delta terraform.tfstate"
)]
pub struct Args {
    /// Files, directories or patterns; quote patterns so that they cover future files too
    #[arg(value_name = "PATTERN", required = true)]
    patterns: Vec<OsString>,
    /// The group that may read the files; this also moves files that are sealed for another
    #[arg(long)]
    group: Option<String>,
    /// Show no diffs for these files
    #[arg(long)]
    binary: bool,
    /// Keep these files at mode 0600 in every clone [default: those that are private already]
    #[arg(long)]
    private: bool,
    /// Stage the files that git ignores too; a pull overwrites teammates' own copies of them
    #[arg(long)]
    ignored: bool,
    /// Keep small edits of large files small in git; this shows which parts of the files are equal
    #[arg(long, conflicts_with = "no_delta")]
    delta: bool,
    /// Go back to sealing these files whole
    #[arg(long)]
    no_delta: bool,
    /// Show which files the patterns match, and change nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        if self.dry_run {
            return show_preview(context, &self.patterns, self.ignored);
        }
        let patterns = patterns_to_seal(context.repo()?, &self.patterns)?;
        let Self { group, binary, private, ignored, delta, no_delta, .. } = self;
        let format = delta.then_some(Format::Delta).or(no_delta.then_some(Format::Whole));
        let request = track::Request { patterns, group, binary, private, ignored, format };
        let report = context.as_admin(|session| track::run(session, &request))?;
        context.report(&report, describe)
    }
}

pub fn show_preview(context: &Context, patterns: &[OsString], ignored: bool) -> Result<Exit> {
    context.report(&preview::run(&context.session()?, patterns, ignored)?, |report| {
        let mut lines = vec![output::counted("The patterns match", &report.files)];
        lines.extend(output::counted_if_any("Git ignores another", &report.ignored));
        lines.extend(describe_likely(&report.likely_secrets));
        lines
    })
}

pub fn describe_likely(likely_secrets: &[LikelySecret]) -> Option<String> {
    let paths: Vec<_> = likely_secrets.iter().map(|likely| &likely.path).collect();
    output::listed("These look like secrets", &paths)
}

pub fn describe(report: &track::Tracked) -> Vec<String> {
    let mut lines = vec![format!("Rules in .gitattributes:{}", text::listing(&report.patterns))];
    for (group, files) in &report.groups {
        let heading = format!("Sealed {} for group {}", text::count(files.len(), "file"), text::printable(group));
        lines.push(output::listed(&heading, files).unwrap_or(heading + "."));
    }
    lines.extend(report.groups.is_empty().then(|| output::counted("Sealed", &report.files)));
    let moved = "Moved to another group, though the old one can still read the history of";
    lines.extend(output::counted_if_any(moved, &report.moved));
    lines.extend(output::counted_if_any("Changed the format of", &report.converted));
    lines.push(output::COMMIT_NEXT.into());
    lines
}
