//! Our lines in someone else's shell script. They go first, where nothing can exit before them or
//! take their input.

use bstr::ByteSlice;

use super::hook::{SHARED, TRIAL};

const BEGIN: &str = "# git-seal: begin";
const END: &str = "# git-seal: end";
const SHELLS: [&str; 6] = ["sh", "bash", "dash", "ash", "ksh", "zsh"];

/// The script may be a teammate's too, or another repository's, so without git-seal it stops only
/// in a clone that has been set up. A trial never gets past these lines.
pub fn lines(hook: &str) -> String {
    let guard = format!(r#"{SHARED}=shared "$git_seal" hook {hook} "$@" || exit 1"#);
    let call = match hook {
        "pre-push" => format!(
            r#"git_seal_refs=$(cat)
    printf '%s\n' "$git_seal_refs" | {guard}
    # What follows reads the same input.
    [ -z "$git_seal_refs" ] || exec <<GIT_SEAL_REFS
$git_seal_refs
GIT_SEAL_REFS"#
        ),
        _ => guard,
    };
    format!(
        r#"{BEGIN}. Refuses plaintext secrets; keep these lines first.
git_seal=$(git config seal.program) && [ -x "$git_seal" ] || git_seal=$(command -v git-seal) || git_seal=
if [ -n "$git_seal" ]; then
    {call}
elif [ -d "$(git rev-parse --git-common-dir)/seal" ]; then
    echo "{hook}: git-seal is not on PATH, so nothing can be checked for plaintext secrets" >&2
    exit 1
fi
[ -z "${{{TRIAL}-}}" ] || exit 1
{END}
"#
    )
}

/// Git hands a text file without `#!` to the shell.
pub fn is_shell(script: &[u8]) -> bool {
    let Some(command) = script.lines().next().and_then(|first| first.strip_prefix(b"#!")) else {
        return !script.contains(&0);
    };
    let mut names = command.fields().filter_map(|word| word.rsplit_str("/").next());
    names
        .find(|name| *name != b"env" && !name.starts_with(b"-"))
        .is_some_and(|name| SHELLS.iter().any(|shell| name == shell.as_bytes()))
}

/// The `#!` line, and the rest.
fn split(script: &[u8]) -> (&[u8], &[u8]) {
    let first = script.lines_with_terminator().next().filter(|first| first.starts_with(b"#!"));
    script.split_at(first.map_or(0, <[u8]>::len))
}

/// Whether nothing but comments comes before our lines.
pub fn starts_with_guard(script: &[u8], hook: &str) -> bool {
    let commands = |text: &[u8]| -> Vec<Vec<u8>> {
        text.lines()
            .map(|line| line.trim().to_vec())
            .filter(|line| !line.is_empty() && !line.starts_with(b"#"))
            .collect()
    };
    commands(script).starts_with(&commands(lines(hook).as_bytes()))
}

pub fn without_guard(script: &[u8]) -> Vec<u8> {
    let ours = script.find(BEGIN).and_then(|start| {
        let last_line = start + script[start..].find(END)?;
        Some(start..script[last_line..].find_byte(b'\n').map_or(script.len(), |end| last_line + end + 1))
    });
    let mut rest = script.to_vec();
    rest.drain(ours.unwrap_or_default());
    rest
}

/// Also drops the bare call that earlier versions advised, which leaves no input for what follows it.
pub fn with_guard(script: &[u8], hook: &str) -> Vec<u8> {
    let (script, advised) = (without_guard(script), format!(r#"git seal hook {hook} "$@" || exit 1"#));
    let (first, rest) = split(&script);
    let gap: &[u8] = if first.is_empty() || first.ends_with(b"\n") { b"" } else { b"\n" };
    let rest: Vec<&[u8]> = rest.lines_with_terminator().filter(|line| line.trim_end() != advised.as_bytes()).collect();
    [first, gap, lines(hook).as_bytes(), &rest.concat()].concat()
}

/// What someone has added at the end of a script of ours. The first release's ended in `exec`.
pub fn added_to_ours(script: &[u8]) -> &[u8] {
    let last = script.find(END).or_else(|| script.find(r#"exec "$program" hook"#));
    last.and_then(|last| script[last..].split_once_str("\n")).map_or(b"", |(_, added)| added)
}
