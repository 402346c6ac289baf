use std::{
    io::{Read, Write},
    process::Stdio,
};

use super::*;

/// Answers the questions, and returns the plaintext that is then staged for `.env`.
#[track_caller]
fn staged_after(alice: &Person, answers: &str) -> Vec<u8> {
    alice.git("reset");
    let before = alice.read(".env");
    alice.pipe(answers.replace(' ', "\n"), "git seal add -p .env").exits(0);
    assert_eq!(alice.read(".env"), before);
    assert_sealed(alice.blob(":.env"));
    alice.seal("cat :.env").bytes
}

#[test]
fn only_the_chosen_hunks_are_staged() {
    let alice = Team::new().founder();
    alice.commit(".env", lines(40, &[]));
    alice.write(".env", lines(40, &[2, 5, 6, 20, 40]));
    for (answers, staged) in [
        ("n n n", &[][..]),
        ("y n y", &[2, 5, 6, 40]),
        ("? e N a", &[20, 40]),
        ("y d", &[2, 5, 6]),
        ("n y q", &[20]),
        ("n y", &[20]),
        ("s n y d", &[5, 6]),
        ("s y s n y d", &[2, 6]),
    ] {
        assert_eq!(staged_after(&alice, answers), lines(40, staged).as_bytes(), "{answers}");
    }
    assert_eq!(alice.status(), "MM .env\n");
    alice.pipe("a\n", "git seal add -p").exits(0);
    assert_eq!(alice.status(), "M  .env\n");
    alice.git("commit -m all");
    alice.assert_clean();
    alice.assert_no_leak();
    alice.seal("add -p").says("No sealed file has unstaged changes");
    assert_eq!(files_below(&alice.home.join("tmp")).len(), 0);
}

#[test]
fn encodings_and_line_ends_survive() {
    let alice = Team::new().founder();
    alice.commit(".env", utf16("A=1\r\nB=\u{e9}\r\n"));
    alice.write(".env", utf16("A=2\r\nB=\u{20ac}\r\n"));
    assert_eq!(staged_after(&alice, "s n y"), utf16("A=1\r\nB=\u{20ac}\r\n"));
    alice.commit(".env", "A=1");
    alice.write(".env", "A=2\nB=1\n");
    assert_eq!(staged_after(&alice, "s n y"), b"A=1\nB=1\n");
}

#[test]
fn modes_deletions_new_and_binary_files_are_asked_about() {
    let alice = Team::new().founder();
    alice.commit("secrets/bin", b"\0one");
    alice.commit("secrets/gone", secret("gone"));
    alice.write("secrets/bin", b"\0two");
    alice.write("secrets/new", secret("new"));
    alice.append(".env", secret("more"));
    alice.append("README", "more\n");
    alice.sh("chmod +x .env && rm secrets/gone");
    alice.try_seal("add -p secrets/new").exits(1).says("--intent-to-add");
    alice.git("add -N secrets/new");

    let run = alice.pipe("y\nn\ny\ny\ny\n", "git seal add -p --json").exits(0).says("`git add -p` stages those");
    assert_eq!(run.json()["files"], serde_json::json!([".env", "secrets/bin", "secrets/gone", "secrets/new"]));
    assert_eq!(alice.status(), "MM .env\n M README\nM  secrets/bin\nD  secrets/gone\nA  secrets/new\n");
    assert_eq!(alice.blob(":.env"), alice.blob("HEAD:.env"));
    alice.assert_no_leak();
}

#[test]
fn what_git_add_would_refuse_is_refused_before_any_question() {
    let team = Team::new();
    let alice = team.founder();
    alice.write(".env", secret("edit"));
    alice.try_seal("add -p").exits(1).says("nobody to choose");
    alice.write(".git/info/attributes", ".env ident\n");
    alice.pipe("y\n", "git seal add -p").exits(1).says("alter the ciphertext").never_says("Stage this");
    assert_eq!(alice.blob(":.env"), alice.blob("HEAD:.env"));

    let bob = team.clone_as("bob");
    bob.write(".env", secret("edit"));
    bob.pipe("y\n", "git seal add -p").exits(3).says("locked");
    bob.assert_no_leak();
}

#[test]
fn what_was_staged_during_the_questions_is_not_overwritten() {
    let alice = Team::new().founder();
    alice.write(".env", secret("slow"));
    let mut command = alice.command("git seal add -p");
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    alice.write(".env", secret("quick"));
    alice.git("add .env");
    child.stdin.take().unwrap().write_all(b"y\n").unwrap();
    Run::new("add -p", child.wait_with_output().unwrap()).exits(1).says("staged it meanwhile");
    assert_eq!(alice.seal("cat :.env").stdout, secret("quick"));
}
