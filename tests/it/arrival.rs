//! What a clone or a server has learned first stays, whatever comes later and however it is merged.

use crate::harness::*;

/// Bob removes Carol, and Dave learns of it. Alice, who has not, makes Bob a user and merges.
fn cross_a_removal_with_a_demotion(team: &Team) -> [Person; 4] {
    let [alice, bob, carol, dave] = team.with_members(["alice", "bob", "carol", "dave"]);
    bob.seal("member remove carol@example.com");
    bob.publish();
    dave.git("pull && git seal status");
    alice.seal("member role --yes bob@example.com user && git commit -m demote && git pull");
    [alice, bob, carol, dave]
}

fn assert_shut_out(carol: &Person, member: &Person) {
    member.commit_and_push(".env", secret("later"));
    let fresh = member.clone_into("fresh", "");
    fresh.seal("unlock");
    fresh.seal("member list").never_says("carol");
    assert_eq!(fresh.current_key(), member.current_key());
    carol.git("pull");
    assert_sealed(carol.read(".env"));
}

#[test]
fn a_push_that_would_void_a_published_removal_is_refused_until_that_is_signed_again() {
    let team = Team::new();
    let [alice, _, carol, _] = cross_a_removal_with_a_demotion(&team);
    let refused = alice.try_git("push").exits(1).says("would cancel a record").says("removed carol");
    team.guard_server();
    alice.try_git("push --no-verify").exits(1).says("would cancel a record");
    alice.sh(&refused.hint("member remove"));
    alice.publish();
    assert_shut_out(&carol, &alice);
}

#[test]
fn a_clone_keeps_a_removal_that_turns_void_and_its_next_admin_command_signs_it_again() {
    let [alice, _, carol, dave] = cross_a_removal_with_a_demotion(&Team::new());
    alice.git("-c seal.allowPush=void_record push");
    dave.git("pull");
    dave.seal("member list").never_says("carol");
    dave.seal("status").says("does not count in new clones").says("git seal member remove");
    dave.seal("group create other").says("Signing again");
    dave.publish();
    dave.seal("status").never_says("does not count in new clones");
    assert_shut_out(&carol, &dave);
}

#[test]
fn a_removal_on_an_old_branch_spares_what_its_target_signed_elsewhere() {
    let team = Team::new();
    let [alice, bob] = team.with_members(["alice", "bob"]);
    alice.git("branch release");
    bob.seal(&format!("member add --yes {} && git seal track api.env", team.person("carol").new_cert()));
    bob.publish();
    alice.git("pull && git checkout release && git seal member remove bob@example.com && git commit -m remove");
    alice.git("checkout main && git merge release && git push");
    let fresh = alice.clone_into("fresh", "");
    fresh.seal("unlock && git seal log").never_says("void");
    fresh.seal("member list").says("carol").never_says("bob");
}

#[test]
fn a_server_keeps_the_removal_that_it_saw_first_whatever_the_order_of_parents() {
    let team = Team::new();
    let [alice, bob] = team.with_members(["alice", "bob"]);
    team.guard_server();
    alice.seal("member remove bob@example.com");
    alice.publish();
    bob.seal("member remove alice@example.com && git commit -m coup && git tag coup");
    bob.git("fetch && git merge -s ours --no-commit origin/main && git checkout origin/main -- .git-seal");
    bob.git("commit --no-verify -m merge");
    for target in ["HEAD:main", "HEAD:side", "coup"] {
        bob.try_git(&format!("push --no-verify origin {target}"))
            .exits(1)
            .says("contradicts what this server has accepted");
    }
    alice.commit_and_push(".env", secret("later"));

    team.server().write("seal-accepted.json", "{");
    alice.commit("README", "more\n");
    alice.try_git("push").exits(1).says("seal-accepted.json is damaged");
    team.server().sh("rm seal-accepted.json");
    alice.git("push");
}

#[test]
fn a_first_unlock_believes_the_default_branch_before_a_tag() {
    let [alice, bob, carol] = Team::new().with_members(["alice", "bob", "carol"]);
    alice.seal("member remove bob@example.com");
    alice.publish();
    bob.seal("member remove alice@example.com && git commit -m coup && git tag v1 && git push origin v1");
    let fresh = carol.clone_into("fresh", "");
    fresh.seal("unlock");
    fresh.commit(".env", secret("later"));
    assert_eq!(key_of(fresh.blob(":.env")), alice.current_key());
}

#[test]
fn an_admin_frees_a_path_from_a_removed_members_group_without_gaining_its_files() {
    for is_made_in_time in [true, false] {
        let [alice, bob, carol] = Team::new().with_members(["alice", "bob", "carol"]);
        bob.write("docs/guide", secret("bobs"));
        bob.seal("group create mine && git seal track --group mine docs/ && git commit -m mine");
        if is_made_in_time {
            bob.git("push");
            alice.git("pull");
            alice
                .try_seal("member remove bob@example.com")
                .exits(3)
                .says("Removed bob")
                .says("they stay in group mine");
        } else {
            alice.seal("member remove bob@example.com");
        }
        alice.publish();
        bob.git("pull && git push --no-verify");
        alice.git("pull");

        alice.write("docs/new", "public\n");
        let untrack = alice.try_git("add docs/new").exits(128).hint("untrack").replace("docs/new", "--yes docs/");
        let refused = alice.try_sh(&untrack).exits(3).says("cannot open docs/guide");
        alice.sh(&format!("{} && {untrack} && git add docs", refused.hint("git rm")));
        alice.publish();
        let fresh = alice.clone_into("fresh", "");
        fresh.seal("unlock");
        for member in [&carol, &fresh] {
            member.git("pull");
            member.commit_and_push("docs/new", format!("{}\n", member.dir.display()));
            assert_eq!(member.blob(":docs/new"), member.read("docs/new"));
        }
        alice.assert_no_leak();
        // The clones of that group's own members go on sealing.
        bob.git("pull");
        bob.write("docs/more", secret("more"));
        bob.try_git("add docs/more");
        bob.assert_no_leak();
    }
}

#[test]
fn someone_who_was_added_and_removed_between_two_fetches_is_announced() {
    let team = Team::new();
    let [alice, bob] = team.with_members(["alice", "bob"]);
    bob.seal(&format!("member add --yes {}", team.person("mallory").new_cert()));
    bob.publish();
    bob.seal("member remove mallory@example.com");
    bob.publish();
    alice.git("pull && git seal status").says("mallory").says("added by bob").says("is no longer a member");
}

#[test]
fn a_push_that_fails_publishes_nothing() {
    for by_url in [false, true] {
        let team = Team::new();
        let alice = team.founder();
        let target = if by_url { team.origin().display().to_string() } else { "origin".into() };
        alice.seal(&format!(
            "member add --yes {} && git seal rotate && git commit -m wrong",
            team.person("mallory").new_cert()
        ));
        team.server().write_script("hooks/pre-receive", "#!/bin/sh\nexit 1\n");
        alice.try_git(&format!("push {target} main")).exits(1);
        alice.git("reset --hard origin/main");
        alice.seal("member list").never_says("mallory");
    }
}

#[test]
fn a_release_branch_that_gets_a_later_rule_with_a_removal_passes_check() {
    let team = Team::new();
    let [alice, bob] = team.with_members(["alice", "bob"]);
    team.guard_server();
    alice.git("tag v1 && git branch release && git push origin release v1");
    bob.seal("track api.env");
    bob.publish();
    alice.git("pull && git seal member remove bob@example.com");
    alice.seal(&format!("member add --yes --name CI {}", alice.age_key("ci.txt")));
    alice.publish();
    alice.git("checkout release && git seal reseal");
    alice.commit(".env", secret("hotfix"));
    alice.git("push origin release");

    let job = team.person("job").with("GIT_SEAL_KEY", &alice.text(alice.home.join("ci.txt")));
    let release = job.clone_into("release", "--branch release");
    release.seal("check && git seal check --strict v1..HEAD && git seal unlock --strict");
    assert_eq!(release.text(".env"), secret("hotfix"));
    // The old tag alone has no record of the job's key.
    let shallow = job.clone_into("shallow", "--depth 1 --branch v1");
    shallow.try_seal("unlock").exits(3);
    shallow.git("fetch --depth 1 origin main:refs/remotes/origin/main && git seal unlock --strict");
    assert_eq!(shallow.text(".env"), secret("first"));
}

#[test]
fn a_record_that_is_put_back_or_dropped_on_purpose_ends_the_matter() {
    let [alice, _] = Team::new().with_members(["alice", "bob"]);
    alice.git("checkout -b feature && git seal track api.env && git commit -m api && git push -u origin feature");
    alice.git("reset --hard main");
    let refused = alice.try_git("push --force").exits(1).says("was deleted from the log");
    alice.sh(&format!("{} && git commit -m back && git push --force", refused.hint("git restore")));
    alice.git("reset --hard main && git -c seal.allowPush=lost_records push --force");

    alice.git(&format!("rm .git-seal/log/{}.toml && git commit --no-verify -m lost", alice.last_record("add")));
    let found = alice.try_seal("check main..HEAD").exits(1);
    alice.sh(&format!("{} && git commit -m back", found.hint("git restore")));
    alice.seal("check main..HEAD && git seal check --history && git push");
}

#[test]
fn the_users_of_an_abandoned_group_each_confirm_that_its_paths_are_free() {
    let [alice, bob, carol] = Team::new().with_members(["alice", "bob", "carol"]);
    bob.seal("group create mine && git seal track --group mine docs/");
    bob.seal("member add --yes --group mine --role user alice@example.com carol@example.com");
    bob.publish();
    for member in [&alice, &carol] {
        member.git("pull && git seal unlock");
    }
    alice.seal("member remove --group default bob@example.com && git seal untrack docs/");
    alice.publish();
    alice.commit_and_push("docs/guide", "public\n");
    assert_eq!(alice.blob(":docs/guide"), b"public\n");
    carol.git("pull");
    carol.write("docs/more", "more\n");
    carol.git("add docs/more");
    assert_sealed(carol.blob(":docs/more"));
    carol.sh(&format!("{} --yes", carol.try_seal("status").hint("untrack")));
    assert_eq!(carol.blob(":docs/more"), b"more\n");
}

#[test]
fn a_filter_learns_what_the_merge_driver_of_the_same_pull_has_found() {
    let [alice, _, carol] = Team::new().with_members(["alice", "bob", "carol"]);
    carol.seal("rotate");
    carol.commit(".env", secret("edited"));
    alice.seal("member remove bob@example.com");
    alice.publish();
    carol.sh("touch .env && git pull").never_says("not in the log");
    assert_eq!(carol.text(".env"), secret("edited"));
}

#[test]
fn a_removal_that_was_pushed_to_a_url_stays_after_it_is_forced_away() {
    let team = Team::new();
    let [alice, bob] = team.with_members(["alice", "bob"]);
    alice.seal("member remove bob@example.com");
    alice.git(&format!("commit -m remove && git push {} main", team.origin().display()));
    bob.force_publish();
    alice.git("fetch && git reset --hard origin/main");
    alice.seal("member list").never_says("bob");
}

#[test]
fn an_addition_that_someone_has_deleted_was_pushed_all_the_same() {
    let team = Team::new();
    let alice = team.founder();
    alice.seal(&format!("member add --yes {}", team.person("bob").new_cert()));
    alice.publish();
    let mallory = team.clone_as("mallory");
    mallory.git("revert --no-commit HEAD");
    mallory.force_publish();
    alice.git("pull && git seal member remove bob@example.com").never_says("never pushed");
}
