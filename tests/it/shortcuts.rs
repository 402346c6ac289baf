//! What makes ordinary commands quick must not make them miss anything.

use std::{thread, time::Duration};

use crate::{check::findings, harness::*};

/// The programs that a command starts, by their last names.
#[cfg(target_os = "linux")]
fn programs(person: &Person, command: &str) -> Vec<String> {
    person.sh(&format!("strace -f -qq -z -e trace=execve -o ~/trace {command}"));
    let trace = person.text(person.home.join("trace"));
    let paths = trace.lines().filter_map(|line| line.split_once("execve(\"")?.1.split('"').next());
    paths.map(|path| path.rsplit('/').next().unwrap().to_owned()).collect()
}

fn seal_new(person: &Person, name: &str) -> String {
    person.write(format!("secrets/{name}"), secret(name));
    person.git(&format!("add secrets/{name}"));
    key_of(person.blob(&format!(":secrets/{name}")))
}

/// Gives a clone 200 remote branches of their own commits, and has its filter note that it has seen them.
fn crowd(person: &Person, then: &str) {
    person.sh(&format!(
        r#"seq 200 | awk -v head=$(git rev-parse HEAD) '{{
            print "commit refs/remotes/origin/" $1 "\ncommitter B <b@example.com> " 1700000000 + $1 " +0000\ndata 0\nfrom " head
        }}' | git fast-import --quiet --force; {then}"#
    ));
    // Refs that have only just changed are not taken on trust.
    for attempt in 0.. {
        seal_new(person, &format!("warm-{attempt}"));
        if person.path(".git/seal/recent-tips").exists() {
            return;
        }
        assert!(attempt < 50, "the refs were never noted");
        thread::sleep(Duration::from_millis(100));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn an_ordinary_day_starts_neither_git_nor_the_whole_program() {
    let alice = Team::new().founder();
    alice.git("worktree add -q ../linked && git config --global include.path more && git config --file ~/more a.b c");
    for (person, option) in [(&alice, ""), (&alice.at("../linked"), "-c user.useConfigOnly=true")] {
        person.commit(".env", secret("warm"));
        for (step, command) in ["diff", "blame .env", "add .env", "commit -am edit"].into_iter().enumerate() {
            person.write(".env", secret(&step.to_string()));
            let started = programs(person, &format!("git {option} {command}"));
            let count = |name: &str| started.iter().filter(|program| *program == name).count();
            assert_eq!((count("git"), count("git-seal")), (1, 0), "{command}: {started:?}");
            assert!(count("git-seal-quick") > 0, "{command}: {started:?}");
        }
    }
    alice.assert_no_leak();
}

#[test]
#[cfg(all(target_os = "linux", target_arch = "x86_64", feature = "crypto-openssl"))]
fn the_quick_program_loads_no_openssl() {
    let alice = Team::new().person("alice");
    alice
        .sh(concat!("ldd ", env!("CARGO_BIN_EXE_git-seal-quick")))
        .says("libc.so")
        .never_says("libssl")
        .never_says("libcrypto");
}

#[test]
fn the_very_next_add_sees_a_removal_however_the_refs_change() {
    let [alice, _, carol] = Team::new().with_members(["alice", "bob", "carol"]);
    let old = alice.current_key();
    alice.seal("member remove bob@example.com && git commit -m removal && git tag -am tag removal");
    alice.git("commit --allow-empty -m later && git branch later && git reset --soft HEAD~");
    alice.git("push origin HEAD:refs/hidden/removal later:refs/hidden/later removal:refs/hidden/tag");
    let (new, commit) = (alice.current_key(), alice.git("rev-parse HEAD").line());
    let (later, tag) = (alice.git("rev-parse later").line(), alice.git("rev-parse removal").line());
    assert_ne!(old, new);

    let fetch = "git fetch -q --no-tags --no-write-fetch-head origin refs/hidden/removal";
    let link = "git worktree add -q --no-checkout --detach linked";
    let ways = [
        "git fetch -q --no-tags origin refs/hidden/removal".to_owned(),
        format!("{fetch}:refs/remotes/origin/new"),
        format!("{fetch}:refs/remotes/origin/deep/down && git pack-refs --all"),
        format!("git update-ref refs/remotes/origin/7 {commit}"),
        format!("git update-ref refs/remotes/origin/7 {later} && git gc -q --prune=never"),
        format!("git branch topic {later}"),
        format!("git update-ref refs/tags/annotated {tag}"),
        format!("git update-ref refs/stash {commit}"),
        format!("git update-ref --no-deref HEAD {commit}"),
        format!("git update-ref HEAD {later}"),
        format!("echo {commit} >.git/MERGE_HEAD"),
        format!("{link} && git -C linked fetch -q --no-tags origin refs/hidden/removal"),
        format!("{link} && git -C linked update-ref --no-deref HEAD {commit}"),
        format!("echo {commit} >.git/elsewhere && ln -s $PWD/.git/elsewhere .git/refs/heads/link"),
        format!("mkdir .git/dir && echo {commit} >.git/dir/ref && ln -s $PWD/.git/dir .git/refs/linked"),
    ];
    for (layout, then) in [("few", None), ("loose", Some(":")), ("packed", Some("git pack-refs --all"))] {
        for (at, way) in ways.iter().enumerate() {
            let name = format!("../{layout}-{at}");
            carol.sh(&format!("cp -a . {name}"));
            let clone = carol.at(&name);
            // The objects alone, which no ref reaches yet.
            clone.git("fetch -q --no-tags --no-write-fetch-head origin refs/hidden/later refs/hidden/tag");
            then.inspect(|then| crowd(&clone, then));
            assert_eq!(seal_new(&clone, "before"), old, "{layout}: {way}");
            clone.sh(way);
            assert_eq!(seal_new(&clone, "after"), new, "{layout}: {way}");
        }
    }
}

#[test]
fn so_it_does_where_git_has_to_be_asked_and_when_a_commit_comes_after_its_ref() {
    let [alice, _, carol] = Team::new().with_members(["alice", "bob", "carol"]);
    let reftable = git_is_at_least(45).then(|| carol.clone_into("reftable", "--ref-format=reftable"));
    reftable.iter().for_each(|clone| drop(clone.seal("unlock")));
    alice.seal("member remove bob@example.com");
    alice.publish();
    carol.write(".git/refs/heads/early", alice.git("rev-parse HEAD").stdout);
    for clone in reftable.iter().chain([&carol]) {
        assert_ne!(seal_new(clone, "before"), alice.current_key());
    }
    alice.sh(&format!(
        "echo HEAD | git pack-objects -q --revs --stdout | git -C {} unpack-objects -q",
        carol.dir.display()
    ));
    reftable.iter().for_each(|clone| drop(clone.git("fetch -q --no-write-fetch-head")));
    for clone in reftable.iter().chain([&carol]) {
        assert_eq!(seal_new(clone, "after"), alice.current_key());
    }
}

#[test]
fn among_many_refs_a_record_is_taken_back_only_if_none_has_it() {
    let alice = Team::new().founder();
    let old = alice.current_key();
    crowd(&alice, "git pack-refs --all");
    alice.seal("rotate && git commit -m rotation && git tag kept && git pack-refs --all");
    let new = alice.current_key();
    alice.sh("git reset -q --hard HEAD~ && rm -f .git/seal/recent-tips");
    crowd(&alice, ":");
    assert_eq!(seal_new(&alice, "kept"), new);
    alice.git("reset -q --hard && git tag -d kept");
    assert_eq!(seal_new(&alice, "dropped"), old);
}

#[test]
fn a_setting_counts_wherever_git_would_find_it() {
    let alice = Team::new().founder();
    alice.write(alice.home.join("limit"), "[seal]\n\tmaxFileSize = 4\n");
    let is_limited = |person: &Person, before: &str| {
        person.append(".env", secret("more"));
        let run = person.try_sh(&format!("{before} add .env"));
        assert_eq!(run.code != 0, run.stderr.contains("seal.maxFileSize"), "{before}: {}", run.stderr);
        run.code != 0
    };
    for (at, (place, counts)) in [
        ("git -c seal.maxFileSize=4", true),
        ("git -c seal.maxFileSize=4 -c \"a.b=it's\"", true),
        ("git -c include.path=~/limit", true),
        ("GIT_CONFIG_COUNT=1 GIT_CONFIG_KEY_0=Seal.MaxFileSize GIT_CONFIG_VALUE_0=4 git", true),
        ("GIT_CONFIG_COUNT=1 GIT_CONFIG_KEY_0=seal.maxFileSize GIT_CONFIG_VALUE_0=4 git -c seal.maxFileSize=1m", false),
        ("GIT_CONFIG_GLOBAL=~/limit git", true),
        ("GIT_CONFIG_SYSTEM=~/limit git", false),
        ("GIT_CONFIG_NOSYSTEM=0 GIT_CONFIG_SYSTEM=~/limit git", true),
        ("mkdir -p ~/xdg/git && cp ~/limit ~/xdg/git/config && XDG_CONFIG_HOME=~/xdg git", true),
        ("git config seal.maxFileSize 1m && GIT_CONFIG_GLOBAL=~/limit git", false),
        ("git config include.path '~/limit' && git", true),
        ("git config includeIf.onbranch:main.path ~/limit && git", true),
        ("git config includeIf.onbranch:other.path ~/limit && git", false),
        ("cp ~/limit .git/config.worktree && git", false),
        ("cp ~/limit .git/config.worktree && git config extensions.worktreeConfig true && git", true),
    ]
    .into_iter()
    .enumerate()
    {
        alice.sh(&format!("cp -a . ../{at}"));
        assert_eq!(is_limited(&alice.at(format!("../{at}")), place), counts, "{place}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn git_is_asked_only_once_where_the_machines_config_is() {
    let alice = Team::new().founder().with("GIT_CONFIG_NOSYSTEM", "0");
    let gits = |value: &str| {
        alice.write(".env", secret(value));
        programs(&alice, "git add .env").iter().filter(|program| *program == "git").count()
    };
    assert!(gits("first") > 1);
    assert_eq!(gits("second"), 1);
    let noted = alice.sh("cat .git/seal/system-config-* | tr -d '\\0'").stdout;
    let read = alice.sh("strace -qq -e trace=file git config --list 2>&1 >/dev/null").stdout;
    assert!(noted.ends_with("gitconfig") && read.contains(&format!("\"{noted}\"")), "{noted}");
}

#[test]
fn the_whole_program_takes_over_in_the_middle_of_a_command() {
    let [alice, bob] = Team::new().with_prod();
    bob.git("pull");
    let large = secret("large").repeat(20_000);
    for (name, content) in [(".env", &secret("edited")), ("prod.env", &secret("refused")), ("secrets/z", &large)] {
        bob.write(name, content);
    }
    let refusal = bob.try_git("add -A").exits(128).says("cannot stage prod.env");
    assert_eq!(refusal.stderr.matches("git-seal: error").count(), 1, "{}", refusal.stderr);

    // A warning is the whole program's to give. It then seals this file and the rest.
    bob.sh("rm prod.env && git checkout prod.env && echo 'exit 0' >.git/hooks/pre-push");
    if git_is_at_least(54) {
        bob.git("config --remove-section hook.seal-pre-commit && git config --remove-section hook.seal-pre-push");
    }
    bob.git("add -A").says("does not run git-seal's guard");
    bob.git("commit -m edits && git push");
    alice.git("pull");
    assert_eq!((alice.text(".env"), alice.text("secrets/z")), (secret("edited"), large));
    bob.assert_no_leak();
}

#[test]
#[cfg(target_os = "linux")]
fn git_fails_and_does_not_wait_if_the_program_that_took_over_dies() {
    let alice = Team::new().founder();
    alice.seal("lock");
    alice.write("secrets/new", secret("new"));
    alice.write_script("../dying", "#!/bin/sh\nhead -c 50 >/dev/null; exit 9\n");
    let filter = "filter.seal.process='exec git-seal-quick filter-process ../dying'";
    alice.try_sh(&format!("timeout 60 git -c {filter} add secrets")).exits(128).says("has stopped with exit status: 9");
    alice.assert_no_leak();
}

#[test]
fn the_hook_runs_the_program_that_the_config_names() {
    let alice = Team::new().founder();
    alice.write_script("../other", "#!/bin/sh\necho chosen >&2; exit 1");
    let commit = "-c seal.program=$PWD/../other commit --allow-empty -m empty";
    alice.try_git(commit).exits(1).says("chosen");
    if git_is_at_least(54) {
        alice.try_git(&format!("-c core.hooksPath=/dev/null {commit}")).exits(1).says("chosen");
    }
    alice.seal("lock && git seal uninstall");
    assert!(alice.path(".git/hooks/pre-commit.seal-quick").symlink_metadata().is_err());
}

#[test]
fn a_large_index_is_judged_like_a_small_one() {
    for version in [2, 4] {
        let alice = Team::new().founder();
        let key = key_of(alice.blob(":.env"));
        alice.sh(&format!(
            r#"blob=$(git rev-parse :README); seq 5000 | sed "s|.*|100644 $blob\tpublic/&|" | git update-index --index-info
            git update-index --index-version {version} && git commit -qm many && git checkout -q public
            git seal rotate --lazy && git commit -qm rotation && [ $(wc -c <.git/index) -gt 300000 ]"#
        ));
        alice.sh("touch -t 200101010000 .env");
        for name in ["a", "b", "c", "d", "e"] {
            alice.write(format!("secrets/{name}"), secret(name));
        }
        alice.git("add .env secrets && git commit -m more");
        assert_eq!([":.env", ":secrets/e"].map(|name| key_of(alice.blob(name))), [key, alice.current_key()]);
        alice.assert_clean();
    }
}

#[test]
fn the_history_from_before_sealing_hides_nothing() {
    let sealed = Team::new().founder().blob(":.env");
    let with_history = |middle: &dyn Fn(&Person)| {
        let alice = Team::new().clone_as("alice");
        (0..40).for_each(|n| alice.write(format!("deep/down/file-{n:02}"), n.to_string()));
        alice.git("add -A && git commit -m first && git switch -c side && git commit --allow-empty -m side");
        alice.git("switch main && git commit --allow-empty -m main && git merge --no-ff --no-commit side");
        // In the merge itself, which `git log` would not show.
        middle(&alice);
        alice.git("add -A && git commit -m merge");
        alice.commit("deep/down/file-20.old", "later\n");
        alice.git("rm -rq deep && git commit -m gone && git gc -q");
        alice
    };

    let alice = with_history(&|alice| alice.write("deep/down/file-20.env", secret("old")));
    alice.seal("init '*.env'").says("is in this repository's history").says("deep/down/file-20.env");
    alice.git("commit -m seal");
    assert!(findings(&alice.seal("check --history --json")).is_empty());
    alice.git("push origin main").says("deep/down/file-20.env").says("this clone knows that path as sealed");

    let alice = with_history(&|alice| alice.write("deep/.gitattributes", "*.old filter=git-crypt\n"));
    assert_eq!(findings(&alice.try_seal("check --history --json").exits(1)), ["plaintext deep/down/file-20.old"]);
    let alice = with_history(&|alice| alice.write("deep/down/file-39", &sealed));
    assert_eq!(findings(&alice.try_seal("check --history --json").exits(1)), ["uncovered deep/down/file-39"]);
}

#[test]
#[cfg(target_os = "linux")]
fn slow_work_shows_progress_on_a_terminal_only() {
    let alice = Team::new().founder();
    // This git lists commits only once the test has seen the progress, and pressed Enter.
    let slow = format!(
        "#!/bin/sh\ncase $1 in rev-list) [ -e ~/seen ] || read -r _ </dev/tty; touch ~/seen ;; esac; exec {} \"$@\"",
        real_git().display()
    );
    alice.write_script("../slow/git", &slow);
    let command = "TERM=xterm PATH=$PWD/../slow:$PATH git-seal check --history";
    assert!(on_terminal(&alice, command, &[("Listing commits", "")]).contains("Checked 1 commit"));
    alice.sh(command).never_says("Listing");
}
