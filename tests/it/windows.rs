//! What only Windows has.

use std::{
    fs::File,
    io::{BufRead, BufReader},
    os::windows::fs::OpenOptionsExt,
    process::Stdio,
};

use crate::harness::*;

/// As an editor or a scanner does: others may read the file, but not rename or remove it.
fn hold_open(person: &Person, path: &str) -> File {
    const FILE_SHARE_READ: u32 = 1;
    File::options().read(true).share_mode(FILE_SHARE_READ).open(person.path(path)).unwrap()
}

#[test]
fn track_takes_backslashes_and_drive_letters() {
    let alice = Team::new().founder();
    let files = ["config/a.yml", "config/b.yml", "config/deep/c", "keys/d.pem"];
    files.iter().for_each(|file| alice.write(file, secret(file)));
    let alice = alice.with("FULL", alice.path(r"config\b.yml").to_str().unwrap());
    alice.seal(r#"track '.\config\a.yml' "$FULL" 'config\deep\' 'keys\*.pem' && git commit -m more"#);
    files.iter().for_each(|file| assert_sealed(alice.blob(&format!("HEAD:{file}"))));
    assert!(!alice.text(".gitattributes").contains(['\\', ':']));
    alice.assert_no_leak();

    let elsewhere = alice.with("FULL", alice.home.join("not there").to_str().unwrap());
    elsewhere.try_seal(r#"track "$FULL""#).exits(2).says("outside this repository");
}

#[test]
fn a_file_that_is_held_open_is_waited_for_and_never_lost() {
    let alice = Team::new().founder();
    let plain = alice.read(".env");
    for command in ["lock", "unlock"] {
        let (before, held) = (alice.read(".env"), hold_open(&alice, ".env"));
        alice.try_seal(command).exits(1).says(".env").says("close any program that has it open");
        assert_eq!(alice.read(".env"), before);
        drop(held);
        alice.seal(command);
        assert_eq!(alice.read(".env") == plain, command == "unlock");
    }
    alice.assert_clean();

    // The ciphertext is written beside the file, which is let go only after that.
    let held = hold_open(&alice, ".env");
    let mut locking = alice.command("git seal lock").stdout(Stdio::piped()).spawn().unwrap();
    while !alice.path(".seal-new-lock").exists() {
        assert!(locking.try_wait().unwrap().is_none());
    }
    std::thread::sleep(std::time::Duration::from_millis(200));
    drop(held);
    BufReader::new(locking.stdout.take().unwrap()).lines().for_each(drop);
    assert!(locking.wait().unwrap().success());
    assert_sealed(alice.read(".env"));
}

#[test]
fn apply_loses_no_edit_when_one_of_its_files_is_held_open() {
    let alice = Team::new().founder();
    let (names, lines) = (["secrets/a", "secrets/b", "secrets/c"], "2\n3\n4\n5\n");
    names.iter().for_each(|name| alice.write(name, format!("old\n{lines}")));
    alice.git("add -A");
    names.iter().for_each(|name| alice.write(name, format!("new\n{lines}")));
    let patch = alice.git("diff").stdout;
    alice.git("restore secrets");
    alice.append("secrets/c", secret("unstaged"));
    let (before, held) = (names.map(|name| alice.read(name)), hold_open(&alice, "secrets/b"));
    alice.pipe(&patch, "git seal apply").exits(1).says("no program has these files open");
    assert_eq!(names.map(|name| alice.read(name)), before);
    drop(held);
    alice.pipe(&patch, "git seal apply").exits(0);
}

#[test]
fn track_writes_names_as_their_directories_list_them() {
    let alice = Team::new().founder();
    let files = ["Übung.env", "Ärzte/x", "dot/x", "lower/x.pem"];
    files.iter().for_each(|file| alice.write(file, secret("listed")));
    alice.seal(r"track übung.env ärzte dot. 'LOWER\*.pem' && git add -A");
    files.iter().for_each(|file| assert_sealed(alice.blob(&format!(":{file}"))));
    assert!(alice.text(".gitattributes").contains("lower/*.pem") && !alice.text(".gitattributes").contains("LOWER"));
    alice.assert_no_leak();
}

#[test]
fn a_read_only_file_is_locked_and_unlocked_and_stays_read_only() {
    let alice = Team::new().founder();
    set_mode(&alice.path(".env"), 0o444);
    alice.seal("lock");
    assert_sealed(alice.read(".env"));
    alice.seal("unlock");
    assert_eq!((alice.text(".env"), alice.mode(".env") & 0o200), (secret("first"), 0));
    set_mode(&alice.path(".env"), 0o644);
}

#[test]
fn keys_and_private_files_are_their_owners_alone() {
    let alice = Team::new().founder();
    let personal = alice.home.join(format!("git-seal/keys/{}.asc", alice.fingerprint()));
    assert_eq!([alice.mode(&personal), alice.mode(".git/seal/keys"), alice.mode(".git/seal")], [0o600; 3]);
    alice.seal("track --private .env && git commit -m private");
    for step in ["git seal lock && git seal unlock", "rm .env && git restore .env"] {
        alice.sh(step);
        assert_eq!(alice.mode(".env"), 0o600, "{step}");
    }
    alice.seal("doctor");
}

#[test]
fn the_keys_of_git_for_windows_own_gpg_are_never_sealed() {
    let alice = Team::new().person("alice").with("GNUPGHOME", "");
    let alice = alice.at(&alice.home);
    alice.seal("key generate");
    alice.write(".gnupg/private-keys-v1.d/one.key", "key");
    alice.write("other.key", secret("other"));
    alice.git("init && git seal init '*.key'").says("hold keys").says("one.key");
    alice.git("ls-files").says("other.key").never_says("one.key");
}
