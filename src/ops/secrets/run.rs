//! Running a command with secrets in its environment.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;
use std::process::Command;
use std::{env, io};

use seal_base::key_places::SECRET_VARIABLES;
use seal_base::platform::{self, signals};
use seal_base::{Code, Error, Result, interrupt, scratch::SharedFile};

use super::Reader;

const DEFAULT_FILE: &str = ".env";

pub struct Request {
    pub files: Vec<PathBuf>,
    /// Each variable with the file whose plaintext it is to name.
    pub as_files: Vec<(String, PathBuf)>,
    /// Whether the files win over what is set already.
    pub overrides: bool,
}

pub struct Ready {
    command: Command,
    files: Vec<SharedFile>,
}

fn settings(reader: &mut Reader, request: &Request) -> Result<BTreeMap<String, String>> {
    let default = if request.files.is_empty() { reader.nearest(DEFAULT_FILE)? } else { None };
    if default.is_none() && request.files.is_empty() && request.as_files.is_empty() {
        return Err(Error::new(Code::NotFound, format!("there is no {DEFAULT_FILE} here, or in a directory above"))
            .hint("name a sealed file with --file PATH"));
    }
    let mut all = BTreeMap::new();
    for file in request.files.iter().chain(&default) {
        reader.settings(file, None, |values| {
            let variables =
                values.variables().map_err(|error| error.hint("pass it whole, with --as-file NAME=PATH"))?;
            all.extend(variables.into_iter().map(|(name, value)| (name.to_owned(), value.to_owned())));
            Ok(())
        })?;
    }
    Ok(all)
}

/// What a command's environment gains.
pub fn variables(reader: &mut Reader, request: &Request) -> Result<BTreeMap<String, String>> {
    let is_set = |name: &str| env::var_os(name).is_some() && !SECRET_VARIABLES.contains(&name);
    Ok(settings(reader, request)?.into_iter().filter(|(name, _)| request.overrides || !is_set(name)).collect())
}

pub fn prepare(reader: &mut Reader, request: &Request, program: &OsStr, arguments: &[OsString]) -> Result<Ready> {
    let mut command = platform::typed_program(program);
    command.args(arguments);
    for name in SECRET_VARIABLES {
        command.env_remove(name);
    }
    command.envs(variables(reader, request)?);

    // All are read first, since a question about a passphrase may be answered with Ctrl-C.
    let contents: Vec<_> = request.as_files.iter().map(|(_, file)| reader.file(file, None)).collect::<Result<_>>()?;
    let mut files = Vec::new();
    for ((name, file), content) in request.as_files.iter().zip(contents) {
        let shared = SharedFile::new(file.file_name().unwrap_or(name.as_ref()), &content)?;
        command.env(name, shared.path());
        files.push(shared);
    }
    Ok(Ready { command, files })
}

impl Ready {
    /// Ends this process as the command ends. Returns only if that cannot be started.
    pub fn start(mut self) -> io::Error {
        if self.files.is_empty() && platform::CAN_REPLACE_PROCESS {
            return platform::replace_process(&mut self.command);
        }
        let ended = interrupt::leave_to(&mut self.command);
        drop(self.files);
        ended.map_or_else(|cause| cause, |status| signals::end_like(status))
    }
}
