//! Keys that live in the real GnuPG and its agent.

use crate::harness::*;

#[test]
fn rsa_and_curve25519_keys_found_add_unlock_and_sign() {
    for (founder, newcomer) in [(["rsa2048"; 2], CURVE), (CURVE, ["rsa2048"; 2])] {
        let team = Team::new();
        let (fingerprint, bob) = (team.person("alice").gpg_key(founder, ""), team.person("bob"));
        bob.gpg_key(newcomer, "");
        let alice = team.founder();
        alice.seal("member list").says(&fingerprint).says("[you]");
        alice.gpg_import_from(&bob);
        alice.seal("member add BOB@example.com --yes");
        alice.publish();

        let bob = team.clone_as("bob");
        bob.seal("unlock && git seal rotate");
        bob.commit_and_push(".env", secret("bob"));
        alice.git("pull").quietly();
        assert_eq!(alice.text(".env"), secret("bob"));
        assert!(!alice.home.join("git-seal/keys").exists() && !bob.home.join("git-seal/keys").exists());
    }
}

#[test]
fn a_passphrase_reaches_the_agent_or_is_asked_for_by_it() {
    let team = Team::new();
    let (alice, bob) = (team.founder(), team.clone_as("bob"));
    let fingerprint = bob.gpg_key(CURVE, "open sesame");
    alice.gpg_import_from(&bob);
    alice.seal(&format!("member add {fingerprint} --yes"));
    alice.publish();
    bob.git("pull");

    assert_eq!(bob.try_seal("unlock --json").exits(3).json()["error"]["code"], "passphrase_needed");
    assert_eq!(
        bob.with("GIT_SEAL_PASSPHRASE", "wrong").try_seal("unlock --json").exits(3).json()["error"]["code"],
        "wrong_passphrase"
    );
    bob.with("GIT_SEAL_PASSPHRASE", "open sesame").seal("unlock && git seal rotate && git seal lock");

    let pinentry = "#!/bin/sh\necho OK\nwhile read -r command rest; do [ $command != GETPIN ] || echo 'D open sesame'; echo OK; done\n";
    bob.write(bob.home.join("pinentry"), pinentry);
    bob.sh("chmod +x ~/pinentry && echo \"pinentry-program $HOME/pinentry\" >> ~/.gnupg/gpg-agent.conf && gpgconf --kill gpg-agent");
    bob.seal("unlock && git seal rotate");
    assert_eq!(bob.text(".env"), secret("first"));
}

#[test]
fn an_offline_primary_key_works_in_gnupg_and_imported() {
    let team = Team::new();
    let vault = team.person("alice").with("GNUPGHOME", team.path("alice/home/.gnupg").to_str().unwrap());
    let fingerprint = vault.gpg_key(CURVE, "");
    vault.gpg(&format!("--passphrase '' --quick-add-key {fingerprint} ed25519 sign never"));
    vault.gpg("--passphrase '' --export-secret-subkeys > ~/subkeys");
    vault.gpg(&format!("--delete-secret-keys {fingerprint}"));
    vault.gpg("--import ~/subkeys");
    vault.gpg("--list-secret-keys").says("sec#");
    let alice = team.founder();
    alice.seal("rotate && git seal lock && git seal unlock");
    alice.publish();

    let laptop = team.clone_as("laptop");
    laptop.seal(&format!("key import {}/subkeys", alice.home.display())).says("without a passphrase");
    laptop.seal("unlock && git seal rotate");
    assert_eq!(laptop.text(".env"), secret("first"));
}

#[test]
fn all_encryption_subkeys_are_wrapped_for_unless_one_is_picked() {
    for pick in [false, true] {
        let team = Team::new();
        let (alice, bob) = (team.founder(), team.person("bob"));
        let primary = bob.gpg_key(CURVE, "");
        bob.gpg(&format!("--passphrase '' --quick-add-key {primary} cv25519 encr never"));
        let subkeys = bob.gpg_fingerprints().split_off(1);
        alice.gpg_import_from(&bob);
        alice.seal(&format!("member add --yes {}", if pick { format!("{}!", subkeys[0]) } else { primary }));
        alice.seal("rotate");
        alice.publish();

        for (n, subkey) in subkeys.iter().enumerate() {
            let device = team.clone_as(&format!("device{n}"));
            device.write("../key", bob.gpg(&format!("--passphrase '' --export-secret-subkeys {subkey}!")).bytes);
            device.gpg("--import ../key");
            device.try_seal("unlock").exits(if pick && n == 1 { 3 } else { 0 });
        }
    }
}

#[test]
fn a_key_bound_with_sha1_is_named() {
    let team = Team::new();
    let (alice, bob) = (team.founder(), team.person("bob"));
    bob.gpg("--list-keys");
    bob.write(bob.home.join(".gnupg/gpg.conf"), "cert-digest-algo SHA1\nallow-weak-key-signatures\n");
    bob.gpg_key(["rsa2048"; 2], "");
    alice.gpg_import_from(&bob);
    alice.try_seal("member add bob@example.com --yes").exits(1).says("bob <bob@example.com>").says("SHA-1");
}

#[test]
fn gpg_program_is_honoured() {
    let alice = Team::new().clone_as("alice");
    alice.gpg_key(CURVE, "");
    alice.write(alice.home.join("wrapper"), "#!/bin/sh\necho \"$@\" >> ~/calls\nexec gpg \"$@\"\n");
    alice.sh("chmod +x ~/wrapper && git config gpg.program '~/wrapper' && git seal init");
    assert!(alice.text(alice.home.join("calls")).contains("--detach-sign"));
}

#[test]
fn gnupg_alone_verifies_a_record_and_unwraps_its_key() {
    let alice = Team::new().founder();
    alice.seal("key export --secret > ~/key");
    alice.gpg("--import ~/key");
    let record = alice.text(format!(".git-seal/log/{}.toml", alice.root()));
    let fields: toml::Table = record.parse().unwrap();
    alice.write("../signed", record.rsplit_once("\n[signature]\n").unwrap().0);
    alice.write("../signature", fields["signature"]["openpgp"].as_str().unwrap());
    alice.write("../wrap", fields["wrap"][0]["message"].as_str().unwrap());
    alice.gpg("--verify ../signature ../signed").says("Good signature");
    let expected = format!("{}group default\nauthor {}\n", alice.seal("recovery-key").stdout, alice.fingerprint());
    assert_eq!(alice.gpg("--decrypt ../wrap").stdout, expected);
}

#[test]
fn the_agent_forgets_a_passphrase_on_request() {
    let bob = Team::new().person("bob");
    bob.seal("key passphrase --forget-gnupg");
    bob.gpg_key(CURVE, "open sesame");
    bob.sh("sed -i /cache-ttl/d ~/.gnupg/gpg-agent.conf && gpgconf --kill gpg-agent");
    bob.sh("echo text | git seal encrypt -o m");
    bob.with("GIT_SEAL_PASSPHRASE", "open sesame").seal("decrypt m");
    bob.seal("decrypt m").says("text");
    bob.seal("key passphrase --forget-gnupg");
    bob.try_seal("decrypt m").exits(3);
}
