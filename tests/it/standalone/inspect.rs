use serde_json::json;

use super::*;

#[test]
fn every_kind_of_file_is_named() {
    let (gus, _) = with_gnupg_key(&Team::new(), "gus", "cv25519", "");
    for (options, kind, words) in [
        ("--export", "certificate", "a certificate"),
        ("--export-secret-keys", "secret_key", "a secret key"),
        ("--detach-sign plain", "signature", "a signature"),
        ("--sign plain", "signature", "a signature"),
        ("--clearsign plain", "signature", "a signature"),
        ("--store plain", "other", "not an encrypted"),
    ] {
        for armor in ["", "--armor"] {
            gus.gpg(&format!("{armor} -o file {options}"));
            let report = gus.seal("inspect file --json").json();
            assert_eq!(report["kind"], kind, "{armor} {options}");
            assert_eq!(report["armored"], !armor.is_empty() || options.contains("clearsign"));
            gus.try_seal("decrypt file").exits(1).says(words).never_says(MARKER);
        }
    }
    for content in [&b""[..], b"text\n", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "\u{dc}ber".as_bytes(), b"\xc9t\xe9"] {
        assert_eq!(gus.pipe(content, "git seal inspect - --json").exits(0).json()["kind"], "other");
    }
}

#[test]
fn recipients_are_listed_with_what_we_know_of_them() {
    let team = Team::new();
    let (gus, gus_cert) = with_gnupg_key(&team, "gus", "cv25519", "sesame");
    let [(_, known), (_, unknown), (_, hidden)] = ["known", "unknown", "hidden"].map(|name| with_key(&team, name));
    gus.seal(&format!("key import {known}"));
    gus.gpg(&format!("{SYMMETRIC} -a -f {gus_cert} -f {known} -f {unknown} -F {hidden} -o m --encrypt plain"));

    let report = gus.seal("inspect m --json").json();
    assert_eq!([&report["armored"], &report["passphrase"], &report["have_key"]], [true; 3]);
    let recipients = report["recipients"].as_array().unwrap();
    let mut facts: Vec<String> =
        recipients.iter().map(|r| json!([r["name"], r["have_key"], r["hidden"]]).to_string()).collect();
    facts.sort();
    let expected = [
        r#"["gus@example.com",true,false]"#,
        r#"["known <known@example.com>",false,false]"#,
        "[null,false,false]",
        "[null,false,true]",
    ];
    assert_eq!(facts, expected);
    let mine = recipients.iter().find(|recipient| recipient["have_key"] == true).unwrap();
    assert_eq!(mine["fingerprint"], gus.fingerprint());
    gus.gpg("--list-keys --with-colons").says(&format!(":{}:", mine["key_id"].as_str().unwrap()));
    gus.seal("inspect m").says("gus@example.com  [your key]").says("a hidden recipient").says("its passphrase");
}
