//! Diffs, merges and pushes.

use super::*;

const FILE: &str = "A=a\n#\n#\n#\nZ=z\n";

/// Bob, who stays locked, has committed a new A. Alice has pushed `theirs`.
fn diverged(theirs: &str) -> [Person; 2] {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    alice.commit_and_push(".env", FILE);
    let bob = locked(&bob);
    set(&bob, ".env", "A", "bob");
    bob.git("commit -am mine");
    alice.commit_and_push(".env", theirs);
    [alice, bob]
}

#[test]
fn our_diff_opens_and_gits_own_commands_name_the_way() {
    let alice = Team::new().founder();
    alice.seal("lock");
    alice.try_seal("cat HEAD:.env").exits(3).says("`git seal get`");
    set(&alice, ".env", "TOKEN", "second");
    for person in [alice.clone(), locked(&alice)] {
        set(&person, ".env", "TOKEN", "second");
        person.seal("diff").says("-TOKEN=hunter2-first\n+TOKEN=hunter2-second");
        person.seal("diff --redact").says("TOKEN").never_says(MARKER);
        assert_eq!(person.seal("diff --json").json()["changes"][0]["locked"], true);
        person.git("diff && git log -p && git status && git seal status && git seal doctor").never_says(MARKER);
        person.try_seal("cat HEAD:.env").exits(3).says("`git seal get`");
        assert_nothing_stored(&person);
        person.write(".env", secret("typed"));
        person.try_git("add .env").exits(128).says("`edit`");
    }
    let fresh = alice.clone_into("fresh", "");
    fresh.seal("diff $(git hash-object -t tree /dev/null) HEAD").says("+TOKEN=hunter2-first");
}

#[test]
fn a_pull_merges_and_a_rebase_too() {
    for pull in ["pull", "pull --rebase"] {
        let [alice, bob] = diverged(&FILE.replace("=z", "=alice"));
        bob.git(&format!("{pull} && git push")).quietly();
        assert_nothing_stored(&bob);
        bob.assert_clean();
        alice.git("pull");
        assert_eq!(alice.text(".env"), "A=hunter2-bob\n#\n#\n#\nZ=alice\n");
    }
}

#[test]
fn a_merge_does_not_turn_a_pushers_plaintext_into_a_secret() {
    for pull in ["pull", "pull --rebase"] {
        let [alice, bob] = diverged(&format!("{FILE}LAST=1\n"));
        alice.stage_raw(".env", FILE.replace("=z", "=evil"));
        alice.git("commit --no-verify -m plain && git push --no-verify");
        bob.try_git(pull).exits(1).says("one side has .env in plaintext");
        bob.seal("get .env").says("(NOT SEALED)").says("A=hunter2-bob");
        bob.try_seal("run -- true").exits(1).says("conflict marker");
        bob.try_git("add .env").exits(128);
    }
}

#[test]
fn settings_in_utf_16_are_merged() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    alice.commit_and_push(".env", utf16(FILE));
    let bob = locked(&bob);
    set(&bob, ".env", "A", "bob");
    alice.commit_and_push(".env", utf16(&FILE.replace("=z", "=é")));
    bob.git("commit -am mine && git pull");
    assert_eq!(bob.seal("get .env").bytes, utf16("A=hunter2-bob\n#\n#\n#\nZ=é\n"));
    alice.commit_and_push(".env", utf16(&FILE.replace("=a", "=alice")));
    bob.try_git("pull").exits(1);
    bob.try_git("commit -am blind").exits(128).says("conflict markers");
}

#[test]
fn a_conflict_is_resolved_in_the_editor_and_cannot_be_staged_unseen() {
    let [alice, bob] = diverged(&FILE.replace("=a", "=alice"));
    let conflict = bob.try_git("-c rerere.enabled=true pull").exits(1).never_says(MARKER);
    bob.try_git("commit -am blind").exits(128).says("conflict markers");
    bob.try_seal("run -- true").exits(1).says("line 1 has a conflict marker");
    assert_eq!(bob.seal("get --rev :3 .env A").line(), "alice");
    assert_nothing_stored(&bob);

    with_editor(&bob, "sed -i '/^[<=>]/d; /=alice/d' \"$1\"").sh(&conflict.hint("edit"));
    bob.git("add .env && git commit --no-edit && git push");
    alice.git("pull");
    assert_eq!(alice.text(".env"), FILE.replace("=a", "=hunter2-bob"));
}

#[test]
fn a_merge_that_could_not_ask_for_the_key_is_made_by_the_next_edit() {
    let [_, bob] = diverged(&FILE.replace("=z", "=alice"));
    let failed = bob.with("GIT_SEAL_HOME", &bob.home.join("none").display().to_string()).try_git("pull").exits(1);
    bob.try_seal("get .env").exits(1).says("it was not merged");
    bob.sh(&format!("{} && git commit --no-edit", failed.hint("git seal edit")));
    assert_eq!(bob.seal("get --rev HEAD .env").stdout, "A=hunter2-bob\n#\n#\n#\nZ=alice\n");
    bob.assert_clean();
    assert_nothing_stored(&bob);
}

#[test]
fn a_merge_asks_for_the_passphrase_on_the_terminal() {
    let [_, bob] = diverged(&FILE.replace("=z", "=alice"));
    bob.with("GIT_SEAL_NEW_PASSPHRASE", "sesame").seal("key passphrase");
    let screen = on_terminal(&bob, "git pull --no-edit", &[("Passphrase for", "sesame")]);
    assert!(screen.contains("Merge made"), "{screen}");
}

#[test]
fn what_was_sealed_before_a_removal_is_sealed_again_by_the_hints() {
    let [alice, bob, _] = Team::new().with_members(["alice", "bob", "carol"]);
    let bob = locked(&bob);
    set(&bob, "secrets/committed", "A", "early");
    bob.git("add -A && git commit -m early");
    set(&bob, "secrets/staged", "A", "late");
    alice.seal("member remove carol@example.com");
    alice.publish();
    bob.git("pull");

    bob.sh(&bob.try_git("push").exits(1).hint("reseal"));
    assert_eq!(bob.status(), "?? secrets/staged\n");
    bob.git("push && git add -A && git seal reseal && git commit -m late && git push");
    bob.assert_clean();
    assert_nothing_stored(&bob);
    for path in ["secrets/committed", "secrets/staged"] {
        assert_eq!(key_of(bob.read(path)), alice.current_key());
    }
}

#[test]
fn a_branch_that_lacks_the_newest_key_gets_its_record_with_the_commit() {
    let alice = Team::new().founder();
    alice.seal("rotate && git commit -m rotate && git push");
    let alice = locked(&alice);
    alice.git("switch -c old HEAD^");
    set(&alice, ".env", "TOKEN", "second");
    alice.git("commit -am old && git push origin old");
    alice.clone_into("shallow", "--depth 1 --branch old").seal("get .env").says("hunter2-second");
}

#[test]
fn a_locked_clone_is_refused_to_an_outsider_as_any_other() {
    let team = Team::new();
    team.founder();
    team.person("eve").try_seal(&format!("clone --locked {} work", team.origin().display())).exits(3).says("join");
}

#[test]
fn status_tells_someone_who_stays_locked_that_they_were_removed() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    let bob = locked(&bob);
    let is_removed = |person: &Person| person.seal("status --json").json()["groups"][0]["removed"] == true;
    assert!(!is_removed(&bob));
    alice.seal("member remove bob@example.com");
    alice.publish();
    bob.git("fetch");
    bob.seal("status").says("warning: you were removed from group default by alice");
    assert!(is_removed(&bob) && !is_removed(&alice));
}
