use super::*;

const SAVE: &str = "git seal encrypt --like m -o m --force --json";

#[test]
fn an_edit_keeps_readers_and_armor_and_tells_of_the_signature() {
    let team = Team::new();
    let (alice, alices) = with_key(&team, "alice");
    let (gus, gus_cert) = with_gnupg_key(&team, "gus", "cv25519", "");
    let alice = alice.at(&gus.dir);
    alice.seal(&format!("key import {gus_cert}"));
    gus.gpg(&format!("--import {alices}"));
    for editor in [&alice, &gus] {
        for options in ["--armor --sign", ""] {
            gus.gpg(&format!("{options} -f {alices} -f {gus_cert} -o m --encrypt plain"));
            let before = alice.seal("inspect m --json").json();
            let warnings = editor.pipe("edited", SAVE).exits(0).json()["warnings"].to_string();
            let is_dropped = !options.is_empty() && editor.name == "alice";
            assert!(if is_dropped { warnings.contains("signature dropped") } else { warnings == "[]" });
            assert_eq!(alice.seal("decrypt m").stderr.contains("is signed by gus"), !options.is_empty() && !is_dropped);
            assert_eq!(alice.seal("inspect m --json").json(), before);
            assert_eq!(gus.gpg("--decrypt m").stdout, "edited");
            assert_eq!(alice.seal("decrypt m").stdout, "edited");
        }
    }

    let (carol, carols) = with_key(&team, "carol");
    alice.sh("mv m real && ln -s real m");
    alice.pipe(plaintext(), &format!("{SAVE} -r {carols}")).exits(0);
    assert!(alice.path("m").is_symlink());
    for reader in [&alice, &gus, &carol] {
        assert_opens(reader, gus.path("real"));
    }
}

#[test]
fn nobody_is_locked_out() {
    let team = Team::new();
    let (gus, gus_cert) = with_gnupg_key(&team, "gus", "cv25519", "");
    let (bob, bobs) = with_key(&team, "bob");
    let bobs_key = bob.seal("encrypt plain | git seal inspect --json").json()["recipients"][0]["key_id"].clone();
    for (option, named) in [("-F", "a hidden recipient"), ("-f", bobs_key.as_str().unwrap())] {
        gus.gpg(&format!("-f {gus_cert} {option} {bobs} -o m --encrypt plain"));
        let before = gus.read("m");
        assert_eq!(gus.pipe("edited", SAVE).exits(3).says(named).json()["error"]["code"], "unknown_recipient");
        assert_eq!(gus.read("m"), before);
    }
    gus.pipe(plaintext(), &format!("{SAVE} -r {bobs}")).exits(0);
    assert_opens(&bob, gus.path("m"));
    gus.try_seal("encrypt --like cert.asc plain").exits(1).says("a certificate");
}

#[test]
fn a_revoked_subkey_gives_way_to_its_successor_or_stops_the_edit() {
    let team = Team::new();
    let (gus, cert) = with_gnupg_key(&team, "gus", "cv25519", "");
    gus.gpg(&format!("-f {cert} -o m --encrypt plain"));
    let recipient = || gus.seal("inspect m --json").json()["recipients"][0]["key_id"].clone();
    let first = recipient();
    let revoke = format!("gpg --batch --command-fd 0 --edit-key {}", gus.email());
    gus.pipe("key 1\nrevkey\ny\n0\n\ny\nsave\n", &revoke).exits(0);
    gus.pipe("edited", SAVE).exits(1).says("revoked").says("gus@example.com");
    gus.gpg(&format!("--passphrase '' --quick-add-key {} cv25519 encr never", gus.fingerprint()));
    gus.pipe(plaintext(), SAVE).exits(0).says("no longer valid");
    assert_ne!(recipient(), first);
    assert_opens(&gus, "m");
}

#[test]
fn a_passphrase_is_kept_and_must_be_the_right_one() {
    let team = Team::new();
    let (alice, cert) = with_key(&team, "alice");
    let save = format!("{SAVE} --passphrase-fd 0");
    for recipients in [String::new(), format!("-f {cert} --encrypt")] {
        alice.gpg(&format!("{SYMMETRIC} {recipients} -o m plain"));
        let before = alice.read("m");
        assert_eq!(alice.pipe("edited", SAVE).exits(3).json()["error"]["code"], "passphrase_needed");
        assert_eq!(alice.pipe("typo\nedited", &save).exits(3).json()["error"]["code"], "wrong_passphrase");
        assert_eq!(alice.read("m"), before);
        alice.pipe("sesame\nedited", &save).exits(0);
        assert_eq!(alice.gpg("--passphrase sesame --decrypt m").stdout, "edited");
    }
    assert_eq!(alice.seal("decrypt m").stdout, "edited");
}
