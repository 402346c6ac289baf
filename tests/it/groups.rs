use crate::harness::*;

#[test]
fn a_clone_is_unlocked_for_one_group_and_locked_for_another() {
    let [alice, bob] = Team::new().with_prod();
    bob.git("pull").says("locked for group prod");
    bob.seal("unlock").says("Still locked: prod");
    assert_sealed(bob.read("prod.env"));
    bob.assert_clean();
    assert_eq!(bob.seal("status --json").json()["state"], "partly_unlocked");
    bob.seal("rotate");
    bob.commit_and_push(".env", secret("bob"));
    for command in ["recovery-key --group prod", "rotate --group prod", "member add --group prod bob@example.com --yes"]
    {
        bob.try_seal(command).exits(3);
    }

    alice.git("pull && git seal member add --group prod bob@example.com --yes");
    alice.commit_and_push("prod.env", secret("shared"));
    bob.git("pull");
    assert_sealed(bob.read("prod.env"));
    bob.seal("unlock");
    assert_eq!(bob.text("prod.env"), secret("shared"));
    bob.seal("lock && git seal unlock --group prod");
    assert_sealed(bob.read(".env"));
}

#[test]
fn removal_rotates_every_group_or_the_one_named() {
    let [alice, _] = Team::new().with_prod();
    let keys = || [key_of(alice.blob(":.env")), key_of(alice.blob(":prod.env"))];
    alice.seal("member add --group prod bob@example.com --yes");
    let first = keys();
    alice.seal("member remove --group prod bob@example.com").says("prod.env").never_says("  .env");
    let second = keys();
    assert!(first[0] == second[0] && first[1] != second[1]);
    alice
        .seal("member add --group prod bob@example.com --yes && git seal member remove bob@example.com")
        .says("from default, prod");
    assert!(second[0] != keys()[0] && second[1] != keys()[1]);
}

#[test]
fn removing_someone_from_a_group_that_is_not_ours_is_reported() {
    let [alice, bob] = Team::new().with_prod();
    let carol = old_cert(&alice);
    alice.seal(&format!("member add --yes {carol} && git seal member add --yes --group prod {carol}"));
    alice.publish();
    bob.git("pull");
    bob.try_seal("member remove carol@example.com").exits(3).says("they stay in group prod");
    bob.seal("member list --group default").never_says("carol");
}

fn old_cert(person: &Person) -> &'static str {
    person.write("../carol.asc", forge::armored(&forge::old_key("carol <carol@example.com>", 900)));
    "../carol.asc"
}

#[test]
fn an_edited_rule_does_not_move_a_file_to_other_readers() {
    let [alice, bob] = Team::new().with_prod();
    bob.git("pull");
    bob.write(".gitattributes", bob.text(".gitattributes").replace(" seal-group=prod", ""));
    bob.git("add .gitattributes");
    bob.force_publish();

    alice.git("pull");
    alice.assert_clean();
    alice.try_seal("check").exits(1).says("sealed for group prod, but its rule says default");
    alice.seal("rotate");
    alice.try_seal("rotate --group prod").exits(4).says("prod.env");
    assert_ne!(key_of(alice.blob(":prod.env")), alice.current_key());
    alice.try_seal("track prod.env").exits(1).says("--yes");
    alice.write("prod.env", secret("newer"));
    alice
        .try_git("add prod.env")
        .exits(128)
        .says("sealed for group prod")
        .says("git seal track --group default prod.env");

    alice.seal("track --group default prod.env").says("Moved");
    alice.git("add prod.env");
    assert_eq!(key_of(alice.blob(":prod.env")), alice.current_key());
}

#[test]
fn a_rule_that_names_no_group_leaves_untouched_files_unmodified() {
    let alice = Team::new().founder();
    alice.append(".gitattributes", ".env seal-group=typo\n");
    alice.git("commit --no-verify -am typo");
    alice.assert_clean();
}

#[test]
fn a_wider_rule_leaves_files_in_their_group() {
    let [alice, _] = Team::new().with_prod();
    alice.seal("track '*.env'");
    assert_eq!(alice.blob(":prod.env"), alice.blob("HEAD:prod.env"));
    alice.git("check-attr seal-group prod.env").says("seal-group: prod");
}

#[test]
fn a_merge_does_not_choose_between_groups() {
    let [alice, _] = Team::new().with_prod();
    alice.commit(".env", secret("main"));
    alice.git("switch -c topic HEAD~ && git seal track --group prod ./.env");
    alice.commit(".env", secret("for prod only"));
    alice.git("switch main");
    alice.write(".env", secret("for which group?"));
    alice.try_git("add .env").exits(128).says("merge that branch");
    alice.git("checkout .env && git seal doctor").says("default and to prod");
    alice.try_git("merge topic").exits(1).says("one side sealed it for group default and the other for prod");
    assert_eq!(alice.text(".env"), secret("main"));
}

#[test]
fn group_names_are_checked() {
    let [alice, _] = Team::new().with_prod();
    alice.try_seal("group create 'a b'").exits(2);
    alice.try_seal("group create PROD").exits(1).says("exists already");
    alice.try_seal("rotate --group nope").exits(1).says("no group `nope`");
}
