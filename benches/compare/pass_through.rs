//! A filter process that gives every file back as it came. No filter can be quicker, so its time is the cost of
//! git's protocol on this machine.

use std::io::{self, BufReader, Read, Write};

pub const ARGUMENT: &str = "--pass-through";

/// Appends the packets up to a flush packet as they are, without that one.
fn packets(input: &mut impl Read, out: &mut Vec<u8>) -> io::Result<()> {
    loop {
        let mut prefix = [0; 4];
        input.read_exact(&mut prefix)?;
        let length = u64::from_str_radix(&String::from_utf8_lossy(&prefix), 16).map_err(io::Error::other)?;
        if length == 0 {
            return Ok(());
        }
        out.extend(prefix);
        input.take(length - 4).read_to_end(out)?;
    }
}

/// Ends with an error when git closes the pipe.
pub fn serve() -> io::Result<()> {
    #[cfg(target_os = "linux")]
    rustix::pipe::fcntl_setpipe_size(io::stdin(), 1 << 20)
        .and(rustix::pipe::fcntl_setpipe_size(io::stdout(), 1 << 20))?;
    let (mut input, mut out) =
        (BufReader::new(io::stdin().lock()), std::fs::File::options().write(true).open("/dev/stdout")?);
    for answer in ["0016git-filter-server\n000eversion=2\n0000", "0015capability=clean\n0016capability=smudge\n0000"] {
        packets(&mut input, &mut Vec::new())?;
        out.write_all(answer.as_bytes())?;
    }
    loop {
        let mut reply = b"0013status=success\n0000".to_vec();
        packets(&mut input, &mut Vec::new())?;
        packets(&mut input, &mut reply)?;
        reply.extend(b"00000000");
        out.write_all(&reply)?;
    }
}
