//! Our guards beside other people's hooks. Git 2.54 and later also run the guards from their config.

use crate::harness::*;

/// Logs its name and its input.
const SPY: &str = "#!/bin/sh\necho \"$1\" >> \"$HOME/ran\"\n[ \"$1\" != pre-push ] || cat >> \"$HOME/ran\"\n";

/// Alice in a second clone, which is not set up yet.
fn newcomer() -> Person {
    let alice = Team::new().founder().clone_into("second", "").with_tools();
    alice.write_script("../spy", SPY);
    alice
}

/// The guards refuse plaintext, and `doctor` knows that they do.
#[track_caller]
fn assert_guarded(person: &Person) {
    person.seal("doctor").never_says("hook");
    person.stage_raw("secrets/leak", "A=leak\n");
    person.git("update-index --skip-worktree secrets/leak");
    person.try_git("commit -m leak").exits(1).says("The commit is refused");
    person.git("commit --no-verify -m leak && git format-patch -1 --stdout > ../leak");
    person.try_git("push").exits(1).says("The push is refused");
    person.git("update-index --no-skip-worktree secrets/leak && git reset --hard HEAD^");
    let refused = person.try_git("am ../leak").exits(1).says("The patch is refused");
    person.sh(&format!("{} && {}", refused.hint("--renormalize"), refused.hint("--abort")));
}

/// The other tool's hooks run, and its pre-push gets git's input.
#[track_caller]
fn assert_theirs_run(person: &Person, input: bool) {
    person.sh("rm -f ~/ran && echo x >> .env && git add -A && git commit -m edit && git push");
    let ran = person.text(person.home.join("ran"));
    assert!(ran.starts_with("pre-commit\npre-push\n"), "{ran}");
    assert!(!input || ran.contains(&format!("refs/heads/main {}", person.git("rev-parse HEAD").line())), "{ran}");
}

#[test]
fn hooks_that_were_written_by_hand_keep_running_and_come_back_whole() {
    let shell = |start: &str| format!("{start}exec ../spy \"${{0##*/}}\"\n");
    let node = "#!/usr/bin/env node\nconst name = require('path').basename(process.argv[1]);\n        require('child_process').execFileSync('../spy', [name], { stdio: 'inherit' });\n";
    let dispatcher = "#!/bin/sh\nfor hook in \"$0\".d/*; do \"$hook\" \"${0##*/}\"; done\n";
    for script in [
        shell("#!/bin/sh\n"),
        shell("#!/usr/bin/env bash\nset -euo pipefail\n"),
        shell(""),
        node.into(),
        dispatcher.into(),
    ] {
        let alice = newcomer();
        for name in ["pre-commit", "pre-push"] {
            if script == dispatcher {
                alice.write_script("../dispatch", &script);
                alice.write_script(format!(".git/hooks/{name}.d/spy"), SPY);
                alice.sh(&format!("ln -s ../../../dispatch .git/hooks/{name}"));
            } else {
                alice.write_script(format!(".git/hooks/{name}"), &script);
            }
        }
        alice.seal("unlock").never_says("warning");
        alice.seal("install").never_says("hooks/");
        assert_guarded(&alice);
        assert_theirs_run(&alice, true);
        alice.seal("lock && git seal uninstall");
        assert_eq!(
            [alice.text(".git/hooks/pre-commit"), alice.text(".git/hooks/pre-push")],
            [script.clone(), script.clone()]
        );
        assert_eq!(alice.path(".git/hooks/pre-push").is_symlink(), script == dispatcher);
        assert!(!alice.text(".git/config").contains("seal") && !alice.path(".git/hooks/pre-applypatch").exists());
    }
}

#[test]
fn lines_that_are_added_to_our_hooks_run_and_are_kept() {
    let alice = newcomer();
    for (name, ours) in [
        ("pre-commit", include_str!("../../hooks/pre-commit")),
        ("pre-push", "#!/bin/sh\n# Managed by git-seal\nexec \"$program\" hook pre-push\n"),
    ] {
        alice.write_script(format!(".git/hooks/{name}"), &format!("{ours}../spy {name}\n"));
    }
    alice.seal("unlock");
    assert_guarded(&alice);
    assert_theirs_run(&alice, true);
    alice.seal("lock && git seal uninstall");
    assert_eq!(alice.text(".git/hooks/pre-push"), "#!/bin/sh\n../spy pre-push\n");
}

#[test]
fn a_hook_that_was_switched_off_stays_off() {
    let alice = newcomer();
    alice.write(".git/hooks/pre-commit", "#!/bin/sh\nexit 1\n");
    alice.seal("unlock");
    assert_guarded(&alice);
    alice.commit(".env", secret("second"));
}

#[test]
fn git_lfs_uploads_whichever_came_first() {
    let advised = "git seal hook pre-push \"$@\" || exit 1";
    for set_up in [
        "git lfs install && git seal unlock".to_owned(),
        "git seal unlock && git lfs install --skip-repo".into(),
        // As the first release advised, with and without an `install` since.
        format!("git seal unlock && git lfs install --force && sed -i '1a {advised}' .git/hooks/pre-push"),
        format!("git lfs install && echo '{advised}' >> .git/hooks/pre-push && git seal unlock"),
    ] {
        let alice = newcomer();
        alice.sh(&set_up);
        alice.git("lfs track '*.bin' && echo large > model.bin && git add -A && git commit -m model && git push");
        assert_eq!(alice.clone_into("third", "").text("model.bin"), "large\n", "{set_up}");
        assert_guarded(&alice);
    }
}

#[test]
fn git_lfs_gets_the_exceptions_to_a_rule_and_none_of_its_files() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    [&alice, &bob].iter().for_each(|person| drop(person.git("lfs install --skip-repo")));
    alice.commit("secrets/open/model.bin", "small\n");
    alice.seal("untrack --yes secrets/open && git lfs track 'secrets/open/*.bin' && git add -A && git commit -m open");
    alice.commit_and_push("secrets/open/model.bin", "large\n");
    assert!(alice.blob("HEAD:secrets/open/model.bin").starts_with(b"version https://git-lfs"));
    let lazy = bob.with("GIT_LFS_SKIP_SMUDGE", "1").clone_into("lazy", "");
    lazy.seal("unlock && git check-attr filter secrets/open/model.bin").says("filter: lfs");
    bob.at(&lazy.dir).git("lfs pull");
    assert_eq!(lazy.text("secrets/open/model.bin"), "large\n");
    bob.git("pull");
    assert_eq!(bob.text("secrets/open/model.bin"), "large\n");
    bob.assert_clean();
    bob.write("secrets/open/model.bin", "larger\n");
    bob.git("diff > ../patch && git checkout . && git apply ../patch");
    assert_eq!(bob.text("secrets/open/model.bin"), "larger\n");

    alice.write("secrets/key.bin", secret("key"));
    alice.git("lfs track '*.bin' && git add -A");
    assert_sealed(alice.blob(":secrets/key.bin"));
}

#[test]
fn a_copy_at_a_path_of_git_lfs_is_refused() {
    let alice = Team::new().founder();
    alice.git("lfs install --skip-repo && git lfs track '*.bak' && git commit -am lfs");
    for copy in ["cp .env env.bak", "(cat .env; echo PORT=1) > env.bak", "mv .env env.bak"] {
        alice.sh(&format!("{copy} && git add -A"));
        assert!(alice.blob(":env.bak").starts_with(b"version https://git-lfs"));
        alice.try_git("commit -m backup").exits(1).says("env.bak");
        alice.git("reset --hard");
    }
}

#[test]
fn a_push_that_is_refused_uploads_nothing() {
    let mut set_ups = vec!["git lfs install && git seal unlock", "git seal unlock && git lfs install --skip-repo"];
    // An older git has lost its guard then, and says so.
    set_ups.extend(git_is_at_least(54).then_some("git seal unlock && git lfs install --force"));
    for set_up in set_ups {
        let alice = newcomer();
        alice.sh(&format!("{set_up} && git lfs track '*.bak' && git commit -am lfs"));
        alice.sh("mv .env env.bak && git add -A && git commit --no-verify -m moved");
        alice.try_git("push").exits(1).says("The push is refused");
        alice.try_sh(&format!("grep -r {MARKER} ../../origin.git")).exits(1);
    }
}

#[test]
fn git_lfs_still_uploads_after_an_uninstall() {
    let alice = Team::new().founder();
    alice.git("lfs install --skip-repo && git lfs track '*.bin' && echo large > model.bin && git add -A");
    alice.git("commit -m model && git seal lock && git seal uninstall && git push");
    assert_eq!(alice.clone_into("second", "").text("model.bin"), "large\n");
}

#[test]
fn the_guards_stay_when_a_hook_manager_is_removed() {
    let job = |name: &str| format!("{name}:\n  commands:\n    ok:\n      run: 'true'\n");
    for (install, remove) in [
        ("lefthook install", "lefthook uninstall"),
        ("husky", "git config --unset core.hooksPath"),
        ("pre-commit install -t pre-commit -t pre-push", "pre-commit uninstall -t pre-commit -t pre-push"),
    ] {
        for set_up in [format!("{install} && git seal unlock"), format!("git seal unlock && {install}")] {
            let alice = newcomer();
            alice.commit_and_push("lefthook.yml", job("pre-commit") + &job("pre-push"));
            alice.sh(&format!("{set_up} && {remove}"));
            assert_guarded(&alice);
        }
    }
}

#[test]
fn a_guard_that_was_deleted_is_missed_at_the_next_add() {
    let alice = Team::new().founder();
    alice.sh("rm .git/hooks/pre-push && echo A=1 >> .env");
    assert_eq!(alice.git("add .env").stderr.contains("does not run git-seal's guard"), !git_is_at_least(54));
}

#[test]
fn husky_keeps_the_guards_when_it_is_installed_again_and_for_teammates() {
    let alice = newcomer();
    alice.sh("husky && echo '../spy pre-commit' > .husky/pre-commit && echo '../spy pre-push' > .husky/pre-push");
    alice.seal("unlock && git add -A && git commit -m husky && husky");
    assert_guarded(&alice);
    assert_theirs_run(&alice, true);
    let later = alice.clone_into("later", "");
    later.seal("unlock && husky");
    assert_guarded(&later);
    later.assert_clean();
    later.git("worktree add ../linked");
    later.write("../linked/.env", secret("linked"));
    assert_eq!(
        later.at("../linked").git("add .env").stderr.contains("does not run git-seal's guard"),
        !git_is_at_least(54)
    );
    // Someone who has never had git-seal can still commit.
    let stranger = alice.clone_into("stranger", "");
    stranger.sh("husky && rm $(command -v git-seal) && git commit --allow-empty -m plain");
}

#[test]
fn lefthook_keeps_the_guards_whichever_came_first() {
    let job = |name: &str| format!("{name}:\n  commands:\n    spy:\n      run: ../spy {name}\n");
    let config = job("pre-commit") + &job("pre-push") + "      use_stdin: true\n";
    for set_up in ["lefthook install && git seal unlock", "git seal unlock && lefthook install"] {
        let alice = newcomer();
        alice.commit_and_push("lefthook.yml", &config);
        alice.sh(set_up);
        assert_guarded(&alice);
        assert_theirs_run(&alice, true);
        alice.sh("lefthook install --force");
        assert_guarded(&alice);
        alice.assert_clean();
        alice.seal("lock && git seal uninstall");
        assert!(!alice.path("lefthook-local.yml").exists());
    }
}

#[test]
fn the_framework_keeps_the_guards_whichever_came_first() {
    let hook = |name: &str| {
        format!(
            "  - {{id: {name}, name: spy, entry: ../spy {name}, language: system, always_run: true, stages: [{name}]}}\n"
        )
    };
    let install = "pre-commit install -t pre-commit -t pre-push";
    for set_up in [format!("{install} && git seal unlock && {install}"), format!("git seal unlock && {install}")] {
        let alice = newcomer();
        alice.commit_and_push(
            ".pre-commit-config.yaml",
            format!("repos:\n- repo: local\n  hooks:\n{}{}", hook("pre-commit"), hook("pre-push")),
        );
        alice.sh(&set_up);
        assert_guarded(&alice);
        assert_theirs_run(&alice, false);
    }
}

#[test]
fn our_entry_for_the_framework_checks_a_commit_and_all_files() {
    let alice = newcomer();
    let source = alice.at("../source");
    source.write(".pre-commit-hooks.yaml", include_str!("../../.pre-commit-hooks.yaml"));
    let rev = source.git("init -q && git add -A && git commit -qm hooks && git rev-parse HEAD").line();
    let config = format!("repos:\n- repo: {}\n  rev: {rev}\n  hooks:\n  - id: git-seal\n", source.dir.display());
    alice.commit(".pre-commit-config.yaml", config);
    alice.sh("pre-commit install && pre-commit run --all-files");
    alice.write(".env", secret("leak"));
    alice.try_git("commit -am leak").exits(1).says("is plaintext");
    alice.git("commit --no-verify -am leak && git commit --allow-empty -m 'this one adds nothing'");
    alice.try_sh("pre-commit run --all-files").exits(1).says(".env is plaintext").never_says(MARKER);
}

#[test]
fn shared_hooks_serve_every_clone_and_outlast_one_uninstall() {
    let alice = newcomer();
    for name in ["pre-commit", "pre-push"] {
        alice.write_script(alice.home.join("hooks").join(name), &format!("#!/bin/sh\nexec ../spy {name}\n"));
    }
    alice.git("config --global core.hooksPath '~/hooks' && git seal unlock");
    alice.clone_into("other", "").seal("unlock && git seal lock && git seal uninstall");
    assert_guarded(&alice);
    assert_theirs_run(&alice, true);
    alice.git("init ../unrelated && git -C ../unrelated commit --allow-empty -m plain").quietly();
}

#[test]
fn a_guard_that_another_tool_overwrites_is_missed_at_the_next_add() {
    for tool in ["husky", "git lfs install --force"] {
        let alice = newcomer();
        alice.seal(&format!("unlock && {tool}"));
        alice.write(".env", secret("second"));
        let added = alice.git("add .env");
        if !git_is_at_least(54) {
            alice.seal("doctor").says("hook does not run git-seal's guard");
            alice.sh(&added.hint("install"));
        }
        alice.git("add -A && git commit -m second").quietly();
        assert_guarded(&alice);
    }
}

#[test]
fn doctor_goes_by_whether_the_guard_runs() {
    let alice = newcomer();
    alice.seal("unlock");
    if git_is_at_least(54) {
        alice.git("config --remove-section hook.seal-pre-push");
    }
    let call = "git seal hook pre-push \"$@\"";
    for (body, runs) in [
        (format!("{call} || exit 1"), true),
        ("guard=seal; exec git $guard hook pre-push".into(), true),
        (format!("touch made-by-the-hook\n{call}"), true),
        (format!("# {call} || exit 1"), false),
        (format!("exit 0\n{call} || exit 1"), false),
        (format!("{call}\ntrue"), false),
        (format!("cat > /dev/null\n{call} || exit 1"), false),
        ("touch \"$HOME/deployed\"".into(), false),
    ] {
        alice.write_script(".git/hooks/pre-push", &format!("#!/bin/sh\n{body}\n"));
        assert_eq!(alice.seal("doctor").stdout.contains("pre-push hook does not run"), !runs, "{body}");
        assert!(!alice.path("made-by-the-hook").exists() && !alice.home.join("deployed").exists());
    }
    alice.seal("doctor --fix").says("fixed: the pre-push hook");
    assert_guarded(&alice);
}

#[test]
fn hooks_that_are_switched_off_are_reported_and_stop_nothing_else() {
    for path in ["''", "/dev/null"] {
        let alice = newcomer();
        alice.git(&format!("config core.hooksPath {path} && git seal unlock"));
        alice.commit(".env", secret("second"));
        alice.assert_no_leak();
        if git_is_at_least(54) {
            assert_guarded(&alice);
            alice.git("config hook.seal-pre-commit.enabled false");
        }
        alice.sh(&alice.seal("doctor").says("switches hooks off").hint("git config")).says("file:.git/config");
    }
}

#[test]
fn a_shared_hook_that_cannot_take_our_lines_is_left_alone() {
    let alice = newcomer();
    let script = "#!/usr/bin/env node\n";
    alice.write_script("../hooks/pre-commit", script);
    let unlocked = alice.git("config core.hooksPath ../hooks && git seal unlock");
    assert_eq!(alice.text("../hooks/pre-commit"), script);
    if !git_is_at_least(54) {
        let call = unlocked.says("guard is not installed").hint("git seal hook");
        alice.append(
            "../hooks/pre-commit",
            format!("require('child_process').execSync('{call}', {{ stdio: 'inherit' }});\n"),
        );
    }
    assert_guarded(&alice);
}

#[test]
fn a_refusal_is_given_once() {
    let alice = Team::new().founder();
    alice.stage_raw(".env", secret("leak"));
    for command in ["commit -m leak", "commit --no-verify -m leak && git push"] {
        let refused = alice.try_git(command).exits(1);
        assert_eq!(refused.stderr.matches(" is refused.").count(), 1, "{refused}");
    }
}

/// As when an editor or a container brings its own git.
#[test]
#[cfg(unix)]
fn an_older_git_in_the_same_clone_runs_the_guards_or_says_that_it_does_not() {
    for first in
        ["true", "git lfs install", "printf '#!/bin/sh\\ntrue\\n' | tee .git/hooks/pre-commit > .git/hooks/pre-push"]
    {
        let alice = newcomer();
        alice.sh(&format!("{first} && chmod -R +x .git/hooks && git seal unlock"));
        assert_guarded(&alice.with_oldest_git());
    }

    let alice = newcomer();
    alice.seal("unlock && git lfs install --force");
    let in_editor = alice.with_oldest_git();
    in_editor.write(".env", secret("second"));
    let added = in_editor.git("add .env && git commit -m second");
    if in_editor.try_git("hook list pre-push").code != 0 {
        in_editor.sh(&added.says("the pre-push hook does not run git-seal's guard").hint("install"));
    }
    assert_guarded(&in_editor);
    assert_guarded(&alice);
}
