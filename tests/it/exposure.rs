//! Nothing new goes out under a key that a removed member holds, and what they could read is named.

use crate::harness::*;

/// Carol has committed twice under the key that Bob holds, and has then merged his removal.
fn commit_before_a_removal(team: &Team) -> [Person; 3] {
    let [alice, bob, carol] = team.with_members(["alice", "bob", "carol"]);
    carol.commit("secrets/new", secret("one"));
    carol.git("tag -a -m 'A tag' v1");
    carol.commit("secrets/new", secret("two"));
    alice.seal("member remove bob@example.com");
    alice.publish();
    carol.git("pull");
    [alice, bob, carol]
}

#[test]
fn a_push_under_an_exposed_key_is_refused_until_the_commits_are_sealed_again() {
    let team = Team::new();
    let [alice, _, carol] = commit_before_a_removal(&team);
    carol.seal("check origin/main..HEAD").says("warning: secrets/new");
    carol.try_seal("check --strict origin/main..HEAD").exits(1).says("a removed member holds: bob");
    let refused = carol.try_git("push").exits(1).says("secrets/new").says("a removed member holds: bob");
    team.guard_server();
    carol.try_git("push --no-verify").exits(1).says("a removed member holds: bob");

    let other = carol.at("../other");
    carol.git("worktree add -b other ../other");
    carol.write("secrets/new", secret("edited"));
    carol.write("README", "staged\n");
    carol.git("add README");
    let history = || carol.git("log --graph --format='%an %ad %cn %cd %B' && git log --format=%H origin/main").stdout;
    let (before, status, index) = (history(), carol.status(), carol.read(".git/index"));
    carol.sh(&refused.hint("--unpushed")).says("Rewrote 3 commits").says("refs/heads/other").says("refs/tags/v1");
    assert_eq!((history(), carol.status(), carol.text("secrets/new")), (before, status, secret("edited")));
    other.assert_clean();
    carol.git("tag -n v1").says("A tag");
    carol.seal("reseal --unpushed").says("Sealed again 0 files");
    // As after a kill between the refs and the index.
    carol.write(".git/index", index);
    carol.seal("reseal --unpushed").says("Sealed again 1 file");
    assert_eq!(carol.git("diff --cached --name-only").line(), "README");

    carol.seal("check --strict origin/main..HEAD && git push origin main v1");
    alice.git("pull");
    for (version, value) in [("v1", "one"), ("HEAD", "two")] {
        assert_eq!(alice.seal(&format!("cat {version}:secrets/new")).stdout, secret(value));
        assert_eq!(key_of(alice.blob(&format!("{version}:secrets/new"))), alice.current_key());
    }
    carol.assert_no_leak();
}

#[test]
fn such_a_push_can_be_meant() {
    let team = Team::new();
    let [_, _, carol] = commit_before_a_removal(&team);
    team.guard_server();
    team.server().git("config receive.advertisePushOptions true");
    carol.try_git("push").exits(1).says("-c seal.allowPush=exposed_key");
    carol.try_git("-c seal.allowPush=exposed_key push").exits(1).says("push with -o seal.allowPush=exposed_key");
    carol.git("-c seal.allowPush=exposed_key push -o seal.allowPush=exposed_key").says("warning: secrets/new");
    // Once a remote has them, they are no news, and are not rewritten.
    let head = carol.git("rev-parse HEAD").line();
    carol.git(
        "checkout -b copy && git mv secrets/new secrets/moved && git commit -m move && git seal reseal --unpushed",
    );
    carol.git("push origin copy");
    assert_eq!(carol.git("rev-parse HEAD~").line(), head);
}

#[test]
fn nothing_is_rewritten_during_a_rebase_or_unasked_without_a_remote() {
    let [_, _, carol] = commit_before_a_removal(&Team::new());
    let refs = || carol.git("show-ref --heads --tags").stdout;
    let before = refs();
    carol.with("GIT_SEQUENCE_EDITOR", "echo break >").git("rebase -i HEAD");
    carol.try_seal("reseal --unpushed").exits(1).says("is under way");
    carol.git("rebase --abort && git remote remove origin");
    carol.try_seal("reseal --unpushed").exits(1).says("No remote is known");
    assert_eq!(refs(), before);
}

#[test]
fn a_removal_lists_what_was_deleted_renamed_moved_or_is_on_another_branch() {
    let [alice, _] = Team::new().with_prod();
    for name in ["deleted", "moved", "old-name"] {
        alice.commit(&format!("secrets/{name}"), secret(name));
    }
    alice.git("checkout -b feature");
    alice.commit("secrets/feature", secret("feature"));
    alice.git(
        "checkout main && git rm secrets/deleted && git mv secrets/old-name secrets/new-name && git commit -m tidy",
    );
    alice.seal("track --group prod secrets/moved && git commit -m move");
    let report = alice.seal("member remove --json bob@example.com").json();
    let expected =
        [".env", "secrets/deleted", "secrets/feature", "secrets/moved", "secrets/new-name", "secrets/old-name"];
    assert_eq!(report["could_read"], serde_json::json!(expected));
}

#[test]
fn a_diff_says_who_gains_and_who_loses_access() {
    let team = Team::new();
    let [alice, bob, carol] = team.with_members(["alice", "bob", "carol"]);
    let mallory = team.person("mallory");
    bob.git("checkout -b feature");
    bob.seal(&format!("member add --yes {} && git seal member remove carol@example.com", mallory.new_cert()));
    bob.git("commit -m tidy && git push origin feature");
    alice.git("fetch");
    for options in ["--redact", "--stat", ""] {
        alice
            .seal(&format!("diff {options} main...origin/feature"))
            .says(&format!("({}) gains access to group default", mallory.fingerprint()))
            .says(&format!("({}) loses access to group default", carol.fingerprint()));
    }
    alice.seal("diff --redact origin/feature main").says("deletes the record that says: bob");
    team.clone_as("job").seal("diff --redact main...origin/feature").says("mallory <mallory@example.com>");
}

#[test]
fn unlock_names_what_stands_in_for_a_sealed_file_and_can_fail_on_it() {
    for (swap, path, field) in [
        ("echo TOKEN=theirs > .env", ".env", "plaintext"),
        ("echo TOKEN=theirs > .env && : > .gitattributes", ".env", "plaintext"),
        ("rm .env && ln -s README .env", ".env", "plaintext"),
        ("ln -s . secrets", "secrets", "plaintext"),
        ("cp prod.env .env", ".env", "misplaced"),
    ] {
        let team = Team::new();
        let [_, bob] = team.with_prod();
        bob.clone_into("sound", "").seal("unlock --strict").never_says("warning");
        let mallory = team.clone_as("mallory");
        mallory.sh(&format!("{swap} && git add -A"));
        mallory.force_publish();
        let places = |name: &str| [bob.clone_into(name, ""), crate::unpacked::unpack(&team, &bob, name)];
        for place in places("lenient") {
            let run = place.try_seal("unlock --json").says("anyone who can push");
            assert_eq!(run.json()[field], serde_json::json!([path]), "{swap}");
            assert!(run.code == 0 || field == "misplaced", "{run}");
        }
        for place in places("strict") {
            place.try_seal("unlock --strict").exits(4).says(&format!("\n  {path}\n"));
        }
    }
}

#[test]
fn a_removed_key_is_told_of_the_group_that_it_was_in() {
    let team = Team::new();
    let [alice, _] = team.with_prod();
    alice.seal(&format!("member add --yes --group prod --name CI {}", alice.age_key("ci.txt")));
    alice.publish();
    alice.seal("member remove CI");
    alice.publish();
    let job = team.clone_as("job").with("GIT_SEAL_KEY", &alice.text(alice.home.join("ci.txt")));
    for place in [crate::unpacked::unpack(&team, &job, "deploy"), job] {
        place.try_seal("unlock").exits(3).says("removed from group prod").never_says("--group default");
    }
}

#[test]
fn only_what_the_receiver_or_the_team_has_is_no_news() {
    let team = Team::new();
    let [alice, _, carol] = team.with_members(["alice", "bob", "carol"]);
    carol.git("init --bare ../backup && git remote add backup ../backup");
    carol.commit("secrets/new", secret("private"));
    carol.git("push backup main");
    alice.commit_and_push("secrets/old", secret("shared"));
    alice.seal("member remove bob@example.com");
    alice.publish();
    carol.git("pull && git push backup main");
    let refused = carol.try_git("push").exits(1).says("secrets/new").never_says("secrets/old");
    carol
        .sh(&carol.sh(&refused.hint("--unpushed")).hint("--remote").replace("NAME", "origin"))
        .says("Sealed again 1 file");
    carol.git("push");
    // Tracking branches say nothing of another URL.
    carol.git(&format!("remote set-url backup {}", team.origin().display()));
    carol.try_git("push backup backup/main:refs/heads/old").exits(1).says("secrets/new");
}

#[test]
fn a_tag_on_a_tree_or_a_blob_is_checked_too() {
    let team = Team::new();
    let [_, _, carol] = commit_before_a_removal(&team);
    team.guard_server();
    carol.stage_raw(".env", secret("plain"));
    carol.git("tag plain $(git write-tree) && git tag tree 'v1^{tree}' && git tag -a -m blob blob v1:secrets/new");
    for (tag, fault) in
        [("plain", "is plaintext"), ("tree", "a removed member holds"), ("blob", "a removed member holds")]
    {
        for options in ["", "--no-verify"] {
            carol.try_git(&format!("push {options} origin {tag}")).exits(1).says(fault);
        }
    }
    carol.git("tag readme HEAD:README && git tag old 'origin/main~^{tree}' && git push origin readme old");
}

#[test]
fn a_removal_says_when_the_clone_lacks_some_history() {
    let [alice, _] = Team::new().with_members(["alice", "bob"]);
    for (name, options) in [("shallow", "--depth 1 --no-single-branch"), ("single", "--single-branch")] {
        alice
            .clone_into(name, options)
            .seal("unlock && git seal member remove bob@example.com")
            .says("more files than are listed");
    }
    alice.seal("member remove bob@example.com").never_says("more files than are listed");
}

#[test]
fn the_keys_of_a_replaced_log_are_exposed_to_all_who_are_left_out() {
    for is_removed in [true, false] {
        let [alice, _] = Team::new().with_members(["alice", "bob"]);
        alice.git("checkout -b side");
        alice.commit(".env", secret("never-pushed"));
        alice.git("checkout main");
        if is_removed {
            alice.seal("member remove bob@example.com");
            alice.publish();
        }
        // Of the same size, and so soon that git has to compare the content.
        alice.write(".env", secret("other"));
        alice.seal("init --fresh --yes && git commit -m fresh && git push");
        assert_eq!(alice.text(".env"), secret("other"));
        alice.git("init --bare ../copy && git push ../copy main");
        let refused = alice.try_git("push origin side").exits(1).says("a removed member holds: bob");
        alice.try_sh(&refused.hint("--unpushed")).exits(1).says("Let the members of the new log read them?");
        alice.seal("reseal --unpushed --yes && git push origin side");
        assert_eq!(key_of(alice.blob("side:.env")), alice.current_key());
    }
}
