use std::{ffi::OsString, path::PathBuf};

use seal_base::{Exit, Result};

use super::{Context, access::Access, data};

/// Print a sealed file, or one of its settings
///
/// It needs no unlock and no .git, and stores no key and no plaintext. A value is followed by a newline.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  git seal get .env API_TOKEN\n  git seal get config/prod.yml 'database.replicas[0].password'\n  \
                        git seal get --rev HEAD~3 .env"
)]
pub struct Args {
    /// The sealed file
    path: PathBuf,
    /// A variable of a dotenv file, or a dotted name in JSON, YAML or TOML
    name: Option<String>,
    /// Read this commit's version, or in a conflict `:2` for ours and `:3` for theirs
    #[arg(long)]
    rev: Option<OsString>,
    #[command(flatten)]
    access: Access,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let (mut reader, revision) = (self.access.reader(context)?, self.rev.as_deref());
        match &self.name {
            Some(name) => {
                let line = reader.settings(&self.path, revision, |values| Ok(format!("{}\n", values.get(name)?)))?;
                data::print(line.as_bytes())?;
            }
            None => data::print(&reader.file(&self.path, revision)?)?,
        }
        Ok(Exit::Done)
    }
}
