#![forbid(unsafe_code)]

fn main() -> std::process::ExitCode {
    git_seal::run_quick()
}
