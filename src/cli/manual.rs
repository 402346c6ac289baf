//! Shell completions, man pages and the command reference, all generated from the arguments' definitions.

use std::{fs, path::PathBuf};

use bstr::ByteSlice;
use clap_complete::Shell;
use seal_base::{Exit, OnFile, Result, text};
use serde::Serialize;

use super::{Context, output};

/// Git's completion for bash calls this function for `git seal`, with `git` and its options in front.
const BASH_BRIDGE: &str = r#"
_git_seal() {
    local skipped=${__git_cmd_idx:-1}
    local COMP_WORDS=(git-seal "${COMP_WORDS[@]:skipped+1}") COMP_CWORD=$((COMP_CWORD - skipped))
    _gitseal git-seal "${COMP_WORDS[COMP_CWORD]}" "${COMP_WORDS[COMP_CWORD-1]}"
}
"#;

/// Print a completion script for a shell
#[derive(clap::Args)]
#[command(after_help = "Example:\n  git seal completions bash > ~/.local/share/bash-completion/completions/git-seal")]
pub struct Completions {
    /// The shell to complete in
    shell: Shell,
}

/// Write the man pages, which `git seal --help` needs
#[derive(clap::Args)]
#[command(after_help = "Example:\n  git seal man ~/.cargo/share/man/man1")]
pub struct Man {
    /// Where to put them; `man` looks in ../share/man/man1 beside each directory on PATH
    #[arg(required_unless_present = "markdown")]
    directory: Option<PathBuf>,
    /// Print the command reference as Markdown instead
    #[arg(long, conflicts_with = "directory")]
    markdown: bool,
}

#[derive(Serialize)]
struct Written {
    directory: String,
}

impl Completions {
    pub fn run(self, mut top: clap::Command) -> Result<Exit> {
        let mut script = Vec::new();
        // clap_complete's script for bash loses track of subcommands if the program's name has a hyphen.
        let name = if self.shell == Shell::Bash { "gitseal" } else { "git-seal" };
        clap_complete::generate(self.shell, &mut top, name, &mut script);
        if self.shell == Shell::Bash {
            script = [&script.replace(" gitseal\n", " git-seal\n")[..], BASH_BRIDGE.as_bytes()].concat();
        }
        output::write(&script).map(|()| Exit::Done)
    }
}

impl Man {
    pub fn run(self, context: &Context, top: clap::Command) -> Result<Exit> {
        let Some(directory) = self.directory else {
            return output::write(reference(top).as_bytes()).map(|()| Exit::Done);
        };
        fs::create_dir_all(&directory)
            .and_then(|()| clap_mangen::generate_to(top, &directory))
            .on_file("write to", &directory)?;
        context.report(&Written { directory: text::os_path(&directory) }, |report| {
            vec![format!("Wrote the man pages to {}.", report.directory)]
        })
    }
}

fn reference(top: clap::Command) -> String {
    let mut top = top.disable_help_subcommand(true);
    top.build();
    let mut page = "# Commands\n\n<!-- Generated: git seal man --markdown > docs/commands.md -->\n\n\
                    WHO is a certificate file, an e-mail address or a fingerprint. Commands that change the repository\n\
                    stage their change and leave the commit to you. [Scripting](scripting.md) has the exit codes.\n\n\
                    Every command takes these options:\n"
        .to_owned();
    page.push_str(&argument_table(top.get_arguments().filter(|argument| argument.is_global_set())));
    describe_subcommands(&mut top, &mut page);
    page
}

fn describe_subcommands(parent: &mut clap::Command, page: &mut String) {
    for command in parent.get_subcommands_mut().filter(|command| !command.is_hide_set()) {
        if command.has_subcommands() {
            describe_subcommands(command, page);
            continue;
        }
        let usage = command.render_usage().to_string();
        let name = command.get_bin_name().unwrap_or_default();
        let about = command.get_long_about().or(command.get_about()).map(ToString::to_string).unwrap_or_default();
        let (summary, details) = about.split_once("\n\n").unwrap_or((&about, ""));
        page.push_str(&format!(
            "\n## {name}\n\n`{}`\n\n{}\n",
            usage.trim_start_matches("Usage: "),
            format!("{summary}. {details}").trim_end()
        ));
        page.push_str(&argument_table(
            command.get_arguments().filter(|argument| !argument.is_global_set() && argument.get_id() != "help"),
        ));
        let examples = command.get_after_help().map(ToString::to_string).unwrap_or_default();
        let examples: Vec<&str> = examples.lines().skip(1).map(str::trim_start).collect();
        page.push_str(&format!("\n```sh\n{}\n```\n", examples.join("\n")));
    }
}

fn argument_table<'a>(arguments: impl Iterator<Item = &'a clap::Arg>) -> String {
    let row = |argument: &clap::Arg| {
        let short = argument.get_short().filter(|_| argument.get_long().is_some()).map(|short| format!("-{short}, "));
        let default = argument.get_default_values().first().filter(|_| argument.get_action().takes_values());
        let default = default.map(|value| format!(" [default: {}]", value.display())).unwrap_or_default();
        let help = argument.get_help().map(ToString::to_string).unwrap_or_default();
        format!("| `{}{argument}` | {}{default} |\n", short.unwrap_or_default(), help.replace('|', "\\|"))
    };
    let rows: String = arguments.filter(|argument| !argument.is_hide_set()).map(row).collect();
    if rows.is_empty() { rows } else { format!("\n| Argument | Meaning |\n|---|---|\n{rows}") }
}
