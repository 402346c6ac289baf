//! Git's long-running filter protocol, version 2: see gitattributes(5).

use std::io::{self, Read, Write};

use bstr::{BString, ByteSlice};
use gix_packetline::decode::{PacketLineOrWantedSize, hex_prefix};
use gix_packetline::{PacketLineRef, blocking_io::encode};
use seal_base::{Error, Result};
use seal_git::ObjectId;

const LONGEST_PACKET: usize = 65516;
const MOST_HEADER_LINES: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command {
    Clean,
    Smudge,
}

#[derive(Debug)]
pub struct Request {
    pub command: Command,
    pub path: BString,
    /// The commit being checked out, when git says.
    pub treeish: Option<ObjectId>,
}

impl Request {
    /// Sends it on as git has sent it.
    pub fn write_to(&self, content: &[u8], out: &mut impl Write) -> io::Result<()> {
        let command = if self.command == Command::Clean { "command=clean" } else { "command=smudge" };
        let treeish = self.treeish.map(|id| format!("treeish={id}").into_bytes());
        for line in [command.into(), [b"pathname=", self.path.as_bytes()].concat()].into_iter().chain(treeish) {
            encode::text_to_write(&line, &mut *out)?;
        }
        encode::flush_to_write(&mut *out)?;
        content.chunks(LONGEST_PACKET).try_for_each(|packet| encode::data_to_write(packet, &mut *out).map(drop))?;
        encode::flush_to_write(out).map(drop)
    }
}

fn broken(cause: impl std::fmt::Display) -> Error {
    Error::failed(format!("the filter protocol broke down: {cause}"))
        .hint("`git-seal filter-process` is for git to run; see `git seal doctor`")
}

pub struct Requests<R> {
    input: R,
}

impl<R: io::BufRead> Requests<R> {
    pub fn new(input: R) -> Self {
        Self { input }
    }

    /// What has yet to be read.
    pub fn into_rest(self) -> R {
        self.input
    }

    /// Appends one packet to `buffer`. `false` for a flush packet.
    pub fn packet(&mut self, buffer: &mut Vec<u8>) -> Result<bool> {
        let mut prefix = [0; 4];
        self.input.read_exact(&mut prefix).map_err(broken)?;
        match hex_prefix(&prefix) {
            Ok(PacketLineOrWantedSize::Line(PacketLineRef::Flush)) => Ok(false),
            Ok(PacketLineOrWantedSize::Wanted(length)) => {
                buffer.reserve(length.into());
                let read = (&mut self.input).take(length.into()).read_to_end(buffer).map_err(broken)?;
                if read == usize::from(length) { Ok(true) } else { Err(broken("a packet is cut short")) }
            }
            _ => Err(broken("a packet has no valid length")),
        }
    }

    /// The lines up to a flush packet. Only the one final newline is dropped: paths may end in more.
    fn lines(&mut self) -> Result<Vec<Vec<u8>>> {
        let mut lines = Vec::new();
        let mut line = Vec::new();
        while self.packet(&mut line)? {
            if lines.len() == MOST_HEADER_LINES {
                return Err(broken("a request has too many lines"));
            }
            line.pop_if(|last| *last == b'\n');
            lines.push(std::mem::take(&mut line));
        }
        Ok(lines)
    }

    pub fn handshake(&mut self, out: &mut impl Write) -> Result<()> {
        let greeting = self.lines()?;
        if greeting.first().is_none_or(|first| first != b"git-filter-client")
            || !greeting.iter().any(|line| line == b"version=2")
        {
            return Err(broken("git did not offer version 2"));
        }
        write_lines(out, &["git-filter-server", "version=2"]).and_then(|()| out.flush()).map_err(Error::output)?;
        let offered = self.lines()?;
        let mut capabilities = vec!["capability=clean", "capability=smudge"];
        capabilities.retain(|ours| offered.iter().any(|line| line == ours.as_bytes()));
        write_lines(out, &capabilities).and_then(|()| out.flush()).map_err(Error::output)
    }

    /// The next request, whose content follows in [`Self::packet`]s. `None` when git is done.
    pub fn next_request(&mut self) -> Result<Option<Request>> {
        if self.input.fill_buf().map_err(broken)?.is_empty() {
            return Ok(None);
        }
        let lines = self.lines()?;
        let value = |name: &str| lines.iter().find_map(|line| line.strip_prefix(name.as_bytes()));
        let command = match value("command=") {
            Some(b"clean") => Command::Clean,
            Some(b"smudge") => Command::Smudge,
            _ => return Err(broken("a request has no known command")),
        };
        let path = value("pathname=").ok_or_else(|| broken("a request has no path"))?.as_bstr().to_owned();
        Ok(Some(Request { command, path, treeish: value("treeish=").and_then(|id| ObjectId::from_hex(id).ok()) }))
    }
}

fn write_lines(out: &mut impl Write, lines: &[&str]) -> io::Result<()> {
    for line in lines {
        encode::text_to_write(line.as_bytes(), &mut *out)?;
    }
    encode::flush_to_write(out).map(drop)
}

/// The answer to one request. It claims success only once there is content to send.
pub struct Reply<'a, W> {
    out: &'a mut W,
    started: bool,
}

impl<'a, W: Write> Reply<'a, W> {
    pub fn new(out: &'a mut W) -> Self {
        Self { out, started: false }
    }

    pub fn has_started(&self) -> bool {
        self.started
    }

    fn start(&mut self) -> io::Result<()> {
        if std::mem::replace(&mut self.started, true) { Ok(()) } else { write_lines(self.out, &["status=success"]) }
    }

    pub fn finish(mut self, succeeded: bool) -> io::Result<()> {
        if succeeded {
            self.start()?;
        }
        if self.started {
            encode::flush_to_write(&mut *self.out)?;
        }
        // An empty list leaves the status as it was.
        write_lines(self.out, if succeeded { &[] } else { &["status=error"] })?;
        self.out.flush()
    }
}

impl<W: Write> Write for Reply<'_, W> {
    fn write(&mut self, content: &[u8]) -> io::Result<usize> {
        self.start()?;
        let packet = &content[..content.len().min(LONGEST_PACKET)];
        if !packet.is_empty() {
            encode::data_to_write(packet, &mut *self.out)?;
        }
        Ok(packet.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
