//! `encrypt`, `decrypt` and `inspect`, outside any repository.

mod files;
mod gnupg;
mod inspect;
mod like;
mod openpgpjs;
mod signatures;
#[cfg(target_os = "linux")]
mod terminal;

use crate::harness::*;

/// The code in the JSON error of a command whose standard output is data.
#[track_caller]
pub fn error_on_stderr(run: Run) -> String {
    assert_eq!(run.stdout, "", "{run}");
    let last: serde_json::Value = serde_json::from_str(run.stderr.lines().last().unwrap()).unwrap();
    last["error"]["code"].as_str().unwrap().to_owned()
}

fn plaintext() -> Vec<u8> {
    [secret("note").as_bytes(), b"crlf\r\n\0\xff trailing \n"].concat().repeat(3000)
}

/// Someone with the file `plain`, a key in git-seal's store, and its certificate at the path returned.
fn with_key(team: &Team, name: &str) -> (Person, String) {
    let person = team.person(name);
    person.write("plain", plaintext());
    let cert = person.new_cert();
    (person, cert)
}

/// The same, with the key in GnuPG alone.
fn with_gnupg_key(team: &Team, name: &str, algorithm: &str, passphrase: &str) -> (Person, String) {
    let person = team.person(name);
    person.write("plain", plaintext());
    let (primary, subkey) = if algorithm == "rsa" { ("rsa2048", "rsa2048") } else { ("ed25519", algorithm) };
    person.gpg(&format!("--passphrase '{passphrase}' --quick-generate-key {} {primary} sign never", person.email()));
    person.gpg(&format!("--passphrase '{passphrase}' --quick-add-key {} {subkey} encr never", person.fingerprint()));
    person.gpg("--armor --output cert.asc --export");
    let cert = person.path("cert.asc").display().to_string();
    (person, cert)
}

/// Keeps GnuPG from spending seconds on a passphrase.
const SYMMETRIC: &str = "--symmetric --s2k-count 65536 --passphrase sesame";

#[track_caller]
fn assert_opens(person: &Person, file: impl AsRef<std::path::Path>) -> Run {
    let run = person.seal(&format!("decrypt {}", file.as_ref().display()));
    assert!(run.bytes == plaintext(), "{run}");
    run
}

#[track_caller]
fn decrypt_fails(person: &Person, file: &str, exit: i32) -> String {
    error_on_stderr(person.try_seal(&format!("decrypt --json {file}")).exits(exit))
}
