//! Our ancestors on a system without `/proc`.

use std::iter;

use bstr::{BString, ByteSlice};
use sysinfo::{Pid, Process, ProcessRefreshKind, ProcessesToUpdate, System, UpdateKind};

use super::Ancestor;

/// Our parent, then its parent, for as long as their exact arguments can be read.
pub fn ancestors() -> impl Iterator<Item = Ancestor> {
    ancestors_of(Pid::from_u32(std::process::id()))
}

fn ancestors_of(mut id: Pid) -> impl Iterator<Item = Ancestor> {
    let mut system = System::new().ok();
    system.as_mut().and_then(|system| look_up(system, id));
    iter::from_fn(move || {
        let system = system.as_mut()?;
        let child = system.process(id)?;
        let started = child.start_time();
        id = child.parent()?;
        // Windows goes on naming a parent that has ended, and may have given its number to a later process.
        let parent = look_up(system, id).filter(|parent| parent.start_time() <= started)?;
        let arguments: Vec<BString> = parent.cmd().iter().map(|word| word.as_encoded_bytes().into()).collect();
        (!cfg!(target_os = "macos") || are_whole(&arguments)).then_some(Ancestor { arguments, input: None })
    })
}

fn look_up(system: &mut System, id: Pid) -> Option<&Process> {
    let wanted = ProcessRefreshKind::nothing().with_cmd(UpdateKind::Always);
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[id]), false, wanted);
    system.process(id)
}

/// On macOS sysinfo skips empty arguments, and makes up their number with variables from the environment.
/// `git -C '' add blame` would read as a `git blame`.
fn are_whole(arguments: &[BString]) -> bool {
    arguments.last().is_some_and(|last| last.starts_with(b"-") || !last.contains_str("="))
}

#[cfg(test)]
mod tests {
    use std::process::{Command, Stdio};

    use super::*;

    #[test]
    fn a_childs_ancestors_are_this_process_and_then_ours() {
        let mut git = Command::new("git").arg("stripspace").stdin(Stdio::piped()).spawn().unwrap();
        let found: Vec<_> = ancestors_of(Pid::from_u32(git.id())).take(2).map(|process| process.arguments).collect();
        drop(git.stdin.take());
        assert!(git.wait().unwrap().success());

        assert_eq!(found[0], std::env::args().collect::<Vec<_>>());
        assert_eq!(found.get(1), ancestors().next().map(|parent| parent.arguments).as_ref());
    }

    #[test]
    fn arguments_that_end_in_a_variable_are_not_believed() {
        let words = |line: &str| line.split_whitespace().map(BString::from).collect::<Vec<_>>();
        assert!(are_whole(&words("git -c a=b blame .env")) && are_whole(&words("git apply p --whitespace=nowarn")));
        assert!(!are_whole(&words("git -C add blame HOME=/Users/me")) && !are_whole(&[]));
    }
}
