use serde_json::json;

use crate::harness::*;

const RULE: &str = "filter=seal diff=seal merge=seal -text";

fn started() -> Person {
    let alice = Team::new().clone_as("alice");
    alice.seal("init && git commit -m start");
    alice
}

#[test]
fn arguments_mean_what_the_person_meant() {
    let files = ["conf/a.key", "conf/deep/b.key", "conf/my file", "other/conf", "top.key", "#odd[1]", "#odd1", "!bang"];
    let cases: [(&str, &str, &[&str]); 13] = [
        (".", "conf/", &["conf/a.key", "conf/deep/b.key", "conf/my file"]),
        (".", "conf", &["conf/a.key", "conf/deep/b.key", "conf/my file"]),
        ("conf", ".", &["conf/a.key", "conf/deep/b.key", "conf/my file"]),
        (".", "'*.key'", &["conf/a.key", "conf/deep/b.key", "top.key"]),
        ("conf", "'*.key'", &["conf/a.key", "conf/deep/b.key"]),
        (".", "'./*.key'", &["top.key"]),
        (".", "/top.key", &["top.key"]),
        ("conf", "deep/b.key", &["conf/deep/b.key"]),
        ("conf/deep", "../../top.key", &["top.key"]),
        ("conf", "'my file'", &["conf/my file"]),
        ("conf", "\"$PWD/a.key\"", &["conf/a.key"]),
        (".", "'#odd[1]'", &["#odd[1]"]),
        (".", "'!bang'", &["!bang"]),
    ];
    let alice = started();
    for (directory, argument, covered) in cases {
        files.iter().for_each(|name| alice.write(name, secret(name)));
        let report = alice.at(directory).seal(&format!("track --json {argument}")).json();
        assert_eq!(report["files"], json!(covered), "{argument} in {directory}");
        let by_git = alice.git("ls-files -c -o ':(attr:filter=seal)'").stdout;
        assert_eq!(by_git.lines().collect::<Vec<_>>(), covered, "{argument} in {directory}");
        covered.iter().for_each(|name| assert_sealed(alice.blob(&format!(":{name}"))));
        alice.git("reset --hard");
    }
    alice.assert_no_leak();
}

#[test]
fn a_name_that_does_not_exist_yet_covers_a_future_directory() {
    let alice = started();
    alice.seal("track secrets");
    alice.commit("secrets/later", secret("later"));
    alice.assert_no_leak();
}

#[test]
fn arguments_that_cannot_work_are_refused() {
    let alice = started();
    for (argument, cause) in [
        ("../x", "outside"),
        ("/usr", "outside"),
        ("''", "empty"),
        ("'!x'", "negated"),
        (".gitignore", "cannot be sealed"),
        (".git-seal", "cannot be sealed"),
    ] {
        alice.try_seal(&format!("track {argument}")).exits(2).says(cause);
    }
    alice.try_seal("track --group nope x").exits(1).says("no group `nope`");
    assert_eq!(alice.status(), "");
}

#[test]
fn sealing_everything_leaves_the_log_and_gits_files_readable() {
    let alice = started();
    alice.write(".gitignore", "ignored\n");
    alice.write("any", secret("any"));
    alice.seal("track '*' && git add -A && git seal rotate && git commit -m all && git push -u origin main");
    assert_eq!(alice.blob(":.gitignore"), b"ignored\n");
    let clone = alice.clone_into("second", "");
    clone.seal("unlock && git seal doctor && git seal check");
    assert_eq!(clone.text("any"), secret("any"));
}

#[test]
fn an_existing_attributes_file_keeps_its_bytes() {
    let alice = started();
    for (before, added) in [
        ("# keep me\r\n*.txt   text\r\n", format!("a.env {RULE}\r\n")),
        ("# no final newline", format!("\na.env {RULE}\n")),
        ("\u{feff}*.png binary\n\n", format!("a.env {RULE}\n")),
    ] {
        alice.write(".gitattributes", before);
        alice.seal("track a.env && git seal track a.env");
        assert_eq!(alice.text(".gitattributes"), format!("{before}{added}"));
    }
    alice.write(".gitattributes", "# old Mac\r*.txt text\r");
    alice.try_seal("track a.env").exits(1).says("CR alone");
    alice.write(".gitattributes", utf16("*.txt text\r\n"));
    alice.try_seal("track a.env").exits(1).says("UTF-16");
    assert_eq!(alice.read(".gitattributes"), utf16("*.txt text\r\n"));
}

#[test]
fn a_tracked_file_with_converted_line_ends_stays_clean() {
    let alice = started();
    alice.commit(".gitattributes", "* text=auto eol=crlf ident\n");
    alice.commit("a.env", "A=1\r\n");
    alice.seal("track a.env && git commit -m seal");
    alice.assert_clean();
    alice.sh("rm a.env && git checkout a.env");
    assert_eq!(alice.text("a.env"), "A=1\r\n");
}

#[test]
fn ignored_files_other_filters_and_stronger_rules_get_warnings() {
    let alice = started();
    alice.write(".gitignore", ".env\n");
    alice.write(".env", secret("ignored"));
    alice.seal("track .env").says("git ignores").says("git add -f .env");
    assert!(!alice.status().contains(".env"));

    alice.append(".gitattributes", "*.bin filter=lfs\n");
    alice.write("a.bin", secret("lfs"));
    alice.seal("track a.bin").says("Git LFS").says("a.bin (filter=lfs)");
    assert_sealed(alice.blob(":a.bin"));

    alice.write("sub/.gitattributes", "*.key filter=lfs\n");
    alice.write("sub/a.key", secret("nested"));
    alice.seal("track '*.key'").says("NOT sealed").says("sub/.gitattributes:1");
    alice.assert_no_leak();
}

#[test]
fn binary_files_get_no_diff() {
    let alice = started();
    ["keys/a.p12", "b.jks"].iter().for_each(|name| alice.write(name, format!("\0{MARKER}")));
    ["keys/text", "c.txt"].iter().for_each(|name| alice.write(name, secret("text")));
    alice.seal("track keys b.jks && git seal track --binary c.txt");
    let diffs = alice.git("check-attr diff keys/a.p12 b.jks c.txt keys/text").stdout;
    assert_eq!(diffs, "keys/a.p12: diff: unset\nb.jks: diff: unset\nc.txt: diff: unset\nkeys/text: diff: seal\n");
    alice.git("diff --cached -- b.jks").says("Binary files").never_says(MARKER);
}

#[test]
fn untrack_asks_then_stages_plaintext_and_keeps_edits() {
    let alice = Team::new().founder();
    alice.commit("secrets/README", "harmless\n");
    alice.commit("secrets/key", secret("key"));
    alice.try_seal("untrack secrets/README").exits(1).says("--yes");
    assert_eq!(alice.status(), "");
    alice.try_seal("untrack nothing.txt --yes").exits(1).says("no rule");

    alice.append("secrets/README", "unstaged\n");
    alice.at("secrets").seal("untrack README --yes").says("secrets/README");
    assert_eq!(
        (alice.blob(":secrets/README"), alice.text("secrets/README")),
        (b"harmless\n".into(), "harmless\nunstaged\n".into())
    );
    alice.git("commit -am public && git push");
    alice.assert_clean();
    alice.assert_no_leak();
    alice.seal("doctor && git seal track secrets/README && git commit -m again");
    assert_sealed(alice.blob(":secrets/README"));

    alice.seal("untrack .env secrets/ secrets/README --yes && git commit -m plain");
    assert_eq!((alice.text(".gitattributes"), alice.blob(":.env")), (String::new(), secret("first").into()));
    alice.seal("check --history");
}

#[test]
fn untrack_in_a_locked_clone_changes_nothing() {
    let alice = Team::new().founder();
    alice.seal("lock");
    alice.try_seal("untrack .env --yes").exits(3).says("locked");
    alice.assert_clean();
}

#[test]
fn the_example_attributes_do_what_their_comments_say() {
    let alice = started();
    alice.seal("group create prod");
    alice.write(".gitattributes", include_str!("../../gitattributes.example"));
    let sealed = [
        ".env",
        "app/.env",
        "tls/a.pem",
        "credentials.json",
        "secrets/a/b/c",
        "api keys.txt",
        "a.p12",
        "id_deploy",
        "secrets/prod/db",
    ];
    let plain = ["app/credentials.json", "secrets/README.md", "secrets/.gitignore", "main.c"];
    sealed.iter().for_each(|name| alice.write(name, secret("crlf").replace('\n', "\r\n")));
    plain.iter().for_each(|name| alice.write(name, "plain\n"));
    alice.git("add -A && git commit -m example");

    plain.iter().for_each(|name| assert_eq!(alice.blob(&format!(":{name}")), b"plain\n"));
    for name in sealed {
        assert_eq!(key_of(alice.blob(&format!(":{name}"))) == alice.current_key(), !name.contains("prod"), "{name}");
        assert_eq!(alice.git(&format!("show -- '{name}'")).stdout.contains("crlf\r\n"), name != "a.p12", "{name}");
    }
    alice.sh("rm id_deploy && git restore id_deploy");
    assert_eq!(alice.mode("id_deploy"), 0o600);
    alice.seal("doctor").says("No problems");
    alice.assert_no_leak();
}

#[test]
fn untrack_works_while_git_doubts_the_files_time_and_would_convert_its_line_ends() {
    let alice = Team::new().clone_as("alice");
    alice.write(".gitattributes", "* text eol=lf\n");
    alice.write("secrets/README", "public\n");
    alice.seal("init 'secrets/**' && touch -t 209901010000 secrets/README && git commit -am seal");
    alice.seal("untrack --yes secrets/README");
    assert_eq!(alice.blob(":secrets/README"), b"public\n");
}
