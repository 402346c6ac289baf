use seal_base::{Exit, Result};
use serde::Serialize;

use super::Context;
use crate::ops::setup;

/// Configure git to use git-seal, and install the hooks
///
/// `init` and `unlock` do this for their clone. Run it again after moving the binary.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  git seal install --global")]
pub struct Install {
    /// Configure the drivers for all your repositories, so that even a fresh clone refuses plaintext
    #[arg(long)]
    global: bool,
}

/// Remove git-seal's config and hooks from a locked clone
#[derive(clap::Args)]
#[command(after_help = "Example:\n  git seal lock && git seal uninstall")]
pub struct Uninstall {
    /// Remove what `install --global` wrote
    #[arg(long)]
    global: bool,
}

#[derive(Serialize)]
struct Uninstalled {
    global: bool,
}

fn scope(global: bool) -> &'static str {
    if global { "your global git config" } else { "this clone" }
}

impl Install {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let report = if self.global { setup::install_globally()? } else { setup::install(&mut context.session()?)? };
        context.report(&report, |report| vec![format!("Set up {} to run {}.", scope(report.global), report.program)])
    }
}

impl Uninstall {
    pub fn run(self, context: &Context) -> Result<Exit> {
        if self.global {
            setup::uninstall_globally()?
        } else {
            setup::uninstall(&context.session()?)?
        }
        context.report(&Uninstalled { global: self.global }, |report| {
            vec![format!("Removed git-seal from {}.", scope(report.global))]
        })
    }
}
