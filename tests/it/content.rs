//! Any bytes, at any path, come back exactly.

use std::fs;

use crate::harness::*;

#[test]
fn any_bytes_come_back_under_every_autocrlf() {
    let mut random = fastrand::Rng::with_seed(3);
    let foreign_blob = Team::new().founder().blob(":.env");
    let mut contents: Vec<Vec<u8>> = vec![
        vec![],
        vec![0xc3],
        b"\n".into(),
        format!("{MARKER}\r\nsecond\r\n").into(),
        format!("{MARKER}\nmixed\r\nold mac\r").into(),
        format!("\u{feff}{MARKER} $Id$ and no final newline").into(),
        utf16("secret\r\n"),
        b"-----BEGIN PGP MESSAGE-----\n\nabcd\n-----END PGP MESSAGE-----\n".into(),
        // Another program's password-encrypted message, with our algorithms.
        [&MAGIC[..9], &[7; 200]].concat(),
        [b"\0GITCRYPT\0", &[7; 40][..]].concat(),
    ];
    contents.extend(
        [65_515, 65_516, 65_524, 65_525, 300_000]
            .map(|length| std::iter::repeat_with(|| random.u8(..)).take(length).collect()),
    );

    for autocrlf in ["true", "input", "false"] {
        let alice = Team::new().founder();
        alice.git(&format!("config --global core.autocrlf {autocrlf}"));
        contents.iter().enumerate().for_each(|(n, content)| alice.write(format!("secrets/{n}"), content));
        alice.write("secrets/foreign", &foreign_blob);
        alice.git("add -A && git commit --no-verify -m all && git push --no-verify");
        assert_eq!(alice.blob(":secrets/0"), b"");
        (1..contents.len()).for_each(|n| assert_sealed(alice.blob(&format!(":secrets/{n}"))));
        alice.sh("rm -r secrets && git checkout secrets");

        let clone = alice.clone_into("second", "");
        clone.try_seal("unlock").exits(3).says("secrets/foreign");
        for person in [&alice, &clone] {
            for (n, content) in contents.iter().enumerate() {
                assert!(person.read(format!("secrets/{n}")) == *content, "file {n} with autocrlf={autocrlf}");
                assert!(
                    person.git(&format!("cat-file --textconv :secrets/{n}")).bytes == *content,
                    "textconv of file {n}"
                );
            }
            assert_eq!(person.read("secrets/foreign"), foreign_blob);
            person.assert_clean();
        }
        clone.seal("lock");
        assert_sealed(clone.read("secrets/9"));
        alice.assert_no_leak();
    }
}

#[test]
fn a_large_file_is_unmodified_across_keys() {
    let alice = Team::new().founder();
    let large = secret("large").repeat(600_000);
    alice.commit("secrets/large", &large);
    alice.seal("rotate --lazy && git commit -m lazy && git gc -q");
    alice.assert_clean();
    alice.sh("rm secrets/large .env && git checkout .");
    assert_eq!(alice.text(".env"), secret("first"));
    alice.seal("lock && git seal unlock");
    assert!(alice.text("secrets/large") == large);
}

#[test]
fn any_path_that_git_accepts() {
    let mut names: Vec<&[u8]> = vec![
        b"with space",
        b" leading",
        b"trailing ",
        b"new\nline",
        b"ends in newline\n",
        b"tab\t",
        b"-dash",
        b"q\"uo'te",
        b"back\\slash",
        b"*[a]?",
        b"a=b",
        b"%f$(x)",
        "é日本".as_bytes(),
        b"\x1b[31m",
    ];
    if cfg!(target_os = "linux") {
        names.push(b"latin\xe9");
    }
    if cfg!(windows) {
        names
            .retain(|name| !name.ends_with(b" ") && !name.iter().any(|byte| *byte < b' ' || br#""\*?"#.contains(byte)));
    }
    let alice = Team::new().founder();
    let path = |name: &[u8]| std::path::Path::new("secrets").join(bstr::ByteSlice::to_path(name).unwrap());
    names.iter().enumerate().for_each(|(n, name)| alice.write(path(name), secret(&n.to_string())));
    alice.git("add -A && git commit -m names");
    alice.seal("rotate --lazy && git commit -m lazy");
    alice.assert_clean();
    alice.seal("reseal").never_says("\x1b");
    alice.seal("lock");
    names.iter().for_each(|name| assert_sealed(alice.read(path(name))));
    alice.seal("unlock && git commit -m reseal");
    alice.seal("status").never_says("\x1b").says(if cfg!(windows) { "é日本" } else { "new\\nline" });
    names.iter().enumerate().for_each(|(n, name)| assert_eq!(alice.text(path(name)), secret(&n.to_string())));
    alice.assert_clean();
    alice.assert_no_leak();

    alice.seal("untrack secrets --yes && git commit -m plain");
    alice.seal("check --history");
    alice.assert_clean();
}

#[test]
fn symbolic_links_are_left_alone() {
    let alice = Team::new().founder();
    alice.write("../outside/file", "outside");
    alice.commit("secrets/dir/file", secret("inside"));
    link("../../outside/file", alice.path("secrets/link"));
    alice.seal("track secrets && git add -A && git commit -m link");
    assert_eq!(alice.blob(":secrets/link"), b"../../outside/file");

    alice.sh("rm -r secrets/dir && ln -s ../../outside secrets/dir");
    alice.seal("rotate && git seal lock --force && git seal unlock && git seal check --staged");
    assert_eq!(fs::read_link(alice.path("secrets/link")).unwrap().to_str(), Some("../../outside/file"));
    assert_eq!(alice.text("../outside/file"), "outside");
}
