use serde_json::json;

use crate::harness::*;

fn lines(first: &str, last: &str) -> String {
    format!("{}1\n2\n3\n4\n{}", secret(first), secret(last))
}

#[test]
fn rotate_reseals_the_index_and_leaves_unstaged_edits() {
    let alice = Team::new().founder();
    alice.commit("secrets/a", secret("a"));
    alice.commit("secrets/empty", "");
    let old = alice.current_key();
    alice.write(".env", secret("unstaged"));

    let plan = alice.seal("rotate --dry-run --json").json();
    assert_eq!(
        (&plan["files"], plan["members"][0]["name"].as_str()),
        (&json!([".env", "secrets/a"]), Some("alice <alice@example.com>"))
    );
    assert_eq!((alice.current_key(), alice.status()), (old.clone(), " M .env\n".into()));

    alice.seal("rotate --progress").says("progress: 2/2");
    assert_ne!(alice.current_key(), old);
    assert_eq!(
        [key_of(alice.blob(":.env")), key_of(alice.blob(":secrets/a"))],
        [alice.current_key(), alice.current_key()]
    );
    assert_eq!(
        (alice.text(".env"), alice.git("cat-file --textconv :.env").stdout),
        (secret("unstaged"), secret("first"))
    );
    alice.git("commit -m rotate");
    assert_eq!(alice.status(), " M .env\n");
    alice.assert_no_leak();
}

#[test]
fn a_lazy_rotation_moves_files_as_they_are_edited_or_resealed() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    alice.commit("secrets/a", secret("a"));
    alice.seal("rotate --lazy");
    alice.publish();
    bob.git("pull").quietly();
    bob.assert_clean();
    bob.commit(".env", secret("second"));
    assert_eq!(key_of(bob.blob(":.env")), alice.current_key());
    bob.seal("status").says("old key     secrets/a").says("sealed      .env");
    assert_eq!(bob.seal("reseal --json").json()["files"], json!(["secrets/a"]));
    bob.seal("status").never_says("old key");
}

#[test]
fn teammates_only_pull() {
    let pulls = [("pull --ff-only", false), ("pull --no-rebase", true), ("pull --rebase", true)];
    for (team, (pull, has_own_commit)) in
        pulls.into_iter().flat_map(|pull| Team::of_each_mix().map(move |team| (team, pull)))
    {
        let [alice, bob] = team.with_members(["alice", "bob"]);
        alice.commit_and_push(".env", lines("a", "z"));
        alice.commit_and_push("secrets/binary", format!("\0{MARKER}"));
        bob.git("pull");
        if has_own_commit {
            bob.commit(".env", lines("bob", "z"));
            bob.commit("secrets/binary", format!("\0{MARKER} bob"));
        }
        for _ in 0..2 {
            alice.seal("rotate");
            alice.publish();
        }
        alice.commit_and_push(".env", lines("a", "alice"));
        bob.git(pull).quietly();
        assert_eq!(bob.text(".env"), lines(if has_own_commit { "bob" } else { "a" }, "alice"), "{pull}");
        assert_eq!(bob.text("secrets/binary").ends_with("bob"), has_own_commit);
        assert_eq!(key_of(bob.blob(":.env")), alice.current_key());
        bob.assert_clean();
        bob.git("push").quietly();
        bob.assert_no_leak();
    }
}

#[test]
fn an_uncommitted_edit_survives_a_pull_with_autostash() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    bob.write(".env", secret("uncommitted"));
    alice.seal("rotate");
    alice.publish();
    bob.try_git("pull").exits(1).says("would be overwritten");
    bob.git("pull --autostash");
    assert_eq!((bob.text(".env"), bob.status()), (secret("uncommitted"), " M .env\n".into()));
}

#[test]
fn history_stays_whole_for_a_member_who_came_later() {
    for team in Team::of_each_mix() {
        let alice = team.founder();
        for round in 0..4 {
            alice.seal(if round % 2 == 0 { "rotate" } else { "rotate --lazy" });
            alice.git("commit -m rotate");
            alice.commit(".env", secret(&round.to_string()));
        }
        alice.seal(&format!("member add --yes {}", team.person("bob").new_cert()));
        alice.publish();

        let bob = team.clone_as("bob");
        bob.seal("unlock");
        bob.git("log -p").says(&format!("-{}+{}", secret("first"), secret("0"))).says(&format!(
            "-{}+{}",
            secret("2"),
            secret("3")
        ));
        for commit in bob.git("rev-list HEAD").stdout.lines() {
            bob.git(&format!("checkout {commit}")).quietly();
            assert!(bob.text(".env").starts_with("TOKEN="));
            bob.assert_clean();
        }
        bob.seal("verify --history && git seal check --history");
    }
}

#[test]
fn a_branch_from_before_a_rotation_uses_the_current_key_and_carries_its_records() {
    for commit in ["add .env && git commit -m edit", "commit -am edit", "commit -m edit .env"] {
        let [alice, bob] = Team::new().with_members(["alice", "bob"]);
        alice.commit_and_push(".env", lines("a", "z"));
        alice.git("branch old");
        alice.seal("rotate && git commit -m rotate");
        alice.commit(".env", lines("a", "main"));
        alice.git("switch old");
        alice.assert_clean();
        alice.seal("status").says("rotated the key");
        alice.write(".env", lines("old", "z"));
        alice.git(commit).says("Staged 1 file in .git-seal");
        assert_eq!(key_of(alice.blob("HEAD:.env")), alice.current_key());
        alice.assert_clean();
        alice.git("push origin old");

        let single = bob.clone_into("single", "--single-branch --branch old");
        single.seal("unlock");
        assert_eq!(single.text(".env"), lines("old", "z"));
        for join in ["merge main", "rebase main"] {
            alice.git(&format!("reset --hard origin/old && git {join}"));
            assert_eq!(alice.text(".env"), lines("old", "main"));
            alice.assert_clean();
        }
    }
}

#[test]
#[cfg_attr(windows, ignore = "takes too long under Wine")]
fn rebasing_many_commits_across_keys_never_sees_a_change_that_is_not_there() {
    let alice = Team::new().founder();
    alice.commit("secrets/a", secret("a"));
    alice.git("switch -c topic");
    for round in 0..3 {
        alice.commit("secrets/b", secret(&round.to_string()));
        alice.seal("rotate && git commit -m rotate");
    }
    alice.git("switch main");
    alice.commit("README", "moved on\n");
    alice.git("rebase main topic && git rebase --force-rebase --exec 'git diff --exit-code' main");
    alice.assert_clean();
}

#[test]
fn a_removed_member_pulls_ciphertext_and_is_told_why() {
    for team in Team::of_each_mix() {
        let [alice, bob, carol] = team.with_members(["alice", "bob", "carol"]);
        alice.commit_and_push("secrets/a", secret("a"));
        bob.git("pull");
        alice.seal("member remove BOB@example.com").says("Change the secrets").says("  .env\n  secrets/a\n");
        alice.git("commit -m remove");
        alice.commit_and_push(".env", secret("new"));

        let pulled = bob.git("pull");
        assert_eq!(pulled.stderr.matches("you were removed from group default by alice").count(), 1, "{pulled}");
        assert_sealed(bob.read(".env"));
        bob.assert_clean();
        bob.git("log -p").never_says(&secret("new")).says(&secret("first"));
        bob.try_seal("status").exits(1).says("you were removed");
        bob.try_seal("unlock").exits(3).says("you were removed");
        bob.try_seal("rotate").exits(3);
        bob.write("secrets/mine", secret("mine"));
        bob.try_git("add secrets/mine").exits(128).says("you were removed");
        bob.clone_into("fresh", "").try_seal("unlock").exits(3).says("you were removed");

        carol.git("pull").quietly();
        assert_eq!(carol.text(".env"), secret("new"));

        alice.seal("member add bob@example.com --yes");
        alice.publish();
        bob.git("pull && git seal unlock");
        assert_eq!(bob.text(".env"), secret("new"));
    }
}

#[test]
fn a_fetched_removal_counts_before_it_is_merged() {
    for team in Team::of_each_mix() {
        let [alice, _, carol] = team.with_members(["alice", "bob", "carol"]);
        alice.seal("member remove bob@example.com");
        alice.publish();
        carol.git("fetch");
        carol.commit(".env", secret("after"));
        assert_eq!(key_of(carol.blob("HEAD:.env")), alice.current_key());
    }
}

#[test]
fn the_last_member_stays_and_leaving_needs_a_confirmation_and_a_rotation() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    bob.try_seal("member remove bob@example.com").exits(1).says("your own key").says("--yes");
    assert_eq!(bob.status(), "");
    bob.seal("member remove bob@example.com --yes").says("a remaining admin runs");
    bob.publish();

    alice.git("pull");
    alice.assert_clean();
    alice.write(".env", secret("after"));
    alice.try_git("add .env").exits(128).says("git seal rotate");
    alice.try_seal("status").exits(1).says("no current key");
    alice.seal("rotate && git add .env");
    alice.try_seal("member remove alice@example.com --yes").exits(1).says("last member");
}

#[test]
fn a_damaged_file_does_not_stop_a_removal() {
    let [alice, _] = Team::new().with_members(["alice", "bob"]);
    alice.stage_raw("secrets/broken", &alice.blob(":.env")[..100]);
    alice.try_seal("member remove bob@example.com").exits(4).says("secrets/broken");
    assert_eq!(key_of(alice.blob(":.env")), alice.current_key());
    alice.seal("member list").never_says("bob");
}

#[test]
fn the_log_is_an_audit_trail() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    bob.seal("rotate");
    bob.publish();
    alice.git("pull && git seal member remove bob@example.com");
    let records = alice.seal("log --json").json()["records"].clone();
    let summaries: Vec<&str> =
        records.as_array().unwrap().iter().map(|record| record["summary"].as_str().unwrap()).collect();
    assert_eq!(
        summaries,
        [
            "alice <alice@example.com> removed bob <bob@example.com> from default and rotated its key",
            "bob <bob@example.com> rotated the key of default",
            "alice <alice@example.com> added bob <bob@example.com> to default",
            "alice <alice@example.com> started the log",
        ]
    );
    alice.seal("log").says(records[0]["time"].as_str().unwrap()).says(&bob.fingerprint());
}

#[test]
fn each_key_carries_only_the_one_before_and_all_history_still_opens() {
    let team = Team::new();
    let alice = team.founder();
    for round in 0..4 {
        alice.seal("rotate");
        let record: toml::Table =
            alice.text(format!(".git-seal/log/{}.toml", alice.last_record("rotate"))).parse().unwrap();
        assert_eq!(record["key"]["carries"].as_array().unwrap().len(), 1);
        alice.commit(".env", secret(&round.to_string()));
    }
    alice.seal(&format!("member add --yes {} && git seal recovery-key > ../key", team.person("bob").new_cert()));
    alice.publish();
    let recovery = format!("--recovery-key {}", alice.path("../key").display());
    for (name, options) in [("bob", ""), ("rescuer", recovery.as_str())] {
        let reader = team.person(name).clone_into("work", "--depth 1");
        reader.seal(&format!("unlock {options} && git fetch --unshallow && git seal verify --history"));
        reader.git("log -p").says(&secret("first")).says(&secret("3"));
    }
}
