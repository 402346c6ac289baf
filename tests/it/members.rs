use std::time::SystemTime;

use sequoia_openpgp::{cert::CertBuilder, serialize::SerializeInto};

use crate::harness::{forge::*, *};

#[test]
fn a_request_grants_nothing_until_a_member_confirms_it() {
    let team = Team::new();
    let alice = team.founder();
    let bob = team.clone_as("bob");
    bob.seal("join").says("new personal key").says(&bob.fingerprint());
    bob.publish();
    bob.try_seal("unlock").exits(3);
    bob.try_seal("member add bob@example.com --yes").exits(3);

    alice.git("pull && git seal rotate && git commit -m rotate && git push");
    bob.git("pull");
    bob.try_seal("unlock").exits(3);
    alice.seal("status").says("Asking to join").says("bob <bob@example.com>");
    alice.try_seal("member add Bob@Example.COM").exits(1).says(&bob.fingerprint()).says("--yes");
    alice.seal("member add Bob@Example.COM --yes");
    alice.publish();
    alice.seal("status").never_says("Asking");
    alice.assert_clean();
    alice.seal("member add bob@example.com").says("already");

    bob.git("pull && git seal unlock");
    assert_eq!(bob.text(".env"), secret("first"));
    bob.seal("join").says("member already");
}

#[test]
fn an_ambiguous_address_lists_the_candidates() {
    let team = Team::new();
    let alice = team.founder();
    let [bob, impostor] = ["bob", "impostor"].map(|name| team.clone_as(name));
    for person in [&bob, &impostor] {
        person.seal("key generate --name Bob --email bob@example.com && git pull && git seal join");
        person.publish();
    }
    alice.git("pull");
    alice.try_seal("member add bob@example.com --yes").exits(1).says(&bob.fingerprint()).says(&impostor.fingerprint());
    alice.seal(&format!("member add --yes 0x{}", bob.fingerprint().to_lowercase()));
    alice.seal("member list").says(&bob.fingerprint()).never_says(&impostor.fingerprint());
    alice.try_seal("member add nobody@example.com").exits(1).says("no certificate");
    alice.try_seal("member add no/such.asc").exits(1).says("not a file");
}

#[test]
fn a_planted_file_does_not_stand_in_for_an_address_or_a_fingerprint() {
    let team = Team::new();
    let (alice, bob) = (team.founder(), team.person("bob"));
    alice.seal(&format!("key import {}", bob.new_cert()));
    let planted = old_key("bob <bob@example.com>", 900);
    for name in [bob.email(), bob.fingerprint()] {
        alice.write(&name, armored(&planted));
        for command in ["member add --yes", "key export", "encrypt README --force -o ../out -r"] {
            let run = alice.seal(&format!("{command} {name}")).never_says(&planted.fingerprint().to_hex());
            assert!(run.stdout.contains(&bob.fingerprint()) || run.stdout == bob.seal("key export").stdout, "{run}");
        }
    }
    alice.write("bob@example.com.asc", armored(&planted));
    alice.seal("member add --yes ./bob@example.com bob@example.com.asc").says(&planted.fingerprint().to_hex());
}

#[test]
fn certificate_files_work_as_people_send_them() {
    let alice = Team::new().founder();
    let indent =
        |text: &str, by: &str| text.lines().map(|line| format!("{by}{line}\n")).collect::<String>().into_bytes();
    type Form<'a> = &'a dyn Fn(&sequoia_openpgp::Cert) -> Vec<u8>;
    let forms: [Form; 11] = [
        &|cert| armored(cert).replace(' ', "\u{a0}").into(),
        &|cert| cert.to_vec().unwrap(),
        &|cert| armored(cert).replace('\n', "\r\n").into(),
        &|cert| format!("\u{feff}{}", armored(cert)).into(),
        &|cert| utf16(&armored(cert).replace('\n', "\r\n")),
        &|cert| armored(cert).encode_utf16().flat_map(u16::to_be_bytes).collect(),
        &|cert| indent(&armored(cert), "    "),
        &|cert| indent(&armored(cert), "> "),
        &|cert| armored(cert).replace('\n', "\n\n").into(),
        &|cert| [b"Gr\xfc\xdfe, my key:\n\n", armored(cert).as_bytes(), b"\n-- \nSent from a phone"].concat(),
        &|cert| [armored(&old_key("another <another@example.com>", 900)), armored(cert)].join("and also\n").into(),
    ];
    for (n, form) in forms.iter().enumerate() {
        let cert = old_key(&format!("form {n} <{n}@example.com>"), 900);
        alice.write("../cert", form(&cert));
        alice.seal("member add ../cert --yes").says(&cert.fingerprint().to_hex());
    }
    alice.seal("group list").says("13 members");

    let text = armored(&old_key("cut", 900));
    for (content, cause) in
        [("", "no OpenPGP certificate"), ("hello", "no OpenPGP certificate"), (&text[..text.len() / 2], "cut short")]
    {
        alice.write("../cert", content);
        alice.try_seal("member add ../cert --yes").exits(1).says("../cert").says(cause);
    }
}

#[test]
fn a_secret_key_given_to_member_add_is_not_stored() {
    let team = Team::new();
    let (alice, bob) = (team.founder(), team.person("bob"));
    bob.new_cert();
    alice.write("../bob.key", bob.seal("key export --secret").bytes);
    let before = alice.record_ids();
    alice.seal("member add ../bob.key --yes").says("SECRET key");
    let id = alice.record_ids().into_iter().find(|id| !before.contains(id)).unwrap();
    let record: toml::Table = alice.text(format!(".git-seal/log/{id}.toml")).parse().unwrap();
    let stored: sequoia_openpgp::Cert = record["member"][0]["certificate"].as_str().unwrap().parse().unwrap();
    assert!(stored.fingerprint().to_hex() == bob.fingerprint() && !stored.is_tsk());
}

#[test]
fn names_in_certificates_stay_text() {
    let alice = Team::new().founder();
    let name = "\x1b[2J\u{202e}\"\"\"\n[signature]\nopenpgp = '''\n../../$(touch pwned) <--evil@example.com>";
    alice.write("../cert", armored(&old_key(name, 900)));
    for command in [
        "member add ../cert --yes",
        "member list",
        "log",
        "status",
        "rotate -n",
        "key import ../cert",
        "member remove -- --evil@example.com",
    ] {
        alice.seal(command).never_says("\x1b").never_says("\u{202e}").never_says("\n[signature]");
    }
    alice.publish();
    alice.clone_into("second", "").seal("unlock");
    assert!(!alice.path("pwned").exists());
}

#[test]
fn unusable_keys_are_named_with_the_cause() {
    let alice = Team::new().founder();
    let (revoked, revocation) = CertBuilder::general_purpose(Some("Rae <rae@example.com>")).generate().unwrap();
    let cases = [
        (old_key("Ed <ed@example.com>", 10), "Ed <ed@example.com>", "expired on 20"),
        (revoked.insert_packets(revocation).unwrap().0, "Rae <rae@example.com>", "is revoked"),
        (
            CertBuilder::new().add_userid("Sy <sy@example.com>").add_signing_subkey().generate().unwrap().0,
            "Sy <sy@example.com>",
            "can only sign",
        ),
    ];
    for (cert, person, cause) in cases {
        alice.write("../cert", armored(&cert));
        alice.try_seal("member add ../cert --yes").exits(1).says(person).says(cause);
    }
    assert_eq!(alice.status(), "");
}

#[test]
fn an_expired_member_stops_only_rotation_and_can_be_renewed() {
    let team = Team::new();
    let alice = team.founder();
    let key = old_key("Ed <ed@example.com>", 50);
    let fingerprint = key.fingerprint().to_hex();
    alice.forge("add", &member(&key));
    // Signed while the key was valid, so it still counts.
    alice.forge_at(&key, SystemTime::now() - 70 * DAY, &fingerprint, "add", &member(&old_key("Friend", 900)));
    alice.publish();
    alice.seal("group list").says("3 members");

    alice.commit_and_push(".env", secret("daily work"));
    alice.seal("status").says("Ed <ed@example.com>").says("expired on");
    alice.try_seal("rotate").exits(1).says("Ed <ed@example.com>").says("member update").says("--skip-unusable");
    assert_eq!(alice.status(), "");
    alice.seal("rotate --skip-unusable");
    alice.try_seal("member update ed@example.com").exits(1).says("expired");

    let ed = team.person("ed");
    ed.write("key", key.as_tsk().to_vec().unwrap());
    ed.gpg("--import key");
    ed.gpg(&format!("--quick-set-expire {fingerprint} 20d"));
    ed.gpg(&format!(
        "--quick-set-expire {fingerprint} 20d {}",
        key.keys().subkeys().map(|key| key.key().fingerprint().to_hex()).collect::<Vec<_>>().join(" ")
    ));
    alice.write("../renewed", ed.gpg("--export").bytes);
    alice.seal("member update ../renewed");
    alice.seal("member update ../renewed").says("already");
    alice.seal("status").says("expires on").never_says("expired");
    alice.publish();
    let ed = team.clone_as("ed");
    ed.seal("unlock");
    assert_eq!(ed.text(".env"), secret("daily work"));
}

#[test]
fn a_signature_made_after_its_key_expired_does_not_count() {
    let alice = Team::new().founder();
    let key = old_key("Ed", 50);
    alice.forge("add", &member(&key));
    alice.forge_at(&key, SystemTime::now(), &key.fingerprint().to_hex(), "add", &member(&old_key("Friend", 900)));
    alice.try_seal("status").exits(1).says("signature does not verify").says("2 members");
}

#[test]
fn version_4_and_6_keys_work_together() {
    let team = Team::new();
    let alice = team.founder();
    let bob = team.clone_as("bob");
    assert_eq!(bob.seal("key generate --v6 --json").json()["version"], 6);
    bob.seal("join");
    bob.publish();
    alice.git(&format!("pull && git seal member add --yes {}", bob.fingerprint()));
    alice.publish();
    bob.git("pull && git seal unlock && git seal rotate");
    bob.commit_and_push(".env", secret("six"));
    alice.git("pull").quietly();
    assert_eq!(alice.text(".env"), secret("six"));
}

#[test]
fn a_refused_key_gets_its_true_reason() {
    use sequoia_openpgp::serialize::SerializeInto;
    let team = Team::new();
    let alice = team.founder();
    let from_gnupg = |name: &str, algorithms: [&str; 2]| {
        let owner = team.person(name);
        owner.gpg_key(algorithms, "");
        owner.gpg("--export").bytes
    };
    // A version 5 subkey packet of GnuPG's, with as much as tells its kind.
    let with_subkey = |algorithm: u8| {
        let cert = CertBuilder::new().add_userid("Kay").generate().unwrap().0.to_vec().unwrap();
        [&cert[..], &[0xce, 12, 5, 0x66, 0, 0, 0, algorithm, 0, 0, 0, 2, 0, 0]].concat()
    };
    let tomorrow = std::time::SystemTime::now() + DAY;
    let early = CertBuilder::general_purpose(Some("Fay")).set_creation_time(tomorrow).generate().unwrap().0;
    for (cert, cause) in [
        (from_gnupg("small", ["rsa1024", "rsa2048"]), "is a 1024-bit RSA key"),
        (from_gnupg("half", ["ed25519", "rsa1024"]), "encrypts with a 1024-bit RSA key"),
        (from_gnupg("old", ["dsa1024", "elg1024"]), "is a 1024-bit DSA key"),
        (from_gnupg("elg", ["ed25519", "elg2048"]), "ElGamal key, which is no longer accepted"),
        (with_subkey(8), "only with GnuPG's Kyber"),
        (with_subkey(18), "version 5 format"),
        (early.to_vec().unwrap(), "in the future"),
    ] {
        alice.write("../cert", cert);
        for command in ["member add --yes ../cert", "encrypt -r ../cert README"] {
            let said = alice.try_seal(command).exits(1).says(cause).stderr;
            assert_eq!(said.contains("clock"), cause.contains("future"));
        }
    }
}
