use std::io::Write;

use sequoia_openpgp::{
    Cert,
    parse::Parse,
    policy::StandardPolicy,
    serialize::stream::{Encryptor, Message},
};

use super::*;

#[test]
fn signatures_pass_both_ways_whoever_holds_the_keys() {
    let team = Team::new();
    let ((alice, alices), (gus, gus_cert)) =
        (with_key(&team, "alice"), with_gnupg_key(&team, "gus", "cv25519", "sesame"));
    let (alice, gus) = (alice.at(&gus.dir), gus.with("GIT_SEAL_PASSPHRASE", "sesame"));
    let encrypt = format!("encrypt --sign --force --json -r {alices} -r {gus_cert} -o m plain");
    for (signer, cert, reader) in [(&alice, &alices, &gus), (&gus, &gus_cert, &alice)] {
        assert_eq!(signer.seal(&encrypt).json()["signed_by"]["fingerprint"], signer.fingerprint());
        assert_opens(reader, "m").says("whose certificate you do not have");
        // Into our own store, where GnuPG does not look.
        reader.seal(&format!("key import {cert}"));
        assert_opens(reader, "m").says(&format!("({}).", signer.fingerprint())).never_says("warning");
        let report = reader.seal("decrypt --json --force -o out m").json();
        assert_eq!((&report["signatures"][0]["status"], &report["signed"]), (&"good".into(), &true.into()));
        gus.gpg(&format!("--import {alices}"));
        gus.gpg("--passphrase sesame --status-fd 1 -o out --decrypt m").says("GOODSIG");
    }
    gus.with("GIT_SEAL_PASSPHRASE", "nope").try_seal(&encrypt).exits(3);
    gus.try_seal("encrypt --sign -o new .").exits(1).says("cannot read");
    assert!(!gus.path("new").exists());
}

/// These packets, encrypted as they are.
fn encrypted(packets: &[u8], certs: &[&str]) -> Vec<u8> {
    let (policy, mut bytes) = (StandardPolicy::new(), Vec::new());
    let certs: Vec<Cert> = certs.iter().map(|cert| Cert::from_file(cert).unwrap()).collect();
    let keys = certs.iter().flat_map(|cert| cert.keys().with_policy(&policy, None).for_storage_encryption());
    let mut message = Encryptor::for_recipients(Message::new(&mut bytes), keys).build().unwrap();
    message.write_all(packets).unwrap();
    message.finalize().unwrap();
    bytes
}

#[test]
fn a_bad_signature_is_an_error_and_a_weak_one_a_warning() {
    let team = Team::new();
    let ((alice, alices), (gus, gus_cert)) = (with_key(&team, "alice"), with_gnupg_key(&team, "gus", "rsa", ""));
    let alice = alice.at(&gus.dir);
    alice.seal(&format!("key import {gus_cert}"));
    let mut signed = gus.gpg("-z 0 -o - --sign plain").bytes;
    signed[1000] ^= 1;
    gus.write("bad", encrypted(&signed, &[&alices, &gus_cert]));
    gus.write("weak", encrypted(&gus.gpg("--digest-algo SHA1 -o - --sign plain").bytes, &[&alices, &gus_cert]));
    for reader in [&alice, &gus] {
        assert_eq!(decrypt_fails(reader, "bad", 4), "damaged");
        reader.try_seal("decrypt -o out bad").exits(4).says("bad signature in the name of gus").says("--no-verify");
        assert!(!reader.path("out").exists());
        reader.seal("decrypt --no-verify bad").says("not checked");
        assert_opens(reader, "weak").says("proves nothing").says("SHA1");
    }
    gus.seal(&format!("key import {alices}"));
    // Nobody can have their own words signed by forging a signature of ours.
    gus.try_sh("git seal decrypt bad | git seal encrypt --like bad -o bad --force").exits(1).says("input is empty");
    gus.pipe("edited", "git seal encrypt --like bad -o new").exits(0).says("signature dropped").never_says("Signed by");
}

#[test]
fn like_signs_again_with_the_key_that_signed_and_a_members_signature_is_checked() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    let second =
        alice.seal("key generate --v6 --name Second --email second@example.com --json").json()["fingerprint"].clone();
    alice.pipe("note", "git seal encrypt -s --key second@example.com -o m").exits(0);
    let report = alice.pipe("edited", "git seal encrypt --like m -o m --force --json").exits(0).json();
    assert_eq!((&report["signed_by"]["fingerprint"], report["warnings"].to_string()), (&second, "[]".into()));
    let message = alice.pipe("note", "git seal encrypt -s -r bob").exits(0).bytes;
    bob.pipe(message, "git seal decrypt").exits(0).says("is signed by alice <alice@example.com>");
}

#[test]
fn plaintext_beside_the_encryption_does_not_pass_through_gnupg() {
    let (gus, cert) = with_gnupg_key(&Team::new(), "gus", "cv25519", "");
    gus.sh("echo planted > words");
    gus.gpg("-z 0 -o inner --store words");
    let planted = gus.gpg("-z 0 -o - --store inner").bytes;
    gus.write("m", [encrypted(&gus.read("inner"), &[&cert]), planted].concat());
    assert_eq!(decrypt_fails(&gus, "m", 4), "damaged");
}

#[test]
fn text_comes_back_with_the_line_ends_that_gnupg_gives_it() {
    let team = Team::new();
    let ((alice, alices), (gus, _)) = (with_key(&team, "alice"), with_gnupg_key(&team, "gus", "rsa", ""));
    let text = "a\n".repeat(200_000);
    gus.write("text", &text);
    gus.gpg(&format!("--textmode --sign -e -r gus@example.com -f {alices} -o m text"));
    for reader in [&alice.at(&gus.dir), &gus] {
        assert!(reader.seal("decrypt m").stdout == text);
    }
}
