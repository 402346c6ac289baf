//! Recognising `git blame`.
//!
//! To annotate the work tree's version of a file, blame runs textconv and then the clean filter, and
//! shows the result, which would be ciphertext. It keeps that result in memory and writes no object,
//! so it alone may have its plaintext back. A wrong yes would be a leak: anything unfamiliar is a no.

/// Whether the git that started this process is running `blame`. Always false except on Linux,
/// where a process's exact arguments can be read.
pub fn is_our_caller() -> bool {
    cfg!(target_os = "linux") && caller().is_some_and(|arguments| is_blame(&arguments))
}

/// The arguments of our parent, or of its parent if it is the shell that git starts filters with.
fn caller() -> Option<Vec<String>> {
    let parent_of = |process: &str| {
        let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
        status.lines().find_map(|line| Some(line.strip_prefix("PPid:")?.trim().to_owned()))
    };
    let arguments_of = |process: &str| -> Option<Vec<String>> {
        let raw = std::fs::read(format!("/proc/{process}/cmdline")).ok()?;
        Some(String::from_utf8_lossy(&raw).split('\0').map(str::to_owned).collect())
    };
    let parent = parent_of("self")?;
    let arguments = arguments_of(&parent)?;
    match &arguments[..] {
        // Git passes its command twice: as the script, and as the script's name.
        [_, option, script, name, ..] if option == "-c" && script == name => arguments_of(&parent_of(&parent)?),
        _ => Some(arguments),
    }
}

fn is_blame(arguments: &[String]) -> bool {
    let mut words = arguments.iter().map(String::as_str);
    if words.next().and_then(|program| program.rsplit('/').next()) != Some("git") {
        return false;
    }
    while let Some(word) = words.next() {
        match word {
            "blame" | "annotate" => return true,
            "-c" | "-C" | "--git-dir" | "--work-tree" => drop(words.next()),
            "-p" | "-P" | "--paginate" | "--no-pager" | "--no-optional-locks" | "--literal-pathspecs" => {}
            _ if word.starts_with("--git-dir=") || word.starts_with("--work-tree=") => {}
            _ => return false,
        }
    }
    false
}
