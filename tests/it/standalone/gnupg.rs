use super::*;

/// GnuPG 2.4 still reads this cipher, and writes it only when told twice.
fn cast5(person: &Person) -> String {
    let permission = "--allow-old-cipher-algos";
    let is_needed = person.gpg("--dump-options").stdout.contains(permission);
    format!("--cipher-algo CAST5 {}", if is_needed { permission } else { "" })
}

#[test]
fn messages_pass_both_ways() {
    let team = Team::new();
    let (alice, alices) = with_key(&team, "alice");
    for algorithm in ["rsa", "cv25519"] {
        let (gus, gus_cert) = with_gnupg_key(&team, algorithm, algorithm, "");
        // The same key without GnuPG.
        let copy = team.person(&format!("{algorithm}-copy"));
        copy.pipe(gus.gpg("--export-secret-keys").bytes, "git seal key import -").exits(0);
        let message = gus.path("m");

        let compressions = ["zip", "zlib", "bzip2", "none"].map(|name| format!("--compress-algo {name}"));
        let others = ["--armor", "--sign", "--sign --armor -z 0", "--throw-keyids", "--cipher-algo AES128"];
        for options in compressions.iter().map(String::as_str).chain(others) {
            gus.gpg(&format!("{options} -f {alices} -f {gus_cert} -o m --encrypt plain"));
            for reader in [&alice, &gus, &copy] {
                assert_eq!(assert_opens(reader, &message).stderr.contains("is signed"), options.contains("--sign"));
            }
        }
        alice.seal(&format!("key import {gus_cert}"));
        for options in ["", "-a"] {
            alice.seal(&format!("encrypt {options} -r {} -r {alices} plain > {}", gus.email(), message.display()));
            assert!(gus.gpg("--decrypt m").bytes == plaintext());
            assert_opens(&alice, &message);
        }
        assert!(gus.seal("encrypt plain | gpg --decrypt").bytes == plaintext());
    }
}

#[test]
fn a_passphrase_alone_opens_a_message() {
    let alice = Team::new().person("alice");
    alice.write("plain", plaintext());
    // Twofish is one that only GnuPG has.
    for options in ["", "--armor", &cast5(&alice), "--cipher-algo TWOFISH"] {
        alice.gpg(&format!("{SYMMETRIC} {options} -o m plain"));
        assert_opens(&alice.with("GIT_SEAL_PASSPHRASE", "sesame"), "m");
        assert_eq!(decrypt_fails(&alice, "m", 3), "passphrase_needed");
    }
    alice.gpg(&format!("{SYMMETRIC} -o m plain"));
    assert_eq!(decrypt_fails(&alice.with("GIT_SEAL_PASSPHRASE", "nope"), "m", 3), "wrong_passphrase");
    alice.sh("head -c 60 m > short");
    assert_eq!(decrypt_fails(&alice.with("GIT_SEAL_PASSPHRASE", "sesame"), "short", 4), "damaged");
}

#[test]
fn failures_in_gnupg_have_the_same_codes() {
    let team = Team::new();
    let (gus, cert) = with_gnupg_key(&team, "gus", "cv25519", "sesame");
    let (stranger, _) = with_gnupg_key(&team, "stranger", "cv25519", "");
    stranger.gpg(&format!("--sign -z 0 -f {cert} -o {} --encrypt plain", gus.path("m").display()));
    assert_eq!(decrypt_fails(&gus, "m", 3), "passphrase_needed");
    assert_eq!(decrypt_fails(&gus.with("GIT_SEAL_PASSPHRASE", "nope"), "m", 3), "wrong_passphrase");
    let gus = gus.with("GIT_SEAL_PASSPHRASE", "sesame");
    assert_opens(&gus, "m").says("is signed");

    let mut message = gus.read("m");
    gus.write("twice", message.repeat(2));
    gus.write("short", &message[..50_000]);
    message[50_000] ^= 1;
    gus.write("altered", message);
    gus.write(gus.home.join(".gnupg/gpg.conf"), "ignore-mdc-error\n");
    for file in ["twice", "short", "altered"] {
        assert_eq!(decrypt_fails(&gus, file, 4), "damaged", "{file}");
    }
    for length in [200, 8_500, 70_000, gus.read("m").len() - 1] {
        gus.write("short", &gus.read("m")[..length]);
        assert_eq!(decrypt_fails(&gus, "short", 4), "damaged", "{length}");
    }
    let mut hidden = stranger.gpg(&format!("--throw-keyids -z 0 -f {cert} -o - --encrypt plain")).bytes;
    hidden[50_000] ^= 1;
    gus.write("hidden", hidden);
    assert_eq!(decrypt_fails(&gus, "hidden", 4), "damaged");
    for options in ["", "--throw-keyids"] {
        stranger.gpg(&format!("{options} -f {cert} -o m --encrypt plain"));
        assert_eq!(decrypt_fails(&stranger, "m", 3), "no_key");
    }
}

#[test]
fn a_message_without_integrity_protection_is_refused() {
    let (gus, cert) = with_gnupg_key(&Team::new(), "gus", "cv25519", "");
    for options in [SYMMETRIC.to_owned(), format!("-f {cert} --encrypt")] {
        gus.gpg(&format!("--rfc2440 {} {options} -o m plain", cast5(&gus)));
        let gus = gus.with("GIT_SEAL_PASSPHRASE", "sesame");
        gus.try_seal("decrypt m").exits(4).says("no integrity protection").never_says(MARKER);
        gus.seal("inspect m").says("no integrity protection");
    }
}

#[test]
fn decompression_stops_at_the_limit() {
    let team = Team::new();
    let (alice, alices) = with_key(&team, "alice");
    let (gus, gus_cert) = with_gnupg_key(&team, "gus", "cv25519", "");
    gus.write("zeros", vec![0; 3 << 20]);
    gus.gpg(&format!("-f {alices} -f {gus_cert} -o bomb --encrypt zeros"));
    for reader in [alice.at(&gus.dir), gus] {
        reader.try_git("-c seal.maxExpansion=2m seal decrypt bomb -o out").exits(1).says("seal.maxExpansion");
        assert!(!reader.path("out").exists());
        assert_eq!(reader.seal("decrypt bomb").bytes.len(), 3 << 20);
    }
}

/// GnuPG 2.4 keeps the keys of a new home there, and then ignores `--no-keyring`.
#[test]
fn with_keyboxd_a_wrong_passphrase_is_not_taken_for_the_messages_own() {
    let gus = Team::new().person("gus");
    gus.gpg("--version");
    if gus.gpg("--dump-options").stdout.contains("--use-keyboxd") {
        gus.write(gus.home.join(".gnupg/common.conf"), "use-keyboxd\n");
    }
    gus.gpg_key(CURVE, "");
    gus.write("plain", plaintext());
    gus.gpg(&format!("{SYMMETRIC} --cipher-algo TWOFISH -o alone plain"));
    gus.gpg(&format!(
        "--encrypt -r {} {SYMMETRIC} --cipher-algo TWOFISH --s2k-cipher-algo TWOFISH -o both plain",
        gus.email()
    ));
    assert_opens(&gus.with("GIT_SEAL_PASSPHRASE", "sesame"), "alone");
    assert_eq!(decrypt_fails(&gus.with("GIT_SEAL_PASSPHRASE", "nope"), "alone", 3), "wrong_passphrase");
    assert_opens(&gus, "both");
    assert_opens(&gus.with("GIT_SEAL_PASSPHRASE", "sesame"), "both");
}
