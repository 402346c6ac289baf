//! Printing reports and errors, and the one place that gives exit codes.

use std::io::{self, Write};
use std::{ffi::OsString, fmt::Display};

use seal_base::{Code, Console, Context as _, Error, Exit, Result, text};
use seal_guard::finding::Finding;
use seal_keys::misplaced;
use serde::Serialize;

use super::Context;

pub fn write(bytes: &[u8]) -> Result<()> {
    let mut out = io::stdout().lock();
    out.write_all(bytes).and_then(|()| out.flush()).map_err(Error::output)
}

fn json_line(value: &impl Serialize) -> Result<Vec<u8>> {
    let mut line = serde_json::to_vec(value).context("cannot write JSON")?;
    line.push(b'\n');
    Ok(line)
}

#[derive(Serialize)]
struct Failure<'a> {
    error: &'a Error,
}

#[derive(Serialize)]
struct WithWarnings<'a, R> {
    #[serde(flatten)]
    report: &'a R,
    warnings: Vec<String>,
}

impl Context {
    /// Prints a report as JSON, or as the lines that `describe` gives.
    pub fn report<R: Serialize>(&self, report: &R, describe: impl FnOnce(&R) -> Vec<String>) -> Result<Exit> {
        let bytes = if self.json {
            json_line(&WithWarnings { report, warnings: self.console.warnings() })?
        } else {
            describe(report).iter().flat_map(|line| [line, "\n"]).collect::<String>().into_bytes()
        };
        match write(&bytes) {
            // The exit code must still tell of any findings.
            Err(error) if error.code == Code::ClosedPipe => Ok(Exit::Done),
            written => written.map(|()| Exit::Done),
        }
    }

    /// For a command whose standard output is data.
    pub fn report_beside_data(&self, report: &impl Serialize) -> Result<Exit> {
        let line = json_line(&WithWarnings { report, warnings: self.console.warnings() })?;
        io::stderr().write_all(&line).map(|()| Exit::Done).map_err(Error::output)
    }

    /// For a command that did part of its work: prints what failed and gives the gravest code.
    pub fn partial_failures<'a>(&self, failures: impl IntoIterator<Item = &'a Error>) -> Exit {
        let mut exit = Exit::Done;
        for (index, failure) in failures.into_iter().enumerate() {
            exit = exit.max(failure.code.into());
            match index {
                _ if self.json => {}
                ..20 => self.console.error(failure),
                20 => self.console.note("More files failed; --json lists them all."),
                _ => {}
            }
        }
        exit
    }

    pub fn fail(&self, error: &Error, stdout: Stdout) -> Exit {
        if error.code != Code::ClosedPipe && !(self.json && print_json_error(error, stdout)) {
            self.console.error(error);
        }
        error.code.into()
    }
}

/// What a command's standard output carries. An error must never pass for data.
#[derive(Clone, Copy)]
pub enum Stdout {
    Report,
    Data,
}

impl Stdout {
    /// For a command line that does not parse.
    fn guess(arguments: &[OsString]) -> Self {
        let words = || arguments.iter().map(|argument| argument.to_string_lossy());
        let to_file = words().any(|word| word.starts_with("-o") || word.starts_with("--output"));
        match words().find(|word| word.starts_with(char::is_alphabetic)).as_deref() {
            Some("cat" | "blame" | "run" | "get") => Self::Data,
            Some("encrypt" | "decrypt") if !to_file => Self::Data,
            _ => Self::Report,
        }
    }
}

fn print_json_error(error: &Error, stdout: Stdout) -> bool {
    json_line(&Failure { error }).is_ok_and(|line| match stdout {
        Stdout::Report => write(&line).is_ok(),
        Stdout::Data => io::stderr().write_all(&line).is_ok(),
    })
}

/// Any message could quote an argument.
pub fn refuse_secret_arguments() -> Result<()> {
    std::env::args_os().skip(1).try_for_each(|word| misplaced::refuse_secret_argument(&word.to_string_lossy()))
}

/// Help and the version arrive here too.
pub fn usage_error(error: &clap::Error) -> Exit {
    if !error.use_stderr() {
        // A closed pipe is not an error.
        let _ = error.print();
        return Exit::Done;
    }
    let arguments: Vec<OsString> = std::env::args_os().skip(1).take_while(|argument| argument != "--").collect();
    let wants_json = arguments.iter().any(|argument| argument == "--json");
    // The parser's message would quote it.
    if let Err(secret) = refuse_secret_arguments() {
        if !(wants_json && print_json_error(&secret, Stdout::guess(&arguments))) {
            Console::default().error(&secret);
        }
        return Exit::Usage;
    }
    let rendered = error.render().to_string();
    let summary = rendered.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
    let ours = Error::usage(summary).hint("run `git seal help`");
    if !(wants_json && print_json_error(&ours, Stdout::guess(&arguments))) {
        let _ = error.print();
    }
    Exit::Usage
}

pub fn describe_finding(finding: &Finding) -> String {
    let commit = finding.commit.as_ref().map(|commit| format!(" in commit {}", &commit[..12])).unwrap_or_default();
    let place = match (&finding.path, finding.line) {
        (Some(path), Some(line)) => format!("{path}:{line}: "),
        (Some(path), None) => format!("{path}{commit} "),
        (None, _) => String::new(),
    };
    format!("{place}{}", finding.message)
}

/// One line for each finding. Hints that several share are given once, after the last of them.
pub fn describe_findings(findings: &[Finding]) -> Vec<String> {
    let mut lines = Vec::new();
    for (index, finding) in findings.iter().enumerate() {
        let severity = if finding.is_error() { "error" } else { "warning" };
        lines.push(format!("{severity}: {}", describe_finding(finding)));
        if findings.get(index + 1).is_none_or(|next| next.hints != finding.hints) {
            lines.extend(finding.hints.iter().map(|hint| format!("hint: {hint}")));
        }
    }
    lines
}

pub fn exit_for(findings: &[Finding]) -> Exit {
    if findings.iter().any(Finding::is_error) { Exit::Failed } else { Exit::Done }
}

/// `Verb 3 files:` and the files, or just `Verb 0 files.`
pub fn counted<T: Display>(verb: &str, files: &[T]) -> String {
    let count = text::count(files.len(), "file");
    listed(&format!("{verb} {count}"), files).unwrap_or_else(|| format!("{verb} {count}."))
}

/// [`counted`], unless there are no files.
pub fn counted_if_any<T: Display>(verb: &str, files: &[T]) -> Option<String> {
    (!files.is_empty()).then(|| counted(verb, files))
}

/// `Heading:` and the items, unless there are none.
pub fn listed<T: Display>(heading: &str, items: &[T]) -> Option<String> {
    (!items.is_empty()).then(|| format!("{heading}:{}", text::listing(items)))
}

pub const COMMIT_NEXT: &str = "The change is staged; commit and push it.";
