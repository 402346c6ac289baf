//! Running the git command.

use std::process::{Child, Command, Output, Stdio};
use std::{borrow::Cow, ffi::OsStr};

use bstr::{BStr, BString, ByteSlice};
use seal_base::{Context, Error, Result, output_after, text};

pub struct Git {
    command: Command,
    input: Vec<u8>,
}

impl Git {
    /// Git as it would run in the current directory. [`super::Repo::git`] runs it at the top.
    pub fn here<S: AsRef<OsStr>>(args: impl IntoIterator<Item = S>) -> Self {
        let mut command = Command::new("git");
        // That variable is for `git config` alone, which would then read and write another file than the rest of git.
        command.args(args).env_remove("GIT_CONFIG");
        Self { command, input: Vec::new() }
    }

    pub fn args<S: AsRef<OsStr>>(mut self, args: impl IntoIterator<Item = S>) -> Self {
        self.command.args(args);
        self
    }

    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.command.env(name, value);
        self
    }

    pub fn input(mut self, input: Vec<u8>) -> Self {
        self.input = input;
        self
    }

    /// For callers that connect the streams themselves.
    pub fn command(&mut self) -> &mut Command {
        &mut self.command
    }

    /// Starts git with all three streams piped.
    pub fn spawn(&mut self) -> Result<Child> {
        self.command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().map_err(|cause| {
            Error::failed(format!("cannot run git: {cause}")).hint("install git 2.39 or later and put it on PATH")
        })
    }

    /// The outcome, whatever the exit code.
    pub fn attempt(&mut self) -> Result<Output> {
        output_after(self.spawn()?, &self.input).context("cannot wait for git")
    }

    /// Standard output, or an error that quotes git.
    pub fn run(mut self) -> Result<Vec<u8>> {
        let output = self.attempt()?;
        if output.status.success() { Ok(output.stdout) } else { Err(self.failure(&output)) }
    }

    /// Like [`Self::run`], for commands whose exit code 1 means "none".
    pub fn run_or_none(mut self) -> Result<Option<Vec<u8>>> {
        let output = self.attempt()?;
        match output.status.code() {
            Some(0) => Ok(Some(output.stdout)),
            Some(1) => Ok(None),
            _ => Err(self.failure(&output)),
        }
    }

    pub fn failure(&self, output: &Output) -> Error {
        let mut words = self.command.get_args().map(OsStr::to_string_lossy);
        let name = words.find(|word| !word.starts_with('-') && !word.contains('=')).unwrap_or_default();
        let mut said: Vec<String> = output.stderr.lines().map(text::bytes).collect();
        if said.is_empty() {
            said.push(output.status.to_string());
        }
        Error::failed(format!("`git {name}` failed:{}", text::listing(&said)))
    }
}

/// The fields of `-z` output.
pub fn nul_separated(output: &[u8]) -> impl Iterator<Item = &BStr> {
    output.split_str("\0").filter(|field| !field.is_empty()).map(ByteSlice::as_bstr)
}

/// Arguments in batches that fit on a command line, which on Windows holds 32,000 characters.
pub fn in_batches(arguments: &[BString]) -> impl Iterator<Item = impl Iterator<Item = Cow<'_, OsStr>>> {
    let longest = arguments.iter().map(|argument| argument.len() + 3).max().unwrap_or(1);
    arguments.chunks((30_000 / longest).max(1)).map(|some| some.iter().map(|argument| argument.to_os_str_lossy()))
}
