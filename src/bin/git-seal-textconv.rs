//! A quick front for `git-seal textconv`.
//!
//! Git starts textconv once for every version of every file in a diff, nearly always on plaintext.
//! Loading OpenSSL takes several times as long as copying that, so this program links nothing but
//! the standard library, and hands anything that might be ciphertext to git-seal itself.
#![forbid(unsafe_code)]

use std::io::{self, Read};
use std::process::{Command, ExitCode};
use std::{env, fs::File, path::Path};

fn convert(path: &Path) -> io::Result<ExitCode> {
    let mut file = File::open(path)?;
    let mut start = Vec::with_capacity(32);
    (&mut file).take(18).read_to_end(&mut start)?;
    // Our blobs start with five such bytes and git-crypt's with two; text has none.
    if start.iter().any(|&byte| byte < b'\t') {
        let program = env::current_exe()?.with_file_name(format!("git-seal{}", env::consts::EXE_SUFFIX));
        let status = Command::new(program).args(["textconv", "--"]).arg(path).status()?;
        return Ok(if status.success() { ExitCode::SUCCESS } else { ExitCode::FAILURE });
    }
    let mut out = io::stdout().lock();
    io::copy(&mut start.as_slice().chain(file), &mut out)?;
    io::Write::flush(&mut out).map(|()| ExitCode::SUCCESS)
}

fn main() -> ExitCode {
    let [_, path] = &env::args_os().collect::<Vec<_>>()[..] else {
        eprintln!("usage: git-seal-textconv FILE (for git to run; see `git seal help`)");
        return ExitCode::from(2);
    };
    match convert(Path::new(path)) {
        Ok(code) => code,
        Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe => ExitCode::SUCCESS,
        Err(cause) => {
            eprintln!("git-seal: error: cannot show {path:?}: {cause}\nhint: run `git seal doctor`");
            ExitCode::FAILURE
        }
    }
}
