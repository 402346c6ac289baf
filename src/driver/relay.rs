//! How the quick program passes a git command that it has begun to serve on to git-seal.

use std::{
    io::{self, BufWriter, Read, Write},
    path::Path,
    process::{Command, Stdio},
};

use super::protocol::Request;
use crate::{
    console::Console,
    error::{Context, Error, OnFile, Result},
};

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
pub fn run(program: &Path, request: &Request, content: &[u8], mut rest: impl Read) -> Result<()> {
    let mut command = Command::new(program);
    let mut child =
        command.args(["filter-process", "--begun"]).stdin(Stdio::piped()).spawn().on_file("run", program)?;
    let sent = child.stdin.take().map_or(Ok(()), |input| {
        let mut input = BufWriter::new(input);
        request.write_to(content, &mut input)?;
        io::copy(&mut rest, &mut input.into_inner()?).map(drop)
    });
    let status = child.wait().context("cannot wait for git-seal")?;
    if status.success() {
        sent.map_err(Error::output)
    } else {
        Err(Error::failed(format!("git-seal ended with {status}")))
    }
}
