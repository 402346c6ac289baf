//! Reading what git would answer, without starting it. That is most of the time of a small `git add`.
//!
//! Each function gives `None` unless it is sure to read as git does, and its caller then asks git.

pub mod config;
pub mod places;
pub mod ref_stamps;
pub mod refs;
pub mod system_config;

use std::path::PathBuf;

use seal_base::Result;

use crate::{Config, Repo, launcher::Launcher};

impl Repo {
    /// [`Self::discover`] for a process that git has started.
    pub fn of_caller() -> Result<Self> {
        let Some((places, own)) = places::find() else { return Self::discover() };
        let (launcher, read) = (Launcher::default(), |system: Option<PathBuf>| own.with_all_others(system.as_deref()));
        if let Some(config) = system_config::known(&places.common_dir).and_then(read) {
            return Ok(Self::new(launcher, places, config));
        }
        let config = Config::parse(&launcher.git(Config::LIST).run()?);
        let repo = Self::new(launcher, places, config);
        system_config::learn(&repo, &own);
        Ok(repo)
    }
}
