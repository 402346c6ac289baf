//! Patches of sealed files, and the tools that set edits aside with them.

use crate::harness::*;

fn twelve(changes: &[(usize, &str)]) -> String {
    let value = |n| changes.iter().find(|(at, _)| *at == n).map_or("old", |(_, value)| value);
    (1..=12).map(|n| format!("K{n}={MARKER}-{}\n", value(n))).collect()
}

fn with_twelve_lines() -> Person {
    let alice = Team::new().founder();
    alice.commit(".env", twelve(&[]));
    alice
}

const FRAMEWORK: &str =
    "repos:\n- repo: local\n  hooks:\n  - {id: look, name: look, entry: ../look, language: system, always_run: true}\n";

/// Sets a tool up to run `../look`, which saves what it sees of `.env`.
fn under(tool: &str, alice: Person) -> Person {
    let alice = alice.with_tools();
    alice.write_script("../look", "#!/bin/sh\ncp .env ../seen\n");
    let (config, content, set_up) = match tool {
        "lint-staged" => (".lintstagedrc.json", r#"{"*": "../look"}"#, "husky && echo lint-staged > .husky/pre-commit"),
        "lefthook" => ("lefthook.yml", "pre-commit:\n  commands:\n    look:\n      run: ../look\n", "lefthook install"),
        _ => (".pre-commit-config.yaml", FRAMEWORK, "pre-commit install"),
    };
    alice.commit(config, content);
    alice.sh(&format!("{set_up} && git seal install && git add -A && git commit --allow-empty -m tool"));
    alice
}

#[test]
fn partly_staged_files_come_through_each_tool_as_they_were() {
    for tool in ["lint-staged", "lefthook", "pre-commit"] {
        let alice = with_twelve_lines();
        let binary = |tail: &str| format!("\0\n{MARKER}\n{tail}");
        let files = |step: &str, line: &str| {
            [
                ("secrets/added line", format!("A={MARKER}\n{line}").into_bytes()),
                ("secrets/crlf", format!("A={MARKER}\r\nB={step}\r\nC=no line end").into_bytes()),
                ("secrets/wide", utf16(&secret(step))),
                ("secrets/shown.bin", binary(step).into_bytes()),
                ("secrets/hidden.bin", binary(step).into_bytes()),
                ("code", format!("{step}\n").into_bytes()),
            ]
        };
        files("first", "").iter().for_each(|(name, content)| alice.write(name, content));
        alice.git("add -A && git seal track --binary secrets/hidden.bin && git commit -m files");
        let alice = under(tool, alice);

        let (staged, unstaged) = (files("staged", "B=1\n"), files("unstaged", "B=1\nC=2\n"));
        staged.iter().for_each(|(name, content)| alice.write(name, content));
        alice.write(".env", twelve(&[(1, "staged")]));
        alice.git("add -A");
        unstaged.iter().for_each(|(name, content)| alice.write(name, content));
        alice.write(".env", twelve(&[(1, "staged"), (12, "unstaged")]));
        alice.git("commit -m part");

        assert_eq!(alice.text("../seen"), twelve(&[(1, "staged")]), "{tool}");
        assert_eq!(alice.text(".env"), twelve(&[(1, "staged"), (12, "unstaged")]), "{tool}");
        for ((name, staged), (_, unstaged)) in staged.iter().zip(&unstaged) {
            assert_eq!(&alice.read(name), unstaged, "{tool}: {name}");
            assert_eq!(&alice.seal(&format!("cat 'HEAD:{name}'")).bytes, staged, "{tool}: {name}");
        }
        alice.assert_no_leak();
    }
}

#[test]
fn the_framework_loses_nothing_beside_committed_plaintext() {
    for edit in ["", "B=edited\n"] {
        let alice = under("pre-commit", Team::new().founder());
        alice.stage_raw(".env", "A=careless\n");
        alice.git("commit --no-verify -m careless && git checkout .env");
        alice.append(".env", edit);
        alice.write("README", "a day of work\n");
        alice.commit("other", "x");
        assert_eq!(
            (alice.text("README"), alice.text(".env")),
            ("a day of work\n".into(), format!("A=careless\n{edit}"))
        );
    }
}

#[test]
fn the_framework_loses_nothing_beside_a_rule_that_is_not_staged() {
    for (committed, stage_first) in [("A=1\n", false), ("", false), ("\0binary", false), ("A=1\n", true)] {
        let alice = under("pre-commit", Team::new().founder());
        alice.commit("later.conf", committed);
        alice.append(".gitattributes", "later.conf filter=seal diff=seal merge=seal -text\n");
        if stage_first {
            alice.append("later.conf", "B=staged\n");
            alice.git("add later.conf");
        }
        alice.append("later.conf", secret("only copy"));
        let before = alice.read("later.conf");
        alice.write("other", "x");
        // A sealed file cannot be committed without its rule.
        assert_eq!(alice.try_git("add other && git commit -m other").code != 0, stage_first);
        assert_eq!(alice.read("later.conf"), before);
        alice.assert_no_leak();
    }
}

#[test]
fn git_apply_takes_what_git_diff_printed() {
    let (alice, edited) = (with_twelve_lines(), twelve(&[(1, "new")]));
    alice.write(".env", &edited);
    alice.git("diff > ../text && git diff --no-textconv --binary > ../binary && git diff -U0 > ../bare && mkdir sub");
    for apply in [
        "apply ../text",
        // Only Linux lets the filter read another process's input.
        if cfg!(target_os = "linux") { "apply < ../text" } else { "apply < ../binary" },
        "-C . apply -p 1 --whitespace nowarn -- ../text",
        "apply ../binary",
        "status && cat ../binary | git apply",
        "apply --unidiff-zero ../bare",
    ] {
        alice.git(&format!("checkout .env && git {apply}")).quietly();
        assert_eq!(alice.text(".env"), edited, "{apply}");
    }
    alice.git("apply -R ../text");
    alice.assert_clean();

    alice.commit("secrets/a", twelve(&[]));
    alice.write("secrets/a", &edited);
    alice.at("secrets").git("diff > ../../inner && git checkout a && git apply ../../inner");
    assert_eq!(alice.text("secrets/a"), edited);
    alice.assert_no_leak();
}

#[test]
fn a_patch_from_a_pipe_never_damages_a_file() {
    let (alice, edited) = (with_twelve_lines(), twelve(&[(3, "uncommitted")]));
    let append = "--- a/.env\n+++ b/.env\n@@ -12,0 +13 @@\n+K13=new\n";
    alice.write(".env", &edited);
    let refused = alice.pipe(append, "git apply --unidiff-zero").exits(128).says("comes through a pipe");
    assert_eq!(alice.text(".env"), edited);
    alice.pipe(append, &refused.hint("seal apply")).exits(0);
    alice.pipe(append, "git apply").exits(0);
    assert_eq!(alice.text(".env"), edited + "K13=new\nK13=new\n");
}

#[test]
fn rejected_hunks_are_not_committed() {
    let alice = with_twelve_lines();
    alice.write(".env", twelve(&[(1, "patch")]));
    alice.git("diff > ../patch");
    alice.commit(".env", twelve(&[(1, "other")]));
    alice.try_git("apply --reject ../patch").exits(1);
    let refused = alice.try_git("add -A && git commit -m rest").exits(1).says(".env.rej holds the rejected hunks");
    alice.sh(&refused.hint("git rm"));
    alice.git("commit --allow-empty -m rest");
}

#[test]
fn lint_staged_gets_back_to_where_it_started_when_it_fails() {
    // A task that fails, and one after which lint-staged resorts to `git apply --3way`.
    for (task, cause) in [("exit 1", "[FAILED] ../look"), ("sed -i s/one/ONE/ README", "could not be restored")] {
        let alice = under("lint-staged", with_twelve_lines());
        alice.commit("README", "one\n2\n3\n4\n");
        alice.write_script("../look", &format!("#!/bin/sh\n{task}\n"));
        alice.sh("echo 5 >> README && git add README && git seal rotate && sed -i s/one/ONE/ README");
        alice.append(".env", "K13=unstaged\n");
        let state = || (alice.text(".env"), alice.text("README"), alice.git("write-tree && git rev-parse HEAD").stdout);
        let before = state();
        alice.try_git("commit -m part").exits(1).says(cause);
        assert_eq!(state(), before, "{task}");
    }
}

#[test]
fn a_stash_comes_back_with_its_index_whatever_is_staged() {
    for staged in ["rotate", "group create prod && git seal track --yes --group prod .env", "track README"] {
        let alice = with_twelve_lines();
        alice.seal(&format!("rotate && git commit -m rotate && git seal {staged}"));
        [".env", "README"].iter().for_each(|name| alice.append(name, "K13=unstaged\n"));
        let state = || (alice.text(".env"), alice.text("README"), alice.git("write-tree").stdout);
        let before = state();
        alice.git("stash && git stash pop --index");
        assert_eq!(state(), before, "{staged}");
    }
}

#[test]
fn git_apply_gets_no_plaintext_where_it_could_store_or_misplace_it() {
    let alice = with_twelve_lines();
    alice.write(".env", twelve(&[(1, "new")]));
    alice.git("diff > ../text && git checkout .env");
    for options in ["--index", "--cached", "--3way", "-3", "--ind", "-v3"] {
        // Git gives up on a file whose time is not the index's. One that is newer than the index goes to the filter.
        alice.sh("touch -t 203701010000 .env && git update-index --refresh");
        alice.try_git(&format!("apply {options} ../text")).exits(1).says(".env: patch does not apply");
        assert_eq!(alice.text(".env"), twelve(&[]));
    }
    alice.write("../copy", "diff --git a/.env b/public\nsimilarity index 100%\ncopy from .env\ncopy to public\n");
    alice.git("apply ../copy");
    assert_sealed(alice.read("public"));
    alice.assert_no_leak();

    alice.write("../append", "--- a/.env\n+++ b/.env\n@@ -12,0 +13 @@\n+K13=new\n");
    alice.seal("lock");
    alice.try_git("apply --unidiff-zero ../append").exits(128).says("cannot patch .env: it is ciphertext");
    assert_eq!(alice.read(".env"), alice.blob(":.env"));
}

#[test]
fn apply_changes_the_work_tree_or_the_index_and_undoes_it() {
    let alice = with_twelve_lines();
    alice.commit("secrets/gone", secret("gone"));
    alice.commit("secrets/old name", twelve(&[(5, "moved")]));
    alice.write(".env", twelve(&[(1, "new"), (12, "new")]) + "no line end");
    alice.write("secrets/né[w]", secret("new"));
    alice.write("README", "changed\n");
    alice.git("rm -q secrets/gone && git mv 'secrets/old name' secrets/renamed && echo more >> secrets/renamed");
    set_mode(&alice.path(".env"), 0o755);
    alice.git("add -A && git seal diff --staged > ../ours && git diff --staged > ../gits");
    let tree = alice.git("write-tree").line();
    alice.git("reset --hard");

    for patch in ["../ours", "- < ../gits"] {
        alice.seal(&format!("apply --cached {patch}"));
        assert_eq!((alice.git("write-tree").line(), alice.text(".env")), (tree.clone(), twelve(&[])));
        alice.seal(&format!("apply --cached --reverse {patch}"));
        alice.assert_clean();
        alice.seal(&format!("apply {patch} && git add -A"));
        assert_eq!(alice.git("write-tree").line(), tree);
        alice.seal(&format!("apply -R {patch} && git add -A"));
        alice.assert_clean();
    }
    alice.assert_no_leak();
}

#[test]
fn apply_reads_a_patch_however_it_was_saved() {
    let alice = with_twelve_lines();
    alice.write(".env", twelve(&[(12, "new")]));
    let patch = alice.git("diff").stdout;
    let (crlf, plain) = (patch.replace('\n', "\r\n"), patch[patch.find("--- ").unwrap()..].to_owned());
    for saved in [utf16(&crlf), format!("\u{feff}{patch}").into(), crlf.into(), patch.trim_end().into(), plain.into()] {
        alice.git("reset --hard");
        alice.pipe(&saved, "git seal apply").exits(0);
        alice.pipe(&saved, "git seal apply --cached").exits(0);
        assert_eq!((alice.text(".env"), alice.status()), (twelve(&[(12, "new")]), "M  .env\n".into()));
    }
}

#[test]
fn apply_refuses_as_a_whole_and_quotes_no_line() {
    let [alice, _] = Team::new().with_prod();
    alice.commit(".env", twelve(&[]));
    alice.write("README", "changed\n");
    alice.append(".env", secret("appended"));
    let patch = alice.git("diff").stdout;
    alice.git("checkout README && git add .env");
    let rename = |to: &str| {
        format!("diff --git a/prod.env b/{to}\nsimilarity index 100%\nrename from prod.env\nrename to {to}\n")
    };
    let new = |name: &str, line: &str| {
        format!(
            "diff --git a/{name} b/{name}\nnew file mode 100644\n--- /dev/null\n+++ b/{name}\n@@ -0,0 +1 @@\n+{line}\n"
        )
    };
    let refused = [
        (patch.clone(), 1, ".env: "),
        (rename("public"), 4, "different readers"),
        (rename("secrets/dev"), 4, "different readers"),
        (new("../outside", MARKER), 1, "not in the work tree"),
        (new(".env", MARKER), 1, "already"),
        (format!("@@ -1 +1 @@ {MARKER}\n-{MARKER}\n+{MARKER}\n"), 1, "it is not a patch"),
        (patch.replace("@@ -10,3", "@@ -10,9"), 1, "it is not a patch"),
        (String::new(), 1, "it is not a patch"),
    ];
    for ((patch, code, cause), option) in refused.iter().flat_map(|case| [(case, ""), (case, "--cached")]) {
        alice
            .pipe(patch, &format!("git seal apply {option}"))
            .exits(*code)
            .says("cannot apply the patch")
            .says(cause)
            .never_says(MARKER);
        assert_eq!(alice.status(), "M  .env\n", "{patch}");
    }
    let with_its_rule = new("deep/.gitattributes", "key filter=seal") + &new("deep/key", MARKER);
    alice.pipe(with_its_rule, "git seal apply --cached").exits(1).says("may seal some of its other files");
    alice.git("commit -m appended && git seal lock");
    alice.pipe(&patch, "git seal apply -R").exits(3).says("git seal unlock");
    alice.pipe(&patch, "git seal apply -R --cached").exits(3).says("git seal unlock");
    alice.assert_no_leak();
}

#[test]
#[cfg(unix)]
fn apply_puts_every_file_back_when_git_cannot_write_one() {
    let alice = Team::new().founder();
    let names = ["secrets/a", "secrets/b", "secrets/deep/c"];
    names.iter().for_each(|name| alice.commit(name, twelve(&[])));
    names.iter().for_each(|name| alice.write(name, twelve(&[(1, "patched")])));
    alice.append("secrets/b", "long\n".repeat(40_000));
    alice.write("secrets/added", secret("added"));
    let patch = alice.git("add -N secrets/added && git diff").stdout;
    alice.git("reset --hard");
    alice.append("secrets/deep/c", secret("unstaged"));
    set_mode(&alice.path("secrets/deep/c"), 0o600);
    let before = names.map(|name| (alice.read(name), alice.mode(name)));

    alice.pipe(&patch, "ulimit -f 100; git seal apply").exits(1).says("nothing was changed").never_says(MARKER);
    assert_eq!(names.map(|name| (alice.read(name), alice.mode(name))), before);
    assert_eq!(alice.status(), " M secrets/deep/c\n");
    alice.pipe(&patch, "git seal apply").exits(0);
}

#[test]
fn apply_stages_no_file_that_the_patchs_own_rules_would_seal() {
    let alice = Team::new().founder();
    alice.commit("b/.gitattributes", "key filter=seal\nkey !filter\n");
    let new = |name: &str, line: &str| {
        format!(
            "diff --git a/{name} b/{name}\nnew file mode 100644\n--- /dev/null\n+++ b/{name}\n@@ -0,0 +1 @@\n+{line}\n"
        )
    };
    alice.write("a/.gitattributes", "*.txt text\n");
    let settled = new("a/.gitattributes", "*.txt text");
    let second_file = format!("{settled}{}{}", new("c/.gitattributes", "key filter=seal"), new("c/key", MARKER));
    let no_exception = "diff --git a/b/.gitattributes b/b/.gitattributes\n--- a/b/.gitattributes\n+++ b/b/.gitattributes\n@@ -1,2 +1 @@\n key filter=seal\n-key !filter\n";
    for patch in [second_file, no_exception.to_owned() + &new("b/key", MARKER)] {
        alice.pipe(patch, "git seal apply --cached").exits(1).says("may seal some of its other files");
    }
    alice.pipe(settled + &new("a/notes.txt", "plain"), "git seal apply --cached").exits(0);
    alice.assert_no_leak();
}

/// `git apply` on a plain copy is the right answer.
#[test]
fn hunks_land_in_the_index_where_git_would_put_them() {
    let (alice, mut random) = (Team::new().founder(), fastrand::Rng::with_seed(3));
    let mut applied = 0;
    for case in 0..40 {
        let base: Vec<usize> = (0..random.usize(1..30)).map(|_| random.usize(..6)).collect();
        let mut edited = || {
            let (mut lines, at) = (base.clone(), random.usize(..base.len()));
            lines.splice(at..at + random.usize(..2), vec![6 + random.usize(..2); random.usize(1..3)]);
            lines
        };
        let [base, new, target] =
            [base.clone(), edited(), edited()].map(|lines| lines.iter().map(|n| format!("{n}\n")).collect::<String>());
        let (context, option) = [(3, ""), (1, ""), (0, "--unidiff-zero")][case % 3];
        alice.write("plain", base);
        alice.git("add plain");
        alice.write("plain", new);
        let patch = alice.git(&format!("diff -U{context} plain")).stdout;
        ["plain", ".env"].iter().for_each(|name| alice.write(name, &target));
        alice.git("add plain .env");
        let theirs = alice.pipe(&patch, &format!("git apply --cached {option}"));
        let ours = alice.pipe(patch.replace("/plain", "/.env"), &format!("git seal apply --cached {option}"));
        assert_eq!(
            (ours.code == 0, alice.seal("cat :.env").bytes),
            (theirs.code == 0, alice.blob(":plain")),
            "{patch}\n{target}"
        );
        applied += usize::from(ours.code == 0);
    }
    assert!((10..40).contains(&applied), "{applied}");
}

#[test]
fn blame_shows_the_work_trees_lines_without_a_look_at_the_caller() {
    let alice = with_twelve_lines();
    alice.seal("rotate && git commit -m rotate");
    alice.write(".env", twelve(&[(2, "mine")]));
    let blame = alice.at("..").sh("cd work && git-seal blame -L 1,2 -- .env").stdout;
    let lines: Vec<&str> = blame.lines().collect();
    assert!(
        lines[0].starts_with(&alice.git("rev-parse --short=7 HEAD^").line()) && lines[0].ends_with("-old"),
        "{blame}"
    );
    assert!(lines[1].contains("Not Committed Yet") && lines[1].ends_with("-mine") && lines.len() == 2, "{blame}");
    // The filter is not even started.
    alice.git("-c filter.seal.process=false seal blame .env").says("-mine");
    alice.try_seal("blame missing").exits(1).says("missing");
    alice.seal("lock --force");
    alice.try_seal("blame .env").exits(3);
    alice.assert_no_leak();
}

#[test]
fn git_am_commits_no_plaintext() {
    let alice = Team::new().founder();
    alice.git("switch -c topic");
    alice.commit("secrets/new", secret("mailed"));
    alice.git("show --format=email > ../text && git format-patch -1 --stdout > ../binary && git switch main");
    alice.git("am ../binary && git reset --hard HEAD^");
    let refused = alice.try_git("am ../text").exits(1).says("secrets/new is plaintext");
    alice.try_git("am --continue").exits(1).says("The patch is refused");
    alice.sh(&format!("{} && {}", refused.hint("--renormalize"), refused.hint("--continue")));
    assert_sealed(alice.blob("HEAD:secrets/new"));
    assert_eq!(alice.text("secrets/new"), secret("mailed"));
    alice.git("push");
}

#[test]
fn ciphertext_that_was_treated_as_text_is_reported_and_never_sealed() {
    let alice = Team::new().founder();
    let blob = alice.blob(":.env");
    let (lossy, latin) =
        (String::from_utf8_lossy(&blob), blob.iter().map(|byte| char::from(*byte)).collect::<String>());
    let saved: [Vec<u8>; 8] = [
        lossy.as_bytes().into(),
        latin.clone().into(),
        utf16(&latin),
        lossy.replace('\0', " ").replace('\t', "        ").into(),
        lossy.replace('\0', "").into(),
        [b"\xef\xbb\xbf", &blob[..]].concat(),
        ["A=typed above it\n".repeat(1000).as_bytes(), &blob].concat(),
        [&blob[..], b"A=typed below it\n"].concat(),
    ];
    for content in saved {
        alice.seal("lock");
        alice.write(".env", &content);
        alice.try_seal("unlock").exits(4).says("cannot open .env");
        alice.try_git("commit -am edit").exits(128).says("ciphertext");
        let status = alice.try_seal("status").exits(1).says(".env is damaged in the work tree");
        alice.try_seal("doctor").exits(1).says(".env is damaged in the work tree");
        assert_eq!(alice.read(".env"), content);
        alice.sh(&status.hint("git restore"));
        assert_eq!(alice.text(".env"), secret("first"));
    }
    // An archive that holds a blob is a file like any other.
    alice.write("../blob", blob);
    alice.sh("mkdir -p secrets && tar -C .. -cf secrets/blobs.tar blob && git add secrets && git seal status");
}

#[test]
fn such_content_that_was_sealed_before_keeps_working() {
    let alice = Team::new().founder();
    let mangled = String::from_utf8_lossy(&alice.blob(":.env")).into_owned();
    // The merge driver seals whatever a side holds.
    [("../base", ""), ("../ours", ""), ("../theirs", &mangled)]
        .iter()
        .for_each(|(name, content)| alice.write(name, content));
    alice.seal("merge-driver ../base ../ours ../theirs 7 .env");
    alice.stage_raw(".env", alice.read("../ours"));
    alice.git("commit -m sealed && git checkout .env");
    assert_sealed(alice.blob("HEAD:.env"));
    assert_eq!(alice.text(".env"), mangled);
    alice.assert_clean();
    alice.seal("lock && git seal unlock && git seal status");
}

#[test]
fn a_patch_that_was_applied_to_the_blob_is_reported_and_not_committed() {
    for at in ["-0,0 +1", "-900,0 +901"] {
        let alice = with_twelve_lines();
        alice.write("../patch", format!("--- a/.env\n+++ b/.env\n@@ {at} @@\n+K0=new\n"));
        alice
            .try_git("update-index --refresh && git apply --index --unidiff-zero ../patch")
            .exits(128)
            .says("cannot patch .env");
        alice
            .git("restore .env && git apply --cached --unidiff-zero ../patch && git checkout .env")
            .says("cannot open .env");
        alice.try_git("commit -m patched").exits(1).says("The commit is refused");
        let refused = alice.try_seal("status").exits(1).says("is damaged");
        alice.try_seal("reseal").exits(4);
        alice.try_git("commit -m patched").exits(1).says("The commit is refused");
        alice.sh(&refused.hint("git restore"));
        assert_eq!(alice.text(".env"), twelve(&[]));
    }
}

#[test]
fn apply_stages_no_file_that_only_the_staged_rules_seal() {
    let alice = Team::new().founder();
    alice.commit("a/.gitattributes", "*.txt text\n");
    alice.append(".gitattributes", "*.k filter=seal diff=seal merge=seal -text\n");
    let rule = alice.git("diff .gitattributes").stdout;
    let file = format!(
        "diff --git a/a/x.k b/a/x.k\nnew file mode 100644\n--- /dev/null\n+++ b/a/x.k\n@@ -0,0 +1 @@\n+{MARKER}\n"
    );
    alice.append("a/.gitattributes", "*.k !filter\n");
    alice.pipe(format!("{rule}{file}"), "git seal apply --cached").exits(1).says("the staged rules seal a/x.k");

    alice.git("checkout .gitattributes a");
    alice.pipe(&rule, "git seal apply --cached").exits(0);
    alice.pipe(&file, "git seal apply --cached").exits(1).says("the staged rules seal a/x.k");
    alice.git("restore .gitattributes");
    alice.pipe(&file, "git seal apply --cached").exits(0);
    assert_sealed(alice.blob(":a/x.k"));
    alice.assert_no_leak();
}
