//! Admins sign records. Users open and seal files.

use std::time::SystemTime;

use crate::harness::{Kind::*, *};

fn roles(person: &Person) -> Vec<String> {
    person.members().iter().map(|member| member.rsplit(' ').next().unwrap().to_owned()).collect()
}

/// Alice, and Bob as a user.
fn with_a_user(team: &Team) -> (Person, Person) {
    let alice = team.founder();
    alice.seal(&format!("member add --yes --role user {}", team.person("bob").new_cert()));
    alice.publish();
    let bob = team.clone_as("bob");
    bob.seal("unlock").says("as a user");
    (alice, bob)
}

#[test]
fn a_user_works_with_files_and_changes_nothing_else() {
    for team in Team::of_each_mix() {
        let (alice, bob) = with_a_user(&team);
        bob.write("new.key", secret("new"));
        bob.seal("track new.key");
        bob.commit_and_push(".env", secret("bob"));
        alice.git("pull");
        assert_eq!([alice.text(".env"), alice.text("new.key")], [secret("bob"), secret("new")]);
        for command in ["rotate", "member remove alice", "member role bob admin", "group create prod", "untrack .env"] {
            bob.try_seal(&format!("{command} --yes")).exits(3).says("your role is user").says("ask alice");
        }
        bob.assert_clean();
    }
}

#[test]
fn a_stolen_user_key_cannot_remove_the_team() {
    let (alice, bob) = with_a_user(&Team::new());
    let signed = format!(
        "# git-seal record\nformat = 2\nroot = \"{}\"\naction = \"remove\"\ngroup = \"default\"\nauthor = \"{}\"\n\
         time = \"2026-01-02T03:04:05Z\"\nfollows = {:?}\nremoves = [\"{}\"]\n",
        bob.root(),
        bob.fingerprint(),
        bob.record_ids(),
        alice.fingerprint()
    );
    bob.write_record(&bob.secret_key(), SystemTime::now(), &signed);
    bob.git("add .git-seal");
    bob.force_publish();
    alice.git("pull && git seal status").says("its author is not an admin");
    alice.commit(".env", secret("second"));
    alice.seal("member remove bob");
}

#[test]
fn a_role_changes_both_ways_and_teammates_hear_of_a_new_admin() {
    let team = Team::of_kinds([OpenPgp, Ed25519, OpenPgp]);
    let (alice, bob) = with_a_user(&team);
    alice.try_seal("member role bob admin").exits(1).says("An admin can add").says("--yes");
    alice.seal("member role --yes bob admin && git commit -m promote && git push");
    bob.git("pull && git seal status").says("made an admin by alice");
    bob.write("new.key", secret("new"));
    bob.seal("track new.key && git commit -m track && git seal rotate && git commit -m rotate && git push");

    alice.git("pull && git seal member add --yes --role user bob@example.com").says("is now a user");
    alice.seal("member role bob user").says("already");
    assert_eq!(alice.seal("status --json").json()["findings"], serde_json::json!([]));
    alice.publish();
    bob.git("fetch");
    bob.try_seal("rotate").exits(3).says("your role is user");
}

#[test]
fn a_user_stays_one_in_another_group_and_after_coming_back() {
    let (alice, _) = with_a_user(&Team::new());
    alice.seal("group create prod && git seal member add --yes --group prod bob").says("as a user");
    alice.publish();
    alice.seal("member add --yes bob").says("already, as a user");
    alice.seal("member remove bob && git commit -m gone && git seal member add --yes bob");
    assert_eq!(roles(&alice), ["admin", "user"]);
}

#[test]
fn a_group_always_keeps_an_admin() {
    let (alice, bob) = with_a_user(&Team::new());
    alice.try_seal("member remove --yes alice").exits(1).says("last admin");
    let promote = alice.try_seal("member role --yes alice user").exits(1).says("without an admin").hint("role");
    alice.sh(&format!("{} --yes && git commit -m promote && git push", promote.replace("WHO", "bob")));

    // Each steps down, believing that the other stays.
    bob.git("pull && git seal member role --yes bob user && git commit -m down");
    alice.seal("member role --yes alice user && git commit -m down && git push");
    assert_eq!(roles(&alice), ["user", "admin"]);
    bob.git("pull --no-edit && git push && git seal status").says("it would leave the group without an admin");
    alice.git("pull && git seal rotate");
    assert_eq!([roles(&alice), roles(&bob.clone_into("fresh", ""))], [["admin", "admin"]; 2]);
}

#[test]
fn a_committed_rule_that_no_admin_has_signed_yet_is_not_a_users_to_withdraw() {
    let (alice, bob) = with_a_user(&Team::new());
    bob.write("new.key", secret("new"));
    bob.write("mistake", "harmless\n");
    bob.seal("track new.key mistake && git seal untrack --yes mistake");
    bob.publish();
    for pattern in ["new.key", "'*.key'"] {
        bob.try_seal(&format!("untrack --yes {pattern}")).exits(3).says("ask alice");
    }
    bob.assert_clean();
    bob.assert_no_leak();
    alice.git("pull && git seal untrack --yes new.key && git commit -m unseal && git push");
    assert_eq!(alice.blob("HEAD:new.key"), secret("new").as_bytes());
}

#[test]
fn files_under_the_key_of_a_void_rotation_are_reported_and_can_be_taken_back() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    alice.seal("member role --yes bob user && git commit -m demote && git push");
    bob.seal("member remove --yes alice && git commit -m remove && git pull --no-rebase --no-edit && git push");
    alice.git("pull");
    let restore = alice
        .try_seal("status")
        .exits(1)
        .says("key from a record that does not count")
        .never_says("reseal")
        .hint("git restore");
    alice.sh(&restore.replace("FILE", ".env"));
    assert_eq!(alice.text(".env"), secret("first"));
    alice.git("commit -m restore && git seal status && git push");
}
