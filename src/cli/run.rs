use std::{ffi::OsString, io::ErrorKind, path::PathBuf};

use seal_base::{Error, Exit, Result, text};
use seal_settings::dotenv;

use super::{Context, Stdout, access::Access, data};
use crate::ops::secrets::run;

/// Run a command with the settings of sealed files in its environment
///
/// It needs no unlock and no .git, and stores no key and no plaintext. Later files win, and so does a variable that
/// is set already. Values are taken as they are written: `${NAME}` and `$(...)` stay text.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  git seal run -- npm start\n  git seal run --file .env --file prod.env -- make deploy\n  \
                        git seal run --as-file KUBECONFIG=secrets/kubeconfig -- kubectl get pods"
)]
pub struct Args {
    /// A sealed dotenv file, or a flat JSON, YAML or TOML one [default: the nearest .env]
    #[arg(short, long, value_name = "PATH")]
    file: Vec<PathBuf>,
    /// Set NAME to a path where the command can read this sealed file
    #[arg(long, value_name = "NAME=PATH", value_parser = name_and_path)]
    as_file: Vec<(String, PathBuf)>,
    /// Let the files win over variables that are set already
    #[arg(long = "override")]
    overrides: bool,
    /// For editors: run nothing, and print the variables that a command would get, with their values, as JSON
    #[arg(long, conflicts_with_all = ["as_file", "command"])]
    print: bool,
    #[command(flatten)]
    access: Access,
    /// The program and its arguments
    #[arg(required_unless_present = "print", trailing_var_arg = true, value_name = "COMMAND")]
    command: Vec<OsString>,
}

fn name_and_path(argument: &str) -> Result<(String, PathBuf), &'static str> {
    let parts = argument.split_once('=').filter(|(name, path)| dotenv::is_name(name) && !path.is_empty());
    parts.map(|(name, path)| (name.to_owned(), path.into())).ok_or("write a variable's name, `=` and a path")
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let request = run::Request { files: self.file, as_files: self.as_file, overrides: self.overrides };
        if self.print {
            let variables = run::variables(&mut self.access.reader(context)?, &request)?;
            return data::print(format!("{}\n", serde_json::json!(variables)).as_bytes()).map(|()| Exit::Done);
        }
        let (program, arguments) = self.command.split_first().ok_or_else(|| Error::usage("name a command"))?;
        let ready = run::prepare(&mut self.access.reader(context)?, &request, program, arguments)?;
        context.offer_to_remember_passphrases();

        let cause = ready.start();
        let error = Error::failed(format!("cannot run {}: {cause}", text::os_path(program.as_ref())));
        let (exit, hint) = match cause.kind() {
            ErrorKind::NotFound => (Exit::NoSuchProgram, "check its name; a line for the shell goes in `sh -c '...'`"),
            ErrorKind::ArgumentListTooLong => (Exit::CannotStart, "pass a large value as a file, with --as-file"),
            _ => (Exit::CannotStart, "check that it is a program, and that you may run it"),
        };
        context.fail(&error.hint(hint), Stdout::Data);
        Ok(exit)
    }
}
