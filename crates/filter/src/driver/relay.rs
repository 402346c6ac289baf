//! How the quick program passes a git command that it has begun to serve on to git-seal.

use std::io::{self, Read, Write};
use std::process::{Command, Stdio};
use std::{path::Path, thread};

use seal_base::{Console, Context, Error, OnFile, Result};

use super::protocol::Request;

/// A reply that does not start once the request is one to hand over.
pub struct UnlessHandedOver<'a> {
    pub console: &'a Console,
    pub reply: &'a mut dyn Write,
}

impl Write for UnlessHandedOver<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.console.is_handed_over() { Err(io::ErrorKind::Unsupported.into()) } else { self.reply.write(bytes) }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.reply.flush()
    }
}

/// Has `program` answer this request, and all that follow in `rest`. Its replies go straight to git.
pub fn run(program: &Path, request: &Request, content: &[u8], mut rest: impl Read + Send + 'static) -> Result<()> {
    let mut command = Command::new(program);
    let mut child =
        command.args(["filter-process", "--begun"]).stdin(Stdio::piped()).spawn().on_file("run", program)?;
    // If it stops reading, its exit code says why.
    if let Some(mut input) = child.stdin.take()
        && request.write_to(content, &mut input).is_ok()
    {
        // Git waits for a reply as long as we live, so we must not outlive the program by waiting for git.
        thread::Builder::new().spawn(move || io::copy(&mut rest, &mut input)).context("cannot start a thread")?;
    }
    let status = child.wait().context("cannot wait for git-seal")?;
    if status.success() {
        return Ok(());
    }
    Err(Error::failed(format!("the filter has stopped with {status}"))
        .hint("if it has not said why, run `git seal doctor`"))
}
