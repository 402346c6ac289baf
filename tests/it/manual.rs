//! The generated manual, and the links and command blocks in the written one.

// The blocks are written for a Unix shell.
#[cfg(unix)]
mod examples;
#[cfg(unix)]
mod page;
#[cfg(unix)]
mod scenes;

use std::path::{Path, PathBuf};

use crate::harness::*;

const REFERENCE: &str = include_str!("../../docs/commands.md");

fn pages() -> impl Iterator<Item = PathBuf> {
    let top = Path::new(env!("CARGO_MANIFEST_DIR"));
    let files = files_below(&top.join("docs")).into_iter().chain([top.join("README.md")]);
    files.filter(|file| file.extension().is_some_and(|extension| extension == "md"))
}

#[test]
fn the_command_reference_is_up_to_date() {
    let generated = Team::new().person("reader").seal("man --markdown").stdout;
    assert!(generated == REFERENCE, "run: cargo run --bin git-seal -- man --markdown > docs/commands.md");
}

#[test]
fn every_command_has_an_example_and_a_man_page() {
    let reader = Team::new().person("reader");
    reader.seal("man pages");
    let commands: Vec<&str> = REFERENCE.lines().filter_map(|line| line.strip_prefix("## git seal ")).collect();
    assert!(commands.contains(&"member add") && commands.len() > 30);
    for command in commands {
        let help = reader.seal(&format!("{command} --help")).stdout;
        let (_, examples) = help.split_once("Example").unwrap_or_else(|| panic!("{help}"));
        assert!(examples.contains(&format!("git seal {command}")), "{help}");
        assert!(reader.text(format!("pages/git-seal-{}.1", command.replace(' ', "-"))).contains(".SH SYNOPSIS"));
    }
    assert!(reader.text("pages/git-seal.1").contains("unlock"));
}

#[test]
fn bash_completes_after_git_seal() {
    let reader = Team::new().person("reader");
    reader.seal("completions bash > script");
    let complete = |words: &str, at: usize| {
        reader
            .sh(&format!(
                "bash -c '. ./script; COMP_WORDS=({words}); COMP_CWORD={at}; _git_seal; echo ${{COMPREPLY[*]}}'"
            ))
            .line()
    };
    assert_eq!(complete("git seal rot", 2), "rotate");
    assert_eq!(complete("git seal member remove --sk", 4), "--skip-unusable");
    reader.sh("bash -c '. ./script; complete -p git-seal'").says("_gitseal");
    reader.seal("completions zsh").says("#compdef git-seal");
}

#[test]
fn links_in_the_docs_lead_somewhere() {
    for page in pages() {
        let text = std::fs::read_to_string(&page).unwrap();
        for link in
            text.split("](").skip(1).filter_map(|rest| rest.split(')').next()).filter(|link| !link.contains("://"))
        {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            assert!(target.exists(), "{link} in {page:?}");
            let is_heading = |line: &str| {
                line.starts_with('#')
                    && line.trim_start_matches(['#', ' ']).to_lowercase().replace('`', "").replace(' ', "-") == anchor
            };
            assert!(
                anchor.is_empty() || std::fs::read_to_string(&target).unwrap().lines().any(is_heading),
                "{link} in {page:?}"
            );
        }
    }
}
