//! Settings and layouts that people have for reasons of their own.

use crate::harness::*;

#[test]
fn one_clone_serves_a_host_and_a_container() {
    let team = Team::new();
    let alice = team.founder();
    alice.git("switch -c topic");
    alice.commit(".env", format!("{}\n\n\nB=1\n", secret("first")));
    alice.sh(
        "mkdir ../host && ln -s $(readlink $(command -v git-seal)) $(readlink $(command -v git-seal-textconv)) ../host",
    );
    alice.sh("PATH=$PWD/../host:$PATH git seal install && git config seal.program | grep /host/ && rm -r ../host");

    alice.commit("secrets/new", secret("new"));
    alice.git("log -p").says(&secret("new"));
    alice.git("switch -c other HEAD^ && sed -i s/B=1/B=2/ .env && git commit -am two && git switch topic");
    alice.git(
        "status && sed -i s/first/second/ .env && git commit -am second && git merge other && git push origin topic",
    );
    alice.seal("doctor").says("No problems");
    alice.assert_no_leak();

    let program = std::fs::read_link(team.path("bin/git-seal")).unwrap();
    std::fs::remove_file(team.path("bin/git-seal")).unwrap();
    alice.try_sh("touch -t 200101010000 .env && git status").exits(128).says("install git-seal here");
    alice.sh(&format!("{} install", program.display()));
    alice.assert_clean();
}

#[test]
fn reports_leave_the_index_and_its_lock_alone() {
    let alice = Team::new().founder();
    alice.write("secrets/new", secret("new"));
    alice.git("add secrets && touch .env");
    let reports = [
        "status --all-checks",
        "check --staged",
        "doctor",
        "verify",
        "diff",
        "diff --staged",
        "blame .env",
        "log",
        "cat :.env",
    ];
    for report in reports {
        alice.sh(&format!("strace -f -qq -e trace=file -o ~/trace git-seal {report}"));
        let trace = alice.text(alice.home.join("trace"));
        assert!(trace.contains(".git/") && !trace.contains(".git/index.lock"), "{report}");
    }
    alice.stage_raw(".env", secret("leak"));
    alice.write(".git/index.lock", "");
    alice.try_seal("check --staged").exits(1).says(".env is plaintext");
}

#[test]
fn where_case_is_ignored_a_file_is_sealed_for_the_clones_where_it_is_not() {
    let team = Team::new();
    let [alice, bob] = team.with_members(["alice", "bob"]);
    alice.git("config core.ignoreCase true");
    alice.write("SERVER.PEM", secret("server"));
    alice.seal("track '*.pem' && git commit -m server && git push").quietly();
    alice.write("LATER.PEM", secret("later"));
    let committed = alice.git("add -A && git commit -m later").says("only where case is ignored");
    alice.sh(&format!("{} && git commit -m rule && git push", committed.hint("track")));
    bob.git("pull && git seal check");
    assert_eq!([bob.text("SERVER.PEM"), bob.text("LATER.PEM")], [secret("server"), secret("later")]);
    alice.assert_no_leak();
}

#[test]
fn a_byte_order_mark_hides_no_rule_from_a_checkout() {
    let alice = Team::new().clone_as("alice");
    let is_read = || alice.git("check-attr --cached diff .env").line() == ".env: diff: seal";
    alice.write(".gitattributes", "\u{feff}");
    alice.write(".env", secret("first"));
    alice.seal("init .env");
    assert!(is_read());
    alice.write(".gitattributes", "\u{feff}.env filter=seal diff=seal merge=seal -text\r\n");
    alice.git("commit -am 'saved in an editor'");
    alice.try_seal("doctor").exits(1).says("byte-order mark");
    alice.seal("doctor --fix");
    assert!(is_read());
}

#[test]
fn a_work_tree_that_only_the_config_names_is_found_from_the_git_directory() {
    let tess = Team::new().person("tess");
    tess.write("tree/.netrc", secret("netrc"));
    tess.git(
        "init --bare dots.git && cd dots.git && git config core.bare false && git config core.worktree $PWD/../tree",
    );
    tess.at("tree").git("--git-dir=../dots.git seal init .netrc && git --git-dir=../dots.git commit -m start");
    tess.at("dots.git").seal("lock");
    assert_sealed(tess.read("tree/.netrc"));
    tess.at("dots.git").seal("unlock && git seal status --all-checks");
    assert_eq!(tess.text("tree/.netrc"), secret("netrc"));
}

#[test]
fn lock_reaches_the_main_work_tree_or_says_that_it_cannot() {
    let team = Team::new();
    let alice = team.founder();
    alice.git(&format!("init ../outer && git -C ../outer submodule add {} sub", team.origin().display()));
    alice.at("../outer/sub").seal("unlock && git worktree add ../../linked");
    alice.at("../linked").seal("lock");
    assert_sealed(alice.read("../outer/sub/.env"));

    let apart = alice.clone_into("apart", "--separate-git-dir ../apart.git");
    apart.seal("unlock && git worktree add ../second");
    apart.sh(&alice.at("../second").try_seal("lock").exits(1).says("main work tree").hint("lock"));
    [".env", "../second/.env"].iter().for_each(|name| assert_sealed(apart.read(name)));

    alice.git(&format!(
        "clone --bare {} ../bare.git && git -C ../bare.git worktree add ../of-bare",
        team.origin().display()
    ));
    alice.at("../of-bare").seal("unlock && git seal lock");
}

#[test]
fn a_split_index_is_read_wherever_it_is() {
    let alice = Team::new().founder();
    alice.git("config core.splitIndex true && git seal rotate && git commit -m rotate");
    let elsewhere = alice.with("GIT_INDEX_FILE", alice.home.join("index").to_str().unwrap());
    elsewhere.write(".env", secret("second"));
    elsewhere.git("read-tree HEAD && git add README && git add .env && git commit -m second");
    alice.git("reset && git seal check --staged");
    alice.assert_no_leak();
}

#[test]
#[cfg(target_os = "linux")]
fn gpg_may_ask_for_a_passphrase_itself() {
    let alice = Team::new().clone_as("alice");
    alice.gpg_key(CURVE, "sesame");
    alice.write(alice.home.join(".gnupg/gpg.conf"), "pinentry-mode loopback\n");
    alice.write(".env", secret("first"));
    assert_eq!(alice.try_seal("init --yes --json .env").exits(3).json()["error"]["code"], "passphrase_needed");
    // gpg drops what was typed before it was ready, so she keeps typing.
    let on_terminal = |command: &str| {
        alice.sh(&format!("while sleep 0.2 && echo sesame; do :; done | timeout 300 script -qec '{command}' /dev/null"))
    };
    on_terminal("git seal init --yes .env").says("Enter passphrase");
    alice.git("commit -m start && git seal lock");
    on_terminal("git seal unlock").says("Enter passphrase");
    assert_eq!(alice.text(".env"), secret("first"));
}

#[test]
fn a_gpg_program_from_another_machine_stops_nothing() {
    for program in ["/opt/homebrew/bin/gpg", "gpg-of-another-name"] {
        let team = Team::new();
        team.person("alice").git(&format!("config --global gpg.program {program}"));
        let alice = team.founder();
        assert!(!alice.home.join(".gnupg").exists());
        alice.seal("doctor").says(&format!("gpg.program is {program}"));
    }
}

#[test]
fn booleans_mean_what_they_mean_to_git() {
    let alice = Team::new().founder();
    for (value, is_on) in
        [("yes", true), ("On", true), ("2", true), ("00", false), ("0k", false), ("", false), ("flase", false)]
    {
        let doctor = alice.try_git(&format!("-c 'diff.seal.cachetextconv={value}' seal doctor"));
        assert_eq!(doctor.stdout.contains("cachetextconv is on"), is_on, "{doctor}");
    }
}

#[test]
fn setting_up_waits_for_an_editor_that_is_writing_the_config() {
    let team = Team::new();
    team.founder();
    let bob = team.clone_as("bob");
    bob.write(".git/config.lock", "");
    bob.try_seal("install").exits(1).says("could not lock config file");
    // The lock goes only after git has been refused it.
    let release = "until grep -q 'config --local --replace-all.*required' ~/trace; do sleep 0.05; done; \
        sleep 0.1; rm .git/config.lock";
    bob.sh(&format!(": >~/trace; ({release}) & GIT_TRACE=~/trace git seal install; code=$?; wait; exit $code"));
    assert_eq!(bob.git("config filter.seal.required").line(), "true");
}

#[test]
fn in_another_users_checkout_the_hint_is_gits_own() {
    let alice = Team::new().founder().with("GIT_TEST_ASSUME_DIFFERENT_OWNER", "1");
    alice.sh(&alice.try_seal("status").never_says("git init").hint("safe.directory"));
    alice.seal("status");
}

/// As a CI container does with a mounted workspace. Anyone but root can only see that the files stay their own.
#[test]
#[cfg(unix)]
fn what_root_unlocks_stays_the_owners() {
    let alice = Team::new().founder().clone_into("second", "");
    let owner = if alice.sh("id -u").line() == "0" { "54321".to_owned() } else { alice.sh("id -u").line() };
    alice.sh(&format!("chown -R {owner} . && git config --global safe.directory \"$PWD\""));
    for command in ["unlock", "lock"] {
        alice.seal(command);
        assert_eq!(alice.sh(&format!("find .env .git/seal ! -user {owner} ! -perm -004")).stdout, "");
        assert_eq!(alice.sh(&format!("find .env .git/seal -prune ! -user {owner}")).stdout, "");
    }
}

#[test]
fn the_variable_that_is_for_git_config_alone_changes_nothing() {
    let alice = Team::new().founder().clone_into("second", "");
    alice.write("../other", "");
    alice.with("GIT_CONFIG", "../other").seal("unlock && git seal doctor");
    assert_eq!((alice.text(".env"), alice.text("../other")), (secret("first"), String::new()));
}

/// Alice, who has moved `.env` from another encrypting filter. The branch `old` is from before.
fn after_another_filter() -> (Person, Run) {
    let alice = Team::new().clone_as("alice");
    let cipher = "openssl enc -aes-256-cbc -pbkdf2 -S 3132333435363738 -pass pass:test";
    alice.git(&format!("config filter.crypt.clean '(printf Salted__12345678; {cipher}) | openssl base64'"));
    alice.git(&format!("config filter.crypt.smudge 'openssl base64 -d | tail -c +17 | {cipher} -d'"));
    alice.commit(".gitattributes", ".env filter=crypt\n");
    alice.commit(".env", secret("first"));
    alice.commit("leaked.env", "PASSWORD=leaked\n");
    let started = alice.git("branch old && : > .gitattributes && git seal init .env leaked.env && git commit -m move");
    (alice, started)
}

#[test]
fn a_branch_from_the_time_of_another_filter_is_clean_and_can_be_left() {
    let (alice, _) = after_another_filter();
    alice.git("switch old");
    assert_eq!(alice.text(".env"), secret("first"));
    alice.assert_clean();
    alice.git("switch main");
    alice.assert_no_leak();
}

#[test]
fn another_tools_ciphertext_in_history_is_not_called_plaintext() {
    let warnings = after_another_filter().1.says(".env (transcrypt or OpenSSL)").stderr;
    let plaintext = warnings.split_once("the plaintext of these files").unwrap().1;
    assert!(plaintext.contains(" leaked.env") && !plaintext.contains(" .env"), "{warnings}");
}
