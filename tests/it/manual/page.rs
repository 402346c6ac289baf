//! Reads the command blocks of a page, and types their lines.

use std::{fs, path::Path};

use regex::Regex;

use crate::harness::*;

/// The languages of the blocks that hold no commands. Any other block has to be run or listed.
const DATA: [&str; 4] = ["json", "text", "toml", "yaml"];

/// The blocks that no test runs: the page, some words of the block, and the reason.
const NOT_RUN: [(&str, &str, &str); 8] = [
    ("README.md", "scripts/quickstart", "it builds and installs git-seal, and scripts/test is what runs this test"),
    ("docs/commands.md", "migrate sops", "it needs sops; the real_sops tests migrate where there is one"),
    ("docs/installing.md", "cargo install", "it makes a release build"),
    ("docs/installing.md", "quickstart.ps1", "it needs PowerShell and the .zip for Windows"),
    ("docs/migrating.md", "migrate sops", "it needs sops; the real_sops tests migrate where there is one"),
    ("docs/other-tools.md", "gitleaks git", "it needs gitleaks"),
    ("docs/performance.md", "scripts/bench", "it takes 25 minutes"),
    ("docs/vscode.md", "npm ci", "it needs npm's registry and VS Code"),
];

/// The reader has no terminal here, and says yes to every question.
const AGREEING: &str =
    r#"git() { if [ "$1" = seal ]; then shift; command git seal --yes "$@"; else command git "$@"; fi; }"#;

/// One command of a block.
pub struct Line {
    /// As `PAGE:NUMBER`.
    place: String,
    pub command: String,
    /// What a `console` block shows below the command.
    shown: Option<String>,
}

pub struct Page {
    name: String,
    /// The blocks that have not been run yet.
    blocks: Vec<Vec<Line>>,
    /// Some words of a command, and the code that it exits with if that is not 0.
    codes: Vec<(&'static str, i32)>,
}

impl Page {
    /// Fails if `scene` leaves a block that is not listed.
    pub fn play(name: &str, scene: impl FnOnce(&mut Self, &Team)) {
        let (team, text) = (Team::new(), fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(name)).unwrap());
        let mut page = Self { name: name.into(), blocks: blocks(name, &text), codes: vec![] };
        for (_, words, _) in NOT_RUN.iter().filter(|(listed, ..)| *listed == name) {
            page.take(words);
        }
        scene(&mut page, &team);
        let left: Vec<_> = page.blocks.iter().map(|block| &block[0].place).collect();
        assert!(left.is_empty(), "run the blocks at {left:?} in tests/it/manual/, or list them in NOT_RUN");
    }

    pub fn expect_exit(&mut self, words: &'static str, code: i32) {
        self.codes.push((words, code));
    }

    /// The first block that is left and has these words.
    #[track_caller]
    pub fn take(&mut self, words: &str) -> Vec<Line> {
        let at = self.blocks.iter().position(|block| block.iter().any(|line| line.command.contains(words)));
        self.blocks.remove(at.unwrap_or_else(|| panic!("no block of {} has {words:?}", self.name)))
    }

    pub fn take_rest(&mut self) -> Vec<Line> {
        self.blocks.drain(..).flatten().collect()
    }

    /// Runs the block that has these words. Returns the person in the directory where it ends.
    #[track_caller]
    pub fn run(&mut self, person: &Person, words: &str) -> Person {
        self.run_typing(person, words, "")
    }

    /// The same, with this standard input for each line.
    #[track_caller]
    pub fn run_typing(&mut self, person: &Person, words: &str, input: &str) -> Person {
        self.take(words).iter().fold(person.clone(), |person, line| self.run_line(&person, line, input))
    }

    /// The repository that a line clones is the origin of the person's team.
    pub fn run_line(&self, person: &Person, line: &Line, input: &str) -> Person {
        let command = line.command.replace(" URL", " \"$URL\"").replace(" git@example.com:team/app.git", " \"$URL\"");
        let script = format!("{AGREEING}\ntrap 'pwd >~/last-directory' EXIT\nexec 2>&1\n{command}");
        let run = person.with("URL", &person.origin_url()).pipe(input, &script);
        let code = self.codes.iter().find(|(words, _)| line.command.contains(words)).map_or(0, |(_, code)| *code);
        let report =
            format!("{}: `{}` exited with {} and printed:\n{}", line.place, line.command, run.code, run.stdout);
        assert_eq!(run.code, code, "{report}");
        if let Some(shown) = &line.shown {
            assert!(is_shown_as(&run.stdout, shown), "{report}--- but the manual shows:\n{shown}");
        }
        person.at(person.text(person.home.join("last-directory")).trim_end())
    }
}

fn blocks(name: &str, text: &str) -> Vec<Vec<Line>> {
    let (mut blocks, mut lines) = (Vec::new(), text.lines().zip(1..));
    while let Some((fence, _)) = lines.next() {
        let Some(language) = fence.trim_start().strip_prefix("```") else { continue };
        let mut block: Vec<Line> = Vec::new();
        for (text, number) in lines.by_ref().take_while(|(text, _)| text.trim_start() != "```") {
            let place = format!("{name}:{number}");
            match (language, text.strip_prefix("$ ")) {
                ("console", Some(typed)) => block.push(Line { place, command: typed.into(), shown: Some("".into()) }),
                ("console", None) => {
                    let shown = block.last_mut().and_then(|line| line.shown.as_mut());
                    *shown.unwrap_or_else(|| panic!("{place}: output before any command")) += &format!("{text}\n");
                }
                _ => block.push(Line { place, command: text.into(), shown: None }),
            }
        }
        if !DATA.contains(&language) {
            blocks.push(block);
        }
    }
    blocks
}

/// Fingerprints, ids and dates may differ. `...` stands for any lines, or for the rest of one line.
fn is_shown_as(output: &str, shown: &str) -> bool {
    let varying = Regex::new(r"SHA256:\S{43}|\b[0-9a-fA-F]{7,}\b|\d{4}-\d\d-\d\d").unwrap();
    let masked = |text: &str| varying.replace_all(text, "MASKED").into_owned();
    let pattern = |line: &str| match line.strip_suffix("...") {
        Some("") => "(.*\n)+".to_owned(),
        Some(start) => format!("{}.+\n", regex::escape(start)),
        None => format!("{}\n", regex::escape(line)),
    };
    let whole: String = masked(shown).lines().map(pattern).collect();
    Regex::new(&format!("^{whole}$")).unwrap().is_match(&masked(output))
}

/// Puts a script on everyone's PATH, in the place of a program that the manual names as an example.
pub fn stand_in(team: &Team, program: &str, script: &str) {
    team.person("server").write_script(team.path("bin").join(program), &format!("#!/bin/sh\n{script}\n"));
}

#[test]
fn only_ids_dates_and_what_dots_leave_out_may_differ_from_a_transcript() {
    assert!(is_shown_as("a\nb\nkey 0123abc, 2026-01-02\n>> x\n", "...\nkey fedcba9, 2030-12-31\n>> ...\n"));
    for output in ["2 files\n", "1 file\nmore\n", "more\n1 file\n", ""] {
        assert!(!is_shown_as(output, "1 file\n"), "{output}");
    }
}
