use super::*;

/// Runs OpenPGP.js, which `npm ci` in tests/openpgpjs installs.
#[track_caller]
fn js(person: &Person, args: &str) -> Vec<u8> {
    person.sh(&format!("node '{}/tests/openpgpjs/pgp.js' {args}", env!("CARGO_MANIFEST_DIR"))).bytes
}

#[test]
fn messages_pass_both_ways() {
    let team = Team::new();
    let (alice, alices) = with_key(&team, "alice");
    for kind in ["rsa", "curve25519", "v6"] {
        let jess = team.person(kind).at(&alice.dir);
        js(&jess, &format!("generate --type {kind} > key.asc"));
        jess.seal("key import key.asc && git seal key export > cert.asc");
        for options in ["", "--armor --compress", "--key key.asc"] {
            js(&jess, &format!("encrypt {options} --to cert.asc --to {alices} < plain > m"));
            assert_eq!(assert_opens(&jess, "m").stderr.contains("is signed"), options.contains("--key"));
            assert_opens(&alice, "m");
        }
        js(&jess, "encrypt --aead --to cert.asc < plain > m");
        assert_opens(&jess, "m");
        for (ours, theirs) in [("--like m".to_owned(), ""), (format!("-a -r cert.asc -r {alices}"), "--armor")] {
            jess.seal(&format!("encrypt {ours} plain > reply"));
            assert!(js(&jess, &format!("decrypt {theirs} --key key.asc < reply")) == plaintext());
        }
    }
}

#[test]
fn passphrases_pass_both_ways() {
    let alice = Team::new().person("alice").with("GIT_SEAL_PASSPHRASE", "sesame");
    alice.write("plain", plaintext());
    // The last has GnuPG's OCB packet, and goes through gpg.
    for options in ["--compress", "--aead --argon2", "--v5 --aead"] {
        js(&alice, &format!("encrypt {options} --password sesame < plain > m"));
        assert_opens(&alice, "m");
        assert_eq!(alice.try_git("-c gpg.program=false seal decrypt m").code != 0, options.contains("--v5"));
        assert_eq!(decrypt_fails(&alice.with("GIT_SEAL_PASSPHRASE", "nope"), "m", 3), "wrong_passphrase", "{options}");
        alice.seal("encrypt --like m plain > reply");
        assert!(js(&alice, "decrypt --password sesame < reply") == plaintext());
        let mut altered = alice.read("m");
        *altered.last_mut().unwrap() ^= 1;
        alice.write("m", altered);
        assert_eq!(decrypt_fails(&alice, "m", 4), "damaged", "{options}");
    }
    js(&alice, "encrypt --password other --password sesame < plain > m");
    assert_opens(&alice, "m");
    alice.try_seal("encrypt --like m plain").exits(3).says("another of its passphrases");
}

/// GnuPG 2.2 would take about one wrong passphrase in fifty for the right one.
#[test]
fn gnupg_is_not_asked_about_a_wrong_passphrase_for_its_own_packet() {
    let alice = Team::new().person("alice").with("GIT_SEAL_PASSPHRASE", "nope");
    alice.write("plain", plaintext());
    js(&alice, "encrypt --v5 --aead --password sesame < plain > m");
    alice.write("credulous", "#!/bin/sh\necho '[GNUPG:] PLAINTEXT 62 0' >&2\n");
    alice.sh("chmod +x credulous; git config --global gpg.program \"$PWD/credulous\"");
    assert_eq!(decrypt_fails(&alice, "m", 3), "wrong_passphrase");
}

#[test]
fn gnupgs_own_packets_go_to_gnupg() {
    let alice = Team::new().person("alice");
    alice.write("plain", plaintext());
    js(&alice, "generate --v5 --aead --type curve25519 > key.asc");
    js(&alice, "encrypt --v5 --aead --to key.asc < plain > m");
    alice.seal("key import key.asc");
    alice.try_seal("decrypt m").exits(3).says("only GnuPG reads");
    alice.gpg("--import key.asc");
    assert_opens(&alice, "m").never_says("is signed");

    js(&alice, "generate --v5 --aead --type curve25519 > stranger.asc");
    js(&alice, "encrypt --v5 --aead --to key.asc --key stranger.asc < plain > m");
    assert_opens(&alice, "m").says("is signed");
    let message = alice.read("m");
    for damaged in [&message[..message.len() - 16], &[&message[..message.len() - 16], &[0; 16]].concat()] {
        alice.write("m", damaged);
        assert_eq!(decrypt_fails(&alice, "m", 4), "damaged");
    }
}
