use std::{io::Write, process::Stdio};

use super::*;

#[test]
fn a_round_trip_needs_neither_git_nor_gnupg() {
    let team = Team::new();
    let nobody = team.person("nobody");
    assert_eq!(error_on_stderr(nobody.try_seal("encrypt --json").exits(3)), "no_key");
    let (alice, _) = with_key(&team, "alice");
    let bare = alice.with("PATH", "/nonexistent");
    let seal = env!("CARGO_BIN_EXE_git-seal");
    for options in ["", "-a"] {
        let message = bare.pipe(plaintext(), &format!("{seal} encrypt {options}")).exits(0).never_says(MARKER).bytes;
        assert_eq!(message.starts_with(b"-----BEGIN PGP MESSAGE"), options == "-a");
        assert!(bare.pipe(&message, &format!("{seal} decrypt")).exits(0).bytes == plaintext());
        assert_eq!(error_on_stderr(nobody.pipe(&message, "git seal decrypt --json").exits(3)), "no_key");
    }
    assert_eq!(alice.sh("git seal encrypt | git seal decrypt").stdout, "");
    assert_eq!(alice.sh("git seal encrypt plain | git seal decrypt | true").stderr, "");
    assert!(!alice.home.join(".gnupg").exists());
}

#[test]
fn output_files_are_private_and_replace_nothing_unasked() {
    let (alice, _) = with_key(&Team::new(), "alice");
    alice.sh("umask 022 && git seal encrypt -o m.gpg plain && git seal decrypt -o out m.gpg");
    assert_eq!((alice.mode("m.gpg"), alice.mode("out")), (0o644, 0o600));

    alice.write("mine", "precious");
    for command in ["decrypt m.gpg", "encrypt plain"] {
        assert_eq!(alice.try_seal(&format!("{command} -o mine --json")).exits(1).json()["error"]["code"], "failed");
    }
    alice.sh("ln -s mine link && mkfifo pipe");
    for target in ["link", "pipe", "."] {
        alice.try_seal(&format!("decrypt m.gpg --force -o {target}")).exits(1).says("a link, a directory or a device");
    }
    alice.try_seal("encrypt missing --force -o mine").exits(1).says("missing");
    alice.try_seal("encrypt . --force -o mine").exits(1).says("cannot read .");
    assert_eq!(alice.text("mine"), "precious");
    alice.seal("decrypt m.gpg --force -o mine");
    assert!(alice.read("mine") == plaintext() && alice.mode("mine") == 0o600);
    alice.sh("chmod 640 mine && git seal encrypt mine --force -o mine");
    assert_eq!(alice.mode("mine"), 0o640);
    assert_opens(&alice, "mine");
}

#[test]
fn a_damaged_message_gives_no_output() {
    let (alice, _) = with_key(&Team::new(), "alice");
    let message = alice.seal("encrypt plain").bytes;
    let flipped = |at: usize| [&message[..at], &[message[at] ^ 1], &message[at + 1..]].concat();
    let end = message.len();
    let armored = alice.seal("encrypt -a plain").stdout;
    let cases = [flipped(60), flipped(end / 2), flipped(end - 1), message[..end - 1].into(), message[..100].into()]
        .into_iter()
        .chain([message.repeat(2), armored[..5000].into(), armored.replacen("a", "!", 9).into()]);
    alice.write("kept", "precious");
    for (case, damaged) in cases.enumerate() {
        alice.write("bad", damaged);
        let before = files_below(&alice.dir);
        assert_eq!(decrypt_fails(&alice, "bad", 4), "damaged", "case {case}");
        assert_eq!(alice.try_seal("decrypt bad -o out --json").exits(4).json()["error"]["code"], "damaged");
        alice.try_seal("decrypt bad -o kept --force").exits(4).never_says(MARKER);
        assert_eq!((files_below(&alice.dir), alice.text("kept")), (before, "precious".into()));
    }
    alice.write("two.asc", armored.repeat(2));
    alice.try_seal("decrypt two.asc").exits(1).says("more than one").never_says(MARKER);
}

#[test]
fn a_message_cut_at_any_byte_is_damaged() {
    let (alice, _) = with_key(&Team::new(), "alice");
    let message = alice.pipe("note", "git seal encrypt").bytes;
    // Fewer than three bytes could be any file.
    for length in 3..message.len() {
        assert_eq!(alice.pipe(&message[..length], "git-seal decrypt").exits(4).stdout, "");
    }
}

#[test]
fn a_kill_leaves_no_plaintext_behind() {
    let (alice, _) = with_key(&Team::new(), "alice");
    let message = alice.pipe(plaintext().repeat(100), "git seal encrypt").bytes;
    let before = files_below(&alice.dir);
    let mut child = alice.command("exec git-seal decrypt -o out").stdin(Stdio::piped()).spawn().unwrap();
    // A pipe holds little, so most of this has been decrypted when the write returns.
    child.stdin.as_mut().unwrap().write_all(&message[..message.len() - 100]).unwrap();
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(files_below(&alice.dir), before);
    assert_eq!(files_below(&alice.home.join("tmp")).len(), 0);
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_larger_than_the_memory_allowed_streams() {
    let (alice, _) = with_key(&Team::new(), "alice");
    let script = "ulimit -d 100000; head -c 150000000 /dev/zero | git-seal encrypt | git-seal decrypt | wc -c";
    assert_eq!(alice.sh(script).line(), "150000000");
}

#[test]
fn armor_is_read_as_people_save_and_send_it() {
    let (alice, _) = with_key(&Team::new(), "alice");
    let armored = alice.seal("encrypt -a plain").stdout;
    let windows = armored.replace('\n', "\r\n");
    let mail = format!("\u{dc}ber this:\n> {}\nRegards\n", armored.replace('\n', " \n> "));
    let commented = armored.replacen("\n\n", "\nComment: caf\u{e9}\n", 1);
    for saved in [utf16(&windows), format!("\u{feff}{windows}").into(), armored.replace('\n', "\r").into()]
        .into_iter()
        .chain([mail, commented, armored.trim_end().into()].map(String::into_bytes))
    {
        alice.write("m.asc", saved);
        assert_opens(&alice, "m.asc");
    }
}

#[test]
fn a_keys_passphrase_comes_over_a_descriptor() {
    let alice = Team::new().person("alice");
    alice.with("GIT_SEAL_PASSPHRASE", "sesame").seal("key generate");
    let message = alice.pipe("note", "git seal encrypt").exits(0).bytes;
    alice.write("m.gpg", &message);
    assert_eq!(alice.seal("inspect m.gpg --json").json()["have_key"], true);
    assert_eq!(decrypt_fails(&alice, "m.gpg", 3), "passphrase_needed");
    alice.write("wrong", "nope\n");
    assert_eq!(decrypt_fails(&alice, "m.gpg --passphrase-fd 3 3<wrong", 3), "wrong_passphrase");
    assert_eq!(alice.pipe([b"sesame\n", &message[..]].concat(), "git seal decrypt --passphrase-fd 0").stdout, "note");
}

#[test]
fn a_sealed_blob_opens_with_its_recovery_key() {
    let team = Team::new();
    let (alice, bob) = (team.founder(), team.person("bob"));
    bob.write("blob", alice.blob("HEAD:.env"));
    bob.write("key", alice.seal("recovery-key --yes").stdout);
    bob.write("other", "ab".repeat(32));
    assert_eq!(bob.seal("decrypt --recovery-key key blob").stdout, secret("first"));
    assert_eq!(bob.seal("decrypt --recovery-key key </dev/null").stdout, "");
    assert_eq!(decrypt_fails(&bob, "blob", 3), "no_key");
    assert_eq!(decrypt_fails(&bob, "--recovery-key other blob", 3), "no_key");
    assert_eq!(decrypt_fails(&bob, "--recovery-key -", 2), "usage");
    assert_eq!(alice.pipe(bob.read("blob"), "git seal decrypt").stdout, secret("first"));
    for (person, have_key) in [(&alice, true), (&bob, false)] {
        let report = person.pipe(bob.read("blob"), "git seal inspect - --json").json();
        assert_eq!((&report["kind"], &report["have_key"]), (&"sealed_blob".into(), &have_key.into()));
        assert_eq!(report["group_key"], alice.current_key());
    }
    bob.append("blob", "x");
    assert_eq!(decrypt_fails(&bob, "--recovery-key key blob", 4), "damaged");
}
