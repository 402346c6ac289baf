//! This must not name `git_seal`, which would link OpenSSL in. Loading that takes longer than all the work.

fn main() -> std::process::ExitCode {
    seal_guard::quick::run()
}
