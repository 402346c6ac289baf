use serde_json::json;

use super::*;

/// Each change as `status [old>]path +added -removed`.
#[track_caller]
fn changes(person: &Person, args: &str) -> Vec<String> {
    let describe = |change: &serde_json::Value| {
        let old = change["old_path"].as_str().map(|old| format!("{old}>")).unwrap_or_default();
        let (status, path) = (change["status"].as_str().unwrap(), change["path"].as_str().unwrap());
        format!("{status} {old}{path} +{} -{}", change["added_lines"], change["removed_lines"])
    };
    person.seal(&format!("diff --json {args}")).json()["changes"].as_array().unwrap().iter().map(describe).collect()
}

#[test]
fn revisions_and_paths_mean_what_they_do_to_git() {
    let alice = Team::new().founder();
    alice.git("switch -c feature");
    alice.commit("secrets/feature", lines(2, &[]));
    alice.git("switch main");
    alice.commit("secrets/main", lines(3, &[]));
    alice.write(".env", secret("staged"));
    alice.git("add .env");
    alice.append("secrets/main", secret("more"));
    alice.append("README", "more\n");

    let (readme, env) = ("modified README +1 -0", "modified .env +1 -1");
    assert_eq!(changes(&alice, ""), [readme, "modified secrets/main +1 -0"]);
    assert_eq!(changes(&alice, "--staged"), [env]);
    assert_eq!(changes(&alice, "--cached HEAD~"), [env, "added secrets/main +3 -0"]);
    assert_eq!(changes(&alice, "HEAD~"), [env, readme, "added secrets/main +4 -0"]);
    assert_eq!(changes(&alice, "HEAD README"), [readme]);
    assert_eq!(changes(&alice, "main...feature"), ["added secrets/feature +2 -0"]);
    assert_eq!(changes(&alice, "main..feature"), ["renamed secrets/main>secrets/feature +0 -1"]);
    assert_eq!(changes(&alice, "main feature -- secrets/main"), ["deleted secrets/main +0 -3"]);
    assert_eq!(changes(&alice.at("secrets"), "HEAD -- ."), ["modified secrets/main +1 -0"]);
    alice.try_seal("diff nowhere").exits(1).says("nowhere");
    alice.try_seal("diff --staged main feature").exits(2);
    alice.try_seal("diff README ../home/.gitconfig").exits(2);

    let first = &alice.seal("diff HEAD --json").json()["changes"][0];
    let expected = json!({"status": "modified", "path": ".env", "old_path": null, "sealed": true, "binary": false,
        "locked": false, "added_lines": 1, "removed_lines": 1, "similarity": null, "notes": [], "settings": null});
    assert_eq!(*first, expected);
    assert_eq!(alice.seal("diff --json").json()["changes"][0]["sealed"], false);
    alice.assert_no_leak();
}

#[test]
fn the_patch_is_gits_own_and_applies() {
    let alice = Team::new().founder();
    alice.write("secrets/long", lines(30, &[]));
    alice.write("secrets/gone", "a\nb");
    alice.write("secrets/with space", "crlf\r\nno end");
    alice.write("secrets/quo\"te", "1\n");
    alice.sh("ln -s README link && git add -A && git commit -m files && cp -a . ../plain && rm -rf ../plain/.git");
    alice.write("secrets/long", lines(31, &[1, 8, 20]).replace("KEY_15=hunter2-15\n", ""));
    alice.write("secrets/with space", "crlf\r\nno end\n");
    alice.write("secrets/quo\"te", "2\n");
    alice.write("secrets/new", "x\n");
    alice.sh("rm secrets/gone && chmod +x .env && ln -sf .env link && git add -N secrets/new");

    let ours = alice.seal("diff").stdout;
    let gits = alice.git("diff").stdout;
    let gits = gits.split_inclusive('\n').filter(|line| !line.starts_with("index "));
    let without_function =
        |line: &str| line.split_once(" @@ ").map_or(line.into(), |(range, _)| format!("{range} @@\n"));
    assert_eq!(ours, gits.map(without_function).collect::<String>());
    alice.at("../plain").pipe(ours, "git apply && diff -r -x .git . ../work").exits(0);
}

#[test]
fn a_rotation_is_no_change_and_hides_no_rename() {
    let alice = Team::new().founder();
    alice.commit("secrets/one", lines(10, &[]));
    alice.commit("secrets/two", secret("two"));
    alice.git("tag before");
    alice.seal("rotate --yes");
    alice.git("commit -m rotate");
    let resealed = ["resealed .env +0 -0", "resealed secrets/one +0 -0", "resealed secrets/two +0 -0"];
    assert_eq!(changes(&alice, "before HEAD -- .env secrets"), resealed);
    alice.sh("touch -t 202001010000 .env");
    assert_eq!(changes(&alice, "before -- .env secrets"), resealed);
    assert_eq!(alice.seal("diff").stdout, "");
    assert_eq!(alice.seal("diff before -- .env").stdout, ".env: resealed, with the same content\n");

    alice.sh("git mv secrets/one secrets/uno && git mv secrets/two secrets/dos");
    alice.commit("secrets/uno", lines(10, &[4]));
    let renamed = ["renamed secrets/two>secrets/dos +0 -0", "renamed secrets/one>secrets/uno +1 -1"];
    assert_eq!(changes(&alice, "before HEAD -- secrets"), renamed);
    alice.seal("diff before HEAD").says("similarity index 100%\nrename from secrets/two\nrename to secrets/dos\n");
    assert_eq!(
        alice.seal("diff --stat before HEAD -- .env secrets").stdout,
        " .env                       | resealed\n secrets/two => secrets/dos | 0\n secrets/one => secrets/uno | 2 +-\n \
         2 files changed, 1 insertion(+), 1 deletion(-), 1 resealed\n"
    );
}

#[test]
fn losing_the_seal_is_a_change_even_with_the_same_content() {
    let alice = Team::new().founder();
    alice.seal("untrack .env --yes");
    assert_eq!(changes(&alice, "--staged -- .env"), ["modified .env +0 -0"]);
    for options in ["", "--stat", "--redact"] {
        alice.seal(&format!("diff --staged {options}")).says("no longer sealed");
    }
}

#[test]
fn binary_files_get_a_line_and_utf16_is_text() {
    let alice = Team::new().founder();
    alice.commit("secrets/key.bin", b"\x01\0\x02\0\x03\0");
    alice.commit("secrets/win.txt", utf16("caf\u{e9}=1\r\nb=2\r\n"));
    alice.write("secrets/key.bin", b"\x01\0\x02\0\x04\0\x05\0");
    alice.write("secrets/win.txt", utf16("caf\u{e9}=3\r\nb=2\r\n"));
    alice.seal("diff").says("Binary file secrets/key.bin: 6 -> 8 bytes\n").says("-caf\u{e9}=1\r\n+caf\u{e9}=3\r\n b=2");
    let report = alice.seal("diff --json").json();
    assert_eq!([&report["changes"][0]["binary"], &report["changes"][1]["binary"]], [true, false]);
    alice.write("secrets/win.txt", "caf\u{e9}=1\r\nb=2\r\n");
    alice.seal("diff").says("encoding changed from UTF-16LE to 8-bit text");
}

#[test]
fn a_locked_clone_lists_what_it_cannot_open() {
    let team = Team::new();
    let alice = team.founder();
    alice.append("README", "more\n");
    alice.git("add README");
    alice.commit_and_push(".env", secret("second"));
    let bob = team.clone_as("bob");
    let report = bob.seal("diff HEAD~ --json").says("this clone is locked").json();
    assert_eq!([&report["changes"][0]["locked"], &report["changes"][1]["locked"]], [true, false]);
    bob.seal("diff HEAD~").says("Sealed file .env cannot be opened here").says("+more");
    bob.sh("touch -t 202001010000 .env");
    assert_eq!(changes(&bob, ""), [""; 0]);
}

#[test]
fn line_ends_that_git_converts_are_no_change() {
    let alice = Team::new().founder();
    alice.commit("notes", "a\nb\n");
    alice.sh("git config core.autocrlf true && rm README notes && git checkout . && touch -t 202001010000 README");
    assert_eq!(alice.text("README"), "public\r\n");
    alice.write("notes", "a\r\nc\r\n");
    assert_eq!(changes(&alice, ""), ["modified notes +1 -1"]);
}

#[test]
fn a_submodule_is_shown_by_its_commit() {
    let team = Team::new();
    let alice = team.founder();
    alice.git(&format!("submodule add {} sub && git commit -m sub", team.origin().display()));
    let sub = alice.at("sub");
    sub.commit("README", "inner\n");
    alice.seal("diff").says(&format!("+Subproject commit {}", sub.git("rev-parse HEAD").line()));
}

#[test]
fn a_terminal_gets_colour_and_the_pager_and_never_a_files_control_codes() {
    let alice = Team::new().founder().with("TERM", "xterm").with("GIT_PAGER", "sed s/^/paged:/");
    alice.write(".env", "A=\x1b]0;title\x07\n");
    let on_terminal = |person: &Person, command: &str| person.sh(&format!("script -qec 'git {command}' /dev/null"));
    on_terminal(&alice, "seal diff").says("paged:\x1b[32m+A=\\u{1b}]0;title\\u{7}").never_says("\x07");
    on_terminal(&alice.with("NO_COLOR", "1"), "seal diff").says("paged:+A=").never_says("\x1b");
    on_terminal(&alice, "--no-pager -c color.ui=never seal diff").never_says("paged").never_says("\x1b");
    alice.seal("diff").says("+A=\x1b]0;title\x07\n").never_says("paged").never_says("\x1b[");
    alice.seal("diff --color").says("\x1b[32m+A=");
    alice.git("add .env");
    on_terminal(&alice, "seal cat :.env").says("title").never_says("\x07");
}

#[test]
fn the_number_of_processes_does_not_grow_with_the_files() {
    let alice = Team::new().founder();
    let gits_run = |files: usize| {
        (0..files).for_each(|n| alice.write(format!("secrets/{n}"), secret(&format!("{files}-{n}"))));
        alice.sh("git add -A && git commit -m many");
        let run = alice.sh("rm -f ../trace && GIT_TRACE=$PWD/../trace git-seal diff HEAD~ HEAD");
        assert_eq!(run.stdout.matches("\n+TOKEN").count(), files);
        alice.text("../trace").matches("trace: built-in").count()
    };
    assert_eq!((gits_run(2), gits_run(100)), (3, 3));
    assert_eq!(alice.sh("git seal diff HEAD~ HEAD | true").stderr, "");
}
