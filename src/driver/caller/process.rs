//! The process that started this one.

use std::{fs, path::PathBuf};

use bstr::{BString, ByteSlice};

pub struct Process {
    pub arguments: Vec<BString>,
    /// A name for its standard input.
    pub input: PathBuf,
}

/// Our parent, past the shell that git starts drivers with and past the quick program. Always `None` except
/// on Linux, where a process's exact arguments can be read.
pub fn parent() -> Option<Process> {
    let parent_of = |process: &str| {
        let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
        status.lines().find_map(|line| Some(line.strip_prefix("PPid:")?.trim().to_owned()))
    };
    let read = |process: &str| {
        let raw = fs::read(format!("/proc/{process}/cmdline")).ok()?;
        let arguments = raw.strip_suffix(b"\0")?.split_str("\0").map(BString::from).collect();
        Some(Process { arguments, input: format!("/proc/{process}/fd/0").into() })
    };
    let id = own_parent()?.to_string();
    let parent = read(&id)?;
    match &parent.arguments[..] {
        // Git passes its command twice: as the script, and as the script's name.
        [_, option, script, name, ..] if option == "-c" && script == name => read(&parent_of(&id)?),
        [program, command, _] if program.ends_with(b"-quick") && command == "filter-process" => read(&parent_of(&id)?),
        _ => Some(parent),
    }
}

fn own_parent() -> Option<u32> {
    #[cfg(target_os = "linux")]
    return Some(std::os::unix::process::parent_id());
    #[cfg(not(target_os = "linux"))]
    None
}
