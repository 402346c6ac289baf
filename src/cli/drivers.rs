use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use bstr::{BStr, ByteSlice};
use seal_base::{Exit, Explain, Result, text};
use seal_filter::driver::{merge, process, protocol, textconv};
use seal_format::Backend;

use super::Context;

#[derive(clap::Subcommand)]
pub enum Command {
    /// For git: filter all the files of one command
    #[command(hide = true)]
    FilterProcess {
        /// git-seal-quick has done the handshake
        #[arg(long)]
        begun: bool,
    },
    /// For git: seal standard input
    #[command(hide = true)]
    Clean { path: OsString },
    /// For git: open standard input
    #[command(hide = true)]
    Smudge { path: OsString },
    /// For git: print a file's plaintext
    #[command(hide = true)]
    Textconv { file: PathBuf },
    /// For git: merge three blobs into OURS
    #[command(hide = true)]
    MergeDriver {
        base: PathBuf,
        ours: PathBuf,
        theirs: PathBuf,
        marker_size: u16,
        path: OsString,
        /// Of the base, ours and theirs
        #[arg(num_args = 0..=3)]
        labels: Vec<OsString>,
    },
}

fn bytes(argument: &OsStr) -> &BStr {
    argument.as_encoded_bytes().as_bstr()
}

impl Command {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let console = &context.console;
        let open = || Ok((context.repo()?, context.keychain()? as &dyn Backend));
        let one = |command: protocol::Command, path: &OsStr| {
            open().and_then(|(repo, backend)| process::serve_one(repo, console, backend, command, bytes(path)))
        };
        match self {
            Self::FilterProcess { begun } => {
                open().and_then(|(repo, backend)| process::serve(repo, console, backend, begun))?
            }
            Self::Clean { path } => one(protocol::Command::Clean, &path)?,
            Self::Smudge { path } => one(protocol::Command::Smudge, &path)?,
            Self::Textconv { file } => textconv::run(&file, console, open)?,
            Self::MergeDriver { base, ours, theirs, marker_size, path, labels } => {
                // Git before 2.44 has no labels to give, and leaves the placeholders as they are.
                let label = |at: usize, placeholder: &str| {
                    labels.get(at).filter(|label| *label != placeholder).map(|label| label.as_encoded_bytes())
                };
                let (size, sides) = (marker_size.into(), merge::Sides { base: &base, ours: &ours, theirs: &theirs });
                let markers = merge::Markers {
                    size,
                    base: label(0, "%S").unwrap_or(merge::Markers::UNLABELLED.base),
                    ours: label(1, "%X").unwrap_or(merge::Markers::UNLABELLED.ours),
                    theirs: label(2, "%Y").unwrap_or(merge::Markers::UNLABELLED.theirs),
                };
                let clean = open()
                    .and_then(|(repo, backend)| merge::run(repo, console, backend, bytes(&path), &sides, &markers))
                    .during(format_args!("cannot merge {}", text::bytes(bytes(&path))))?;
                return Ok(if clean { Exit::Done } else { Exit::Failed });
            }
        }
        Ok(Exit::Done)
    }
}
