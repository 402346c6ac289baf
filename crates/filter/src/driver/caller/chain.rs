//! The git commands that have started us.

use bstr::{BString, ByteSlice};
use seal_base::platform::{self, Ancestor};

/// Our parent, past the shell that git starts drivers with and past the quick program, and then its own.
pub fn callers() -> impl Iterator<Item = Ancestor> {
    let mut ancestors = platform::ancestors().peekable();
    ancestors.next_if(|parent| match &parent.arguments[..] {
        // Git passes its command twice: as the script, and as the script's name.
        [_, option, script, name, ..] => option == "-c" && script == name,
        [program, command, _] => program.ends_with(b"-quick") && command == "filter-process",
        _ => false,
    });
    ancestors
}

/// The command's name and its arguments, past git's own options.
pub fn subcommand(arguments: &[BString]) -> Option<(&[u8], &[BString])> {
    let mut words = arguments.iter();
    words.next().filter(|program| platform::is_git(program))?;
    loop {
        let word = words.next()?.as_bytes();
        match word {
            b"-c" | b"-C" | b"--git-dir" | b"--work-tree" => drop(words.next()),
            b"-p" | b"-P" | b"--paginate" | b"--no-pager" | b"--no-optional-locks" | b"--literal-pathspecs" => {}
            b"--no-advice" | b"--no-replace-objects" | b"--no-lazy-fetch" => {}
            _ if word.starts_with(b"--git-dir=") || word.starts_with(b"--work-tree=") => {}
            _ => return (!word.starts_with(b"-")).then_some((word, words.as_slice())),
        }
    }
}
