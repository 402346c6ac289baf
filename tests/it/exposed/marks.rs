use super::*;

fn marks(person: &Person) -> Vec<String> {
    person.git("ls-files .git-seal/marks").stdout.lines().map(str::to_owned).collect()
}

#[test]
fn a_mark_holds_for_the_team_and_through_rotations_until_the_value_changes() {
    let team = Team::new();
    let [alice, _, carol] = team.with_members(["alice", "bob", "carol"]);
    alice.commit_and_push(".env", format!("THEME={MARKER}\nLOOK=dawn\n"));
    alice.commit_and_push(".env", format!("THEME=midnight\nLOOK=dawn\n{}", secret("first")));
    alice.seal("member role --yes carol user");
    alice.publish();
    carol.git("pull");
    carol.seal("not-secret .env THEME LOOK").says("Marked as not secret");
    carol.seal("not-secret .env THEME").says("already");
    carol.try_seal("not-secret .env TOKEN").exits(1).says("look like secrets");
    carol.try_seal(&format!("not-secret .env {MARKER}")).exits(1).says("no staged setting").never_says(MARKER);
    carol.try_seal("not-secret .env").exits(2);
    carol.try_seal("not-secret README").exits(1).says("is not a sealed file");
    carol.publish();
    assert!(marks(&carol).iter().all(|mark| carol.read(mark).is_empty() && !mark.contains("THEME")));
    carol.seal("check --history && git seal verify && git seal doctor");

    alice.git("pull");
    remove(&alice, "bob");
    alice.seal("rotate --lazy");
    alice.publish();
    alice.assert_clean();
    assert_eq!((left(&alice, ""), marks(&alice).len()), (vec![".env TOKEN: bob".to_owned()], 2));
    alice.try_seal("exposed --all").says("Marked as not secret:\n  .env  THEME").says("2 marked as not secret");

    alice.seal("not-secret --undo .env LOOK");
    alice.commit(".env", format!("THEME={MARKER}\nLOOK=dawn\nPASSWORD=midnight\n"));
    assert_eq!(left(&alice, ""), [".env PASSWORD: bob", ".env THEME: bob", ".env LOOK: bob"]);
}

#[test]
fn someone_who_has_left_cannot_mark() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    remove(&alice, "bob");
    bob.seal("not-secret --yes .env TOKEN && git commit -m mark && git pull --no-rebase --no-edit");
    bob.git("push --no-verify");
    bob.try_seal("not-secret --yes .env TOKEN").exits(3);
    alice.git("pull");
    assert_eq!((left(&alice, "").len(), marks(&alice).len()), (1, 1));
    alice.seal("rotate");
    assert_eq!((left(&alice, "").len(), marks(&alice).len()), (1, 0));
}

#[test]
fn a_destroyed_key_counts_no_more_until_it_is_added_again() {
    let [alice, ..] = Team::new().with_members(["alice", "bob", "carol"]);
    alice.try_seal("member destroyed --yes bob").exits(1).says("still a member");
    remove(&alice, "bob");
    alice.try_seal("member destroyed bob").exits(1).says("gone for good");
    alice.seal("member destroyed --yes bob");
    alice.seal("exposed").says("1 known only to destroyed keys");
    remove(&alice, "carol");
    assert_eq!(left(&alice, ""), [".env TOKEN: carol"]);
    alice.seal("member destroyed --yes carol && git seal member destroyed --undo carol");

    alice.sh("git seal group create docs && git seal member add --yes --group docs bob");
    assert_eq!(left(&alice, ""), [".env TOKEN: bob, carol"]);
    alice.publish();
    remove(&alice, "bob");
    assert_eq!(left(&alice, ""), [".env TOKEN: bob, carol"]);
}
