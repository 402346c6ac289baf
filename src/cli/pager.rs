//! Colour and the pager, by git's settings.

use std::io::{self, IsTerminal, Write};
use std::{env, process::Stdio};

use bstr::ByteSlice;
use seal_base::{Context, Result, interrupt};
use seal_git::{Config, Repo};

use super::output;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum When {
    Auto,
    Always,
    Never,
}

/// Whether a person will see standard output, directly or through the pager of `git --paginate`.
pub fn is_watched() -> bool {
    io::stdout().is_terminal() || env::var_os("GIT_PAGER_IN_USE").is_some()
}

/// An option on the command line outranks NO_COLOR, which outranks git's config.
pub fn wants_colour(asked: Option<When>, config: &Config) -> bool {
    let allowed = env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    let automatic = allowed && is_watched() && env::var_os("TERM").is_none_or(|term| term != "dumb");
    match asked {
        Some(When::Always) => true,
        Some(When::Never) => false,
        Some(When::Auto) => automatic,
        None => match ["color.diff", "color.ui"].into_iter().find_map(|name| Some((name, config.get(name)?))) {
            Some((_, value)) if value.eq_ignore_ascii_case("always") => allowed,
            Some((name, value)) if value.eq_ignore_ascii_case("never") || config.flag(name) == Some(false) => false,
            _ => automatic,
        },
    }
}

/// Writes to standard output, through the pager if that is a terminal and `pager.COMMAND` is not off.
pub fn show(repo: &Repo, command: &str, text: &[u8]) -> Result<()> {
    if text.is_empty() || !io::stdout().is_terminal() || repo.config.flag(&format!("pager.{command}")) == Some(false) {
        return output::write(text);
    }
    let named = repo.git(["var", "GIT_PAGER"]).run().unwrap_or_default();
    let named = named.trim().to_os_str_lossy();
    if named.is_empty() || &*named == "cat" {
        return output::write(text);
    }
    let mut pager = gix_command::prepare(&*named).command_may_be_shell_script();
    for (name, default) in [("LESS", "FRX"), ("LV", "-c")] {
        if env::var_os(name).is_none() {
            pager = pager.env(name, default);
        }
    }
    let Ok(mut child) = pager.stdin(Stdio::piped()).stdout(Stdio::inherit()).spawn() else {
        return output::write(text);
    };
    // Ctrl-C is for the pager. If it ended us, the shell and the pager would share the keyboard.
    interrupt::ignore_during(|| {
        // The reader may quit before the end.
        let _ = child.stdin.take().map(|mut input| input.write_all(text));
        child.wait().map(drop).context("cannot wait for the pager")
    })
}
