//! Repositories made by the real sops.

use crate::harness::*;

/// Makes a key where sops looks for one, and returns its recipient.
fn sops_key(person: &Person) -> String {
    person.sh("mkdir -p ~/.config/sops/age");
    person.age_key(".config/sops/age/keys.txt")
}

fn encrypt(person: &Person, path: &str, options: &str, plaintext: impl AsRef<[u8]>) {
    person.write(path, plaintext);
    person.sh(&format!("sops --encrypt --in-place {options} '{path}'"));
}

#[test]
#[ignore = "needs sops, and scripts/test runs it where it has one"]
fn real_sops_files_of_each_format_and_their_recipients_move_to_their_own_groups() {
    let team = Team::new();
    let (alice, [bob, carol, dave, erin]) =
        (team.clone_as("alice"), ["bob", "carol", "dave", "erin"].map(|it| team.person(it)));
    let ([own, bobs, erins], daves) = ([&alice, &bob, &erin].map(sops_key), dave.gpg_key(CURVE, ""));
    let carols = carol.text(carol.ssh_key("id_ed25519", "-t ed25519 -C carol@example.com"));
    alice.gpg_import_from(&dave);
    let config = |extra: &str| {
        format!(
            "keys:\n  - &alice {own}\n  - &bob {bobs}\ncreation_rules:\n  - path_regex: ^prod/\n    pgp: {daves}\n    age: >-\n      {own}{extra}\n  \
             - key_groups:\n      - age:\n          - *alice\n          - *bob\n          - {}\n",
            carols.trim()
        )
    };
    alice.write(".sops.yaml", config(&format!(",\n      {erins}")));
    let files = [
        ("app.yaml", "", format!("db:\n    password: {MARKER}\n---\nsecond: {MARKER}\n")),
        ("a b.json", "", format!("{{\n\t\"data\": \"{MARKER}\"\n}}\n")),
        ("app.ini", "", format!("[db]\npassword = {MARKER}\n")),
        (".env.enc", "--input-type dotenv --output-type dotenv", secret("a")),
        ("prod/id.pem", "", format!("{MARKER}\r\n\0")),
    ];
    files.iter().for_each(|(path, options, plaintext)| encrypt(&alice, path, options, plaintext));
    // Erin has left the rule, and nobody has run `sops updatekeys`.
    alice.write(".sops.yaml", config("").replace('\n', "\r\n"));
    alice.write("prod/.gitattributes", "* diff=sops text\n");
    alice.write("docs.md", "sops writes ENC[AES256_GCM,data:...]\n");
    alice.git("add -A");
    alice.commit("flux.yaml", "spec:\n  decryption:\n    provider: sops\n");
    alice.git("push -u origin main");

    alice
        .seal("migrate sops --dry-run")
        .says("would seal, 5 files")
        .says("Flux")
        .says(&format!("who do not get it:\n  {erins}"));
    alice.try_seal("migrate sops").exits(1).says(&format!("bob ({bobs})")).says("carol@example.com").says(&daves);
    assert!(alice.status().is_empty() && !alice.path(".git-seal").exists());
    alice.seal("migrate sops --yes").says("Group prod").never_says(MARKER);
    alice.publish();
    alice.assert_clean();
    alice.assert_no_leak();
    alice.seal("check --history && git seal status && git seal doctor");
    files.iter().for_each(|(path, _, plaintext)| assert_eq!(alice.text(path), *plaintext));

    for (name, key, reads) in [("bob", "--key ~/.config/sops/age/keys.txt", 0), ("carol", "", 0), ("dave", "", 4)] {
        let member = team.clone_as(name);
        member.seal(&format!("unlock {key}"));
        assert_eq!(member.text(files[reads].0), files[reads].2);
        assert_sealed(member.read(files[4 - reads].0));
    }
    team.clone_as("erin").try_seal("unlock --key ~/.config/sops/age/keys.txt").exits(3);
}

#[test]
#[ignore = "needs sops, and scripts/test runs it where it has one"]
fn real_sops_wrapping_is_told_from_a_setting_named_data() {
    let alice = Team::new().clone_as("alice");
    let (age, json) = (format!("--age {}", sops_key(&alice)), "{\n\t\"data\": \"a\",\n\t\"password\": \"b\"\n}\n");
    encrypt(&alice, "creds.enc", &format!("{age} --input-type json --output-type json"), json);
    encrypt(&alice, "empty.bin", &age, "");
    alice.git("add -A && git commit -m sops");
    alice.seal("migrate sops --yes");
    assert_eq!([alice.text("creds.enc"), alice.text("empty.bin")], [json, ""]);
}

#[test]
#[ignore = "needs sops, and scripts/test runs it where it has one"]
fn real_sops_gives_nobody_a_file_that_they_could_not_read_alone() {
    let team = Team::new();
    let [alice, bob] = team.with_members(["alice", "bob"]);
    let ([own, other], second) = ([&alice, &team.person("carol")].map(sops_key), alice.age_key("second.txt"));
    alice.sh("cat ~/second.txt >>~/.config/sops/age/keys.txt");
    encrypt(&alice, "kms.env", &format!("--age {own}"), secret("kms"));
    let kms = "sops_kms__list_0__map_arn=arn:aws:kms:eu-west-1:1:key/k\nsops_kms__list_0__map_created_at=2020-01-01T00:00:00Z\nsops_kms__list_0__map_enc=AA==\n";
    alice.append("kms.env", kms);
    encrypt(&alice, "theirs.env", &format!("--age {other}"), secret("theirs"));
    alice.write(
        "../shares.yaml",
        format!("creation_rules:\n- key_groups:\n  - age: [{own}, {other}]\n  - age: [{second}]\n"),
    );
    encrypt(&alice, "chart/secrets.yaml", "--config ../shares.yaml", format!("a: {MARKER}\n"));
    alice.git("add -A");
    alice.commit("chart/Chart.yaml", "name: app\n");

    alice.append("kms.env", "# edited\n");
    alice.try_seal("migrate sops --yes").exits(1).says("kms.env has uncommitted edits");
    alice.git("restore kms.env");
    let report = alice.try_seal("migrate sops --yes").exits(3).says("cannot decrypt theirs.env").says("helm-secrets");
    report.says("kms arn:aws:kms:eu-west-1:1:key/k").says(&format!("{other}, which can decrypt only together"));
    alice.publish();
    bob.git("pull && git seal unlock");
    ["kms.env", "chart/secrets.yaml"].into_iter().for_each(|path| assert_sealed(bob.read(path)));
    alice.seal("member list").never_says(&other);
}

#[test]
fn init_points_to_the_migration_which_needs_sops() {
    let alice = Team::new().clone_as("alice");
    alice.commit("secrets.yaml", "a: ENC[AES256_GCM,data:x]\nsops:\n  mac: ENC[AES256_GCM,data:y]\n");
    let hint = alice.seal("init").hint("migrate sops");
    alice.write_script("../bin/sops", "#!/bin/sh\necho no key >&2; exit 128\n");
    alice.try_sh(&format!("PATH=$PWD/../bin:$PATH {hint}")).exits(3).says("cannot decrypt secrets.yaml").says("no key");
}

#[test]
#[ignore = "needs sops, and scripts/test runs it where it has one"]
fn real_sops_ciphertext_that_is_tracked_or_merged_comes_with_the_way_out() {
    let alice = Team::new().clone_as("alice");
    let age = format!("--age {}", sops_key(&alice));
    for (step, value) in [("switch -c late", "a"), ("switch main", "b")] {
        encrypt(&alice, "s.yaml", &age, format!("token: {MARKER}-{value}\n"));
        alice.git(&format!("add -A && git commit -m sops && git {step}"));
    }
    let hint = alice.seal("init s.yaml").says("sops's ciphertext").never_says("the plaintext of").hint("untrack");
    alice.sh(&format!("{hint} --yes && git commit -m move"));
    assert_eq!(alice.seal("cat HEAD:s.yaml").line(), format!("token: {MARKER}-a"));
    alice.try_git("merge late").exits(1).says("one side has s.yaml as sops encrypted it");
}
