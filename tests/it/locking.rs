use crate::harness::*;

#[test]
#[cfg_attr(windows, ignore = "Windows has no modes")]
fn lock_and_unlock_touch_only_sealed_files_and_keep_modes() {
    let alice = Team::new().founder();
    alice.write("secrets/run.sh", secret("script"));
    alice.sh("chmod 755 secrets/run.sh && chmod 400 .env && git add -A && git commit -m script");
    alice.write("README", "edited\n");
    alice.write("staged", "staged\n");
    alice.git("add staged && git update-index --assume-unchanged .env");
    let (status, readme_time) = (alice.status(), alice.path("README").metadata().unwrap().modified().unwrap());

    for command in ["lock", "lock", "unlock", "unlock"] {
        alice.seal(command);
        if command == "lock" {
            assert_eq!(alice.read(".env"), alice.blob(":.env"));
            assert!(!alice.path(".git/seal/keys").exists());
        } else {
            assert_eq!(alice.text("secrets/run.sh"), secret("script"));
            assert_eq!(alice.mode(".git/seal/keys"), 0o600);
        }
        assert_eq!((alice.mode("secrets/run.sh"), alice.mode(".env"), alice.status()), (0o755, 0o400, status.clone()));
    }
    assert_eq!(alice.path("README").metadata().unwrap().modified().unwrap(), readme_time);
    assert_eq!(alice.git("ls-files -v .env").stdout, "h .env\n");
}

#[test]
fn lock_never_loses_an_edit() {
    let alice = Team::new().founder();
    alice.commit("secrets/a", secret("a"));
    alice.write(".env", secret("fresh"));
    alice.try_seal("lock").exits(1).says(".env").says("--force");
    assert_eq!((alice.text(".env"), alice.text("secrets/a")), (secret("fresh"), secret("a")));

    alice.write("secrets/untracked", secret("untracked"));
    alice.sh("echo ignored >>.git/info/exclude && echo x >secrets/ignored && echo x >ignored");
    alice.seal("lock --force").says("secrets/untracked").says("ignores them:\n  secrets/ignored\n");
    assert_sealed(alice.read(".env"));
    alice.seal("unlock");
    assert_eq!((alice.text(".env"), alice.status()), (secret("fresh"), " M .env\n?? secrets/untracked\n".into()));

    alice.git("add -A && git seal lock && git seal unlock");
    assert_eq!((alice.text(".env"), alice.status()), (secret("fresh"), "M  .env\nA  secrets/untracked\n".into()));
}

#[test]
fn unlock_never_overwrites_an_edit() {
    let alice = Team::new().founder();
    alice.commit("secrets/a", secret("a"));
    alice.commit("secrets/deleted", secret("deleted"));
    alice.seal("lock");
    alice.write(".env", "typed while locked\n");
    alice.append("secrets/a", "appended while locked\n");
    alice.sh("rm secrets/deleted");
    alice.try_seal("unlock").exits(4).says("secrets/a");
    assert_eq!(alice.text(".env"), "typed while locked\n");
    assert!(alice.read("secrets/a").ends_with(b"appended while locked\n") && !alice.path("secrets/deleted").exists());
}

#[test]
fn a_wrong_key_changes_nothing_and_exits_3() {
    let team = Team::new();
    team.founder();
    let bob = team.clone_as("bob");
    let config = bob.text(".git/config");
    bob.try_seal("unlock").exits(3).says("git seal join");
    bob.new_cert();
    bob.try_seal("unlock").exits(3);
    bob.write("../wrong", "ab".repeat(32));
    bob.try_seal("unlock --recovery-key ../wrong").exits(3).never_says("abab");
    bob.try_seal(&format!("unlock --recovery-key {}", "ab".repeat(32))).exits(2).never_says("abab");
    assert_eq!(bob.text(".git/config"), config);
    assert!(!bob.path(".git/seal/state.json").exists() && !bob.path(".git/hooks/pre-commit").exists());
    assert_sealed(bob.read(".env"));
    bob.assert_clean();
}

#[test]
fn the_recovery_key_unlocks_all_history_however_it_was_saved() {
    let team = Team::new();
    let alice = team.founder();
    alice.seal("rotate");
    alice.commit_and_push(".env", secret("second"));
    let key = alice.seal("recovery-key").stdout;
    assert!(key.len() == 65 && hex::decode(key.trim()).is_ok(), "{key}");

    let spaced = key
        .as_bytes()
        .chunks(8)
        .map(|chunk| String::from_utf8_lossy(chunk).to_uppercase())
        .collect::<Vec<_>>()
        .join(" ");
    let stranger = team.clone_as("stranger");
    for saved in [key.clone().into_bytes(), format!("\u{feff}{}\r\n", key.trim()).into(), utf16(&key), spaced.into()] {
        stranger.write("../key", &saved);
        stranger.seal("unlock --recovery-key ../key");
        stranger.git("log -p").says(&secret("first")).says(&secret("second"));
        stranger.seal("lock");
    }
    stranger.pipe(&key, "git seal unlock --recovery-key -").exits(0);
    stranger.commit(".env", secret("third"));
    stranger.seal("key list").says("No keys yet");
    stranger.try_seal("rotate").exits(3).says("none of your personal keys");
}

#[test]
fn install_can_be_repeated_and_uninstall_needs_a_locked_clone() {
    let alice = Team::new().founder();
    let config = alice.text(".git/config");
    alice.seal("install");
    assert_eq!(alice.text(".git/config"), config);
    alice.try_seal("uninstall").exits(1).says("git seal lock");
    alice.seal("lock && git seal uninstall && git seal uninstall");
    assert!(!alice.text(".git/config").contains("git-seal") && !alice.path(".git/hooks/pre-push").exists());
    alice.assert_clean();

    let global = alice.text(alice.home.join(".gitconfig"));
    alice.seal("install --global");
    alice.write(".env", secret("second"));
    alice.try_git("add .env").exits(128).says("locked");
    alice.seal("uninstall --global");
    assert_eq!(alice.text(alice.home.join(".gitconfig")), global);
}

#[test]
#[cfg_attr(windows, ignore = "removes a link to the program")]
fn the_binary_may_live_at_an_awkward_path_off_path() {
    let team = Team::new();
    let alice = team.clone_as("alice");
    let program = team.path("it's 100%f \"odd\"/git-seal");
    std::fs::create_dir(program.parent().unwrap()).unwrap();
    alice
        .with("PROGRAM", program.to_str().unwrap())
        .sh("cp -L \"$(command -v git-seal)\" \"$PROGRAM\" && rm \"$(command -v git-seal)\" && \"$PROGRAM\" init .env");
    alice.commit(".env", format!("{}1\n2\n3\n", secret("a")));
    alice.git("switch -c topic");
    alice.commit(".env", format!("{}1\n2\n3\n", secret("b")));
    alice.git("switch main && git config --unset filter.seal.process");
    alice.commit(".env", format!("{}1\n2\n4\n", secret("a")));
    alice.git("merge topic && git diff HEAD~").says(&secret("b"));
    alice.assert_no_leak();
}

#[test]
fn lock_names_a_work_tree_that_was_moved() {
    let alice = Team::new().founder();
    alice.git("worktree add ../linked && mv ../linked ../moved");
    let locked = alice.seal("lock").says("but for 1 work tree").says("/linked");
    alice.sh(&locked.hint("repair").replace("NEW_PATH", "../moved"));
    assert_sealed(alice.read("../moved/.env"));
    alice.seal("unlock");
    assert_eq!(alice.seal("lock --json").json()["missed_work_trees"], serde_json::json!([]));
}

#[test]
fn a_renamed_clone_locks_with_a_work_tree_inside_it() {
    let alice = Team::new().founder();
    alice.git("worktree add inner");
    std::fs::rename(&alice.dir, alice.dir.with_file_name("renamed")).unwrap();
    let alice = alice.at(alice.dir.with_file_name("renamed"));
    alice.sh(&alice.seal("lock").says("but for 1 work tree").hint("repair").replace("NEW_PATH", "inner"));
    assert_sealed(alice.read("inner/.env"));
}

#[test]
fn a_renamed_clone_locks_with_its_linked_work_trees() {
    let alice = Team::new().founder();
    alice.git("worktree add ../linked");
    std::fs::rename(&alice.dir, alice.dir.with_file_name("renamed")).unwrap();
    let alice = alice.at(alice.dir.with_file_name("renamed"));
    alice.sh(&alice.try_seal("lock").exits(1).says("have lost their repository").hint("repair"));
    alice.seal("lock");
    [".env", "../linked/.env"].iter().for_each(|path| assert_sealed(alice.read(path)));
}

#[test]
fn lock_and_unlock_report_progress() {
    let alice = Team::new().founder();
    alice.write("secrets/db", secret("db"));
    alice.git("add -A");
    ["lock --progress", "unlock --progress"].iter().for_each(|command| drop(alice.seal(command).says("progress: ")));
}

#[test]
fn decrypt_in_a_locked_clone_says_how_to_unlock() {
    let alice = Team::new().founder();
    alice.seal("lock");
    alice.sh(&alice.try_seal("decrypt .env").exits(3).hint("unlock"));
    assert_eq!(alice.text(".env"), secret("first"));
}

/// Secret scanners run these, and give up at any line on standard error.
#[test]
fn git_log_is_silent_in_a_locked_clone() {
    let alice = Team::new().founder();
    alice.commit(".env", secret("second"));
    alice.seal("lock");
    for command in ["log -p -U0 --full-history --all", "show", "diff HEAD~ HEAD"] {
        assert_eq!(alice.git(command).says(".env").never_says(MARKER).stderr, "", "{command}");
    }
    // As the manual advises for an unlocked one.
    alice.seal("unlock && git log -p -U0 --no-textconv --all").never_says(MARKER);
}

#[test]
#[cfg(target_os = "linux")]
fn a_removed_member_is_asked_before_their_stash_is_locked_away() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    alice.seal("member remove --yes bob");
    alice.publish();
    bob.write(".env", secret("mine"));
    bob.git("stash && git pull");
    let screen = on_terminal(&bob, "git seal lock", &[("[y/N]", "")]);
    let print = screen.lines().find(|line| line.contains("git seal cat")).unwrap();
    assert_eq!(bob.sh(print.trim()).stdout, secret("mine"));
    bob.seal("lock").says("only a member can open the edits");
}
