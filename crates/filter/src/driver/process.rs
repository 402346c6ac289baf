//! The filter as git runs it: one process for a whole command, or one for a single file.

use std::io::{self, BufReader, BufWriter, Read, Stdin, Write};
use std::path::Path;

use bstr::{BStr, ByteSlice};
use seal_base::{Console, Context, Error, Result, platform};
use seal_format::{Backend, policy};
use seal_git::{Repo, attributes, work_tree};
use zeroize::Zeroizing;

use super::caller::Fate;
use super::protocol::{Command, Reply, Request, Requests};
use super::relay::{self, UnlessHandedOver};
use super::{Filter, incoming::Incoming};

/// The quick program leaves larger blobs to git-seal.
const LARGEST_COPIED: usize = 1 << 20;

pub fn raw_stdout() -> Result<Box<dyn Write>> {
    platform::raw_stdout().map_err(Error::output)
}

fn connect() -> Result<(Requests<BufReader<Stdin>>, impl Write)> {
    platform::widen_pipes();
    let requests = Requests::new(BufReader::with_capacity(16 << 10, io::stdin()));
    Ok((requests, BufWriter::with_capacity(32 << 10, raw_stdout()?)))
}

/// Answers git's requests until it closes our input. `begun` says that the handshake is over.
pub fn serve(repo: &Repo, console: &Console, backend: &dyn Backend, begun: bool) -> Result<()> {
    let (mut requests, mut out) = connect()?;
    if !begun {
        requests.handshake(&mut out)?;
    }
    let mut filter = Filter::new(repo, console, backend);
    let mut incoming = Incoming::default();
    while let Some(mut request) = requests.next_request()? {
        request.path = work_tree::from_top(repo, request.path);
        let path = request.path.as_bstr();
        // Git sends a whole file before it listens, so the quick way to refuse one is to exit.
        let content = incoming
            .receive(|content| requests.packet(content), |received| admit(&filter, request.command, path, received))?;
        let mut reply = Reply::new(&mut out);
        let outcome = answer(repo, &mut filter, console, &request, content, &mut reply);
        if let Err(error) = &outcome {
            console.error(error);
        }
        reply.finish(outcome.is_ok()).map_err(Error::output)?;
    }
    // Git has written the index and moved HEAD by now, and waits for us.
    finish(&mut filter, console, false);
    Ok(())
}

/// [`serve`] for the quick program. From the first request that it cannot answer in silence, `program` takes over.
pub fn serve_quickly(repo: &Repo, mut filter: Filter, console: &Console, program: &Path) -> Result<()> {
    let (mut requests, mut out) = connect()?;
    requests.handshake(&mut out)?;
    let mut incoming = Incoming::default();
    while let Some(mut request) = requests.next_request()? {
        request.path = work_tree::from_top(repo, request.path);
        let (path, is_clean) = (request.path.as_bstr(), request.command == Command::Clean);
        let admit = |received: usize| if is_clean { filter.admit(path, received) } else { Ok(()) };
        let content = incoming.receive(|content| requests.packet(content), admit)?;
        let mut reply = Reply::new(&mut out);
        let mut guarded = UnlessHandedOver { console, reply: &mut reply };
        let is_answered = if is_clean {
            filter.clean(path, content, &mut guarded).is_ok()
        } else {
            // On a copy, since a blob is opened in place.
            filter.only_shows()
                && content.len() <= LARGEST_COPIED
                && filter.smudge(path, &mut Zeroizing::new(content.to_vec()), request.treeish, &mut guarded).is_ok()
        };
        if !reply.has_started() && (!is_answered || console.is_handed_over()) {
            return relay::run(program, &request, content, requests.into_rest());
        }
        reply.finish(is_answered).map_err(Error::output)?;
    }
    // Nothing was checked out, so what this fails to learn, the next command learns in time.
    let _ = filter.finish(false);
    Ok(())
}

/// Filters standard input to standard output.
pub fn serve_one(repo: &Repo, console: &Console, backend: &dyn Backend, command: Command, path: &BStr) -> Result<()> {
    let path = work_tree::from_top(repo, path.into());
    let (path, mut filter) = (path.as_bstr(), Filter::new(repo, console, backend));
    let mut incoming = Incoming::default();
    let more = |content: &mut Vec<u8>| {
        Ok(io::stdin().take(1 << 20).read_to_end(content).context("cannot read the input")? > 0)
    };
    let content = incoming.receive(more, |received| admit(&filter, command, path, received))?;
    let mut out = raw_stdout()?;
    answer(repo, &mut filter, console, &Request { command, path: path.into(), treeish: None }, content, &mut out)?;
    finish(&mut filter, console, true);
    out.flush().map_err(Error::output)
}

/// The checkout is done, so a failure here must not fail it.
fn finish(filter: &mut Result<Filter>, console: &Console, is_certain: bool) {
    if let Ok(Err(error)) = filter.as_mut().map(|filter| filter.finish(is_certain)) {
        console.warn(error.during("cannot remember the rules of this checkout"));
    }
}

fn admit(filter: &Result<Filter>, command: Command, path: &BStr, received: usize) -> Result<()> {
    match (filter, command) {
        (Ok(filter), Command::Clean) => filter.admit(path, received),
        _ => Ok(()),
    }
}

/// Lets a command that only compares an edit with the index see that they differ, where a refusal would stop it.
fn unless_only_compared(
    repo: &Repo,
    request: &Request,
    content: &[u8],
    refusal: Error,
    out: &mut dyn Write,
) -> Result<()> {
    // No blob has this content, and the guards would refuse it. With its NUL byte git prints no patch of it.
    const STAND_IN: &[u8] = b"\0git-seal cannot seal this edit\n";
    let path = request.path.as_bstr();
    if Fate::of(repo, path) == Fate::Compared && work_tree::read(repo, path)?.is_some_and(|edit| edit == content) {
        return out.write_all(STAND_IN).map_err(Error::output);
    }
    Err(refusal)
}

fn answer(
    repo: &Repo,
    filter: &mut Result<Filter>,
    console: &Console,
    request: &Request,
    content: &mut [u8],
    out: &mut dyn Write,
) -> Result<()> {
    let path = request.path.as_bstr();
    match (filter, request.command) {
        (Ok(filter), Command::Clean) => {
            return filter
                .clean(path, content, out)
                .or_else(|refusal| unless_only_compared(repo, request, content, refusal, out));
        }
        (Ok(filter), Command::Smudge) => return filter.smudge(path, content, request.treeish, out),
        (Err(_), Command::Clean)
            if policy::plain_at_sight(content, None, attributes::is_exempt(path), true).is_some() => {}
        (Err(error), Command::Clean) => return unless_only_compared(repo, request, content, error.clone(), out),
        // Even a clone whose own state is unreadable must be able to finish a checkout.
        (Err(error), Command::Smudge) => console.warn(error.clone().during("files stay sealed")),
    }
    out.write_all(content).map_err(Error::output)
}
