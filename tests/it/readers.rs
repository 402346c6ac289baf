//! Content does not change readers by accident, and a group is its members' alone.

use crate::harness::*;

fn prod_key(person: &Person) -> String {
    person.seal("member list --group prod --json").json()["groups"][0]["current_key"].as_str().unwrap().to_owned()
}

#[test]
fn a_conflict_with_another_groups_blob_is_resolved_for_the_paths_own_group() {
    for team in Team::in_each_format() {
        let [alice, bob] = team.with_prod();
        bob.git("pull && sed -i 's/ seal-group=prod//' .gitattributes && git add .gitattributes");
        bob.stage_raw("prod.env", bob.pipe("LOG=debug\n", "git seal clean -- .env").bytes);
        bob.force_publish();

        alice.commit("prod.env", secret("edited"));
        alice.try_git("pull").exits(1).says("one side sealed it for group prod");
        alice.append("prod.env", "LOG=debug\n");
        alice.try_git("add prod.env").exits(128).says("git seal track --group prod prod.env");
        alice.seal("track --group prod prod.env");
        alice.publish();
        assert_eq!(key_of(alice.blob("HEAD:prod.env")), prod_key(&alice));
        assert_eq!(alice.text("prod.env"), secret("edited") + "LOG=debug\n");
    }
}

#[test]
fn a_blob_at_another_groups_path_stays_sealed() {
    for team in Team::in_each_format() {
        let [alice, bob] = team.with_prod();
        bob.git("pull && git switch -c feature");
        let blob = bob.blob("HEAD:prod.env");
        bob.stage_raw("fixtures/.env", &blob);
        bob.force_publish();

        alice.git("fetch && git switch feature").says("sealed for group prod, but its path belongs to default");
        alice.seal("lock");
        alice.try_seal("unlock").exits(4).says("fixtures/.env");
        alice.try_seal("reseal").exits(4);
        alice.try_seal("untrack --yes fixtures/.env").exits(4);
        for arguments in ["fixtures/.env", "--group default .env", "--group default 'fixtures/**'"] {
            alice.seal(&format!("track --yes {arguments}")).says("were not changed");
        }
        alice.try_seal("track --group default fixtures/.env").exits(1).says("Let that group read them?");
        alice.git("reset main && git add -A");
        assert_eq!([alice.read("fixtures/.env"), alice.blob(":fixtures/.env")], [blob.clone(), blob]);
        alice.try_git("commit -m squashed").exits(1).says("sealed for group prod");
    }
}

#[test]
fn a_file_that_is_copied_or_moved_keeps_its_readers_until_its_owner_says() {
    let [alice, _] = Team::new().with_prod();
    // The pre-commit guard refuses the copy, and the filter the moved file.
    for (command, code) in [
        ("mkdir -p secrets && cp prod.env secrets/db", 1),
        ("mkdir -p secrets && git mv prod.env secrets/db && echo A=1 >> secrets/db", 128),
    ] {
        alice.sh(command);
        alice.try_git("add -A && git commit -m moved").exits(code).says("sealed for group prod");
        alice.seal("track --group default secrets/db").says("Moved to another group");
        assert_eq!(key_of(alice.blob(":secrets/db")), alice.current_key());
        alice.git("reset --hard && git clean -fd");
    }
}

#[test]
fn a_plain_name_does_not_take_a_deeper_file_of_another_group_unasked() {
    let [alice, _] = Team::new().with_prod();
    alice.write("deploy/app.yml", secret("deploy"));
    alice.write("app.yml", secret("top"));
    alice.seal("track --group prod deploy/ && git commit -m deploy");
    alice.try_seal("track --group default app.yml").exits(1).says("deploy/app.yml to group default");
    alice.seal("track --group default ./app.yml");
    assert_eq!(key_of(alice.blob(":deploy/app.yml")), prod_key(&alice));
}

#[test]
fn lock_seals_no_edit_for_another_group_than_its_git_crypt_blob_had() {
    let alice = Team::new().person("alice");
    alice.write(".gitattributes", ".env filter=git-crypt\nprod.env filter=git-crypt-prod\n");
    alice.write(".env", secret("default"));
    alice.write("prod.env", secret("prod"));
    alice.git("init && git-crypt init && git-crypt init -k prod && git add -A && git commit -m old");
    let blob = alice.blob("HEAD:prod.env");
    alice.seal("migrate git-crypt && git commit -m migrate");
    alice.stage_raw(".env", blob);
    alice.write(".env", secret("prod") + "EDIT=1\n");
    alice.try_seal("lock --force").exits(4).says("sealed for group prod");
    assert_eq!(alice.text(".env"), secret("prod") + "EDIT=1\n");
}

#[test]
fn an_admin_of_default_cannot_take_over_another_group() {
    for team in Team::in_each_format() {
        let [alice, bob] = team.with_prod();
        let key = prod_key(&alice);
        bob.seal("member remove --yes alice@example.com && git seal member add --yes alice@example.com");
        bob.seal("group create prod && git seal member add --yes --group prod alice@example.com");
        bob.git("commit -m takeover && git push origin HEAD:wip");

        alice.git("pull");
        alice.commit_and_push("prod.env", secret("later"));
        assert_eq!(key_of(alice.blob("HEAD:prod.env")), key);
        let fresh = alice.clone_into("fresh", "");
        fresh.seal("unlock").never_says("contradict each other");
        assert_eq!(prod_key(&fresh), key);
        // On the default branch, nothing tells a new clone which came first.
        bob.git("fetch && git merge -X theirs origin/main && git push --no-verify");
        let fresh = alice.clone_into("later", "");
        fresh.seal("unlock").says("contradict each other");
        fresh.write("prod.env", secret("fresh"));
        fresh.try_git("add prod.env").exits(128).says("--trust RECORD");
    }
}

#[test]
fn an_admin_who_lacks_one_groups_key_removes_from_the_others_and_is_sent_to_another_admin() {
    let team = Team::new();
    let [alice, bob, _] = team.with_members(["alice", "bob", "carol"]);
    alice.seal("group create prod && git seal member add --yes --group prod bob@example.com carol@example.com");
    alice.git("commit -m prod && git push");
    bob.git("pull && git seal unlock");
    team.clone_as("mallory").git("push --force origin HEAD^:main");
    bob.git("fetch && git reset --hard origin/main");
    bob.seal("member remove --group prod carol@example.com").says("Left out");
    bob.git("commit -m remove && git push");

    alice.git("fetch && git reset --hard origin/main");
    let partly = alice
        .try_seal("member remove carol@example.com")
        .exits(3)
        .says("you were not given one of the keys of group prod");
    alice.git("commit -m remove && git push && git seal member list --group default").never_says("carol");
    let hint = partly.stderr.split_once("hint: ask bob <bob@example.com> to run `").unwrap().1;
    bob.git(&format!("pull && {} && git commit -m key && git push", hint.split('`').next().unwrap()));
    alice.git("pull && git seal member remove carol@example.com").says("had been removed already");
}

#[test]
fn a_new_key_goes_only_to_the_members_of_this_branch_and_names_the_others() {
    for team in Team::in_each_format() {
        let [alice, bob] = team.with_members(["alice", "bob"]);
        bob.seal(&format!("member add --yes {}", team.person("eve").new_cert()));
        bob.git("commit -m eve && git push origin HEAD:add-eve");

        alice.git("fetch");
        alice.write(".env", secret("second"));
        alice.git("commit -am work").says("eve <eve@example.com>").says("added by bob");
        alice.git("push && git push origin :add-eve && git fetch --prune");
        alice.try_seal("member update eve@example.com").exits(1).says("on another branch only");
        let rotation = alice.seal("rotate").says("2 members").says("bob <").says("Left out").never_says("added by");
        assert!(rotation.stdout.split("Left out").nth(1).unwrap().contains("eve <"));
        alice.commit_and_push(".env", secret("third"));
        alice.try_git("grep eve@example.com HEAD").exits(1);

        let eve = team.clone_as("eve");
        eve.try_git(&format!("fetch {} main:proposed && git seal unlock", bob.dir.display())).exits(3);
        assert_sealed(eve.read(".env"));
    }
}

#[test]
fn a_removal_names_who_gets_the_key_and_whom_the_person_added_through_others() {
    let team = Team::new();
    let [alice, bob] = team.with_members(["alice", "bob"]);
    bob.seal(&format!("member add --yes {}", team.person("middle").new_cert()));
    bob.publish();
    let middle = team.clone_as("middle");
    middle.seal(&format!("unlock && git seal member add --yes {}", team.person("puppet").new_cert()));
    middle.seal("member remove --yes middle@example.com");
    middle.publish();
    alice.git("pull");
    let removal = alice.seal("member remove bob@example.com").says("through middle");
    let (recipients, added) = removal.stdout.split_once("They added these members").unwrap();
    assert!(recipients.contains("alice <") && recipients.contains("puppet <") && added.contains("puppet <"));
}

#[test]
fn after_two_rotations_at_once_the_recovery_key_and_an_update_cover_both() {
    let team = Team::new();
    let [alice, bob, carol] = team.with_members(["alice", "bob", "carol"]);
    carol.seal(&format!("member add --yes {}", team.person("dave").new_cert()));
    for person in [&alice, &bob] {
        person.seal("rotate --lazy");
        person.commit(&format!("secrets/{}", person.name), secret(&person.name));
    }
    alice.git("push");
    bob.git("pull && git push");
    carol.git("commit -m dave && git pull && git push");
    alice.git("pull && git seal member update dave@example.com");
    alice.publish();

    let (dave, rescuer) = (team.clone_as("dave"), team.clone_as("rescuer"));
    dave.seal("unlock");
    rescuer.write("../key", utf16(&alice.seal("recovery-key").stdout.replace('\n', "\r\n")));
    rescuer.seal("decrypt --recovery-key ../key secrets/alice && git seal decrypt --recovery-key ../key secrets/bob");
    rescuer.seal("unlock --recovery-key ../key");
    for (reader, name) in [(&dave, "alice"), (&dave, "bob"), (&rescuer, "alice"), (&rescuer, "bob")] {
        assert_eq!(reader.text(format!("secrets/{name}")), secret(name));
    }
    assert_eq!(alice.seal("rotate >&2 && git seal recovery-key").stdout.lines().count(), 1);
}

#[test]
fn a_removal_counts_as_soon_as_a_shallow_clone_is_deepened() {
    let [alice, bob, carol] = Team::new().with_members(["alice", "bob", "carol"]);
    alice.seal("member remove bob@example.com");
    alice.publish();
    bob.git("pull && git revert --no-edit HEAD && git push --no-verify");
    let shallow = carol.clone_into("shallow", "--depth 1");
    shallow.seal("unlock && git fetch --unshallow");
    shallow.commit(".env", secret("later"));
    assert_eq!(key_of(shallow.blob("HEAD:.env")), alice.current_key());
}

#[test]
fn a_copy_gets_a_log_of_its_own() {
    let team = Team::new();
    let [alice, bob] = team.with_prod();
    let copy = team.path("copy.git").display().to_string();
    let publish = format!(
        "git init --bare {copy} && cp {}/hooks/pre-receive {copy}/hooks && git commit -m fresh && git push {copy} main",
        env!("CARGO_MANIFEST_DIR")
    );

    // A member keeps what they can open, once they have unlocked it.
    let own = bob.clone_into("copy", "");
    own.try_seal("init .env").exits(1).says("git seal init --fresh");
    own.try_seal("init --fresh --yes").exits(3).says("git seal unlock");
    own.seal("unlock");
    own.try_seal("init --fresh").exits(1).says("will be deleted").says("prod.env");
    own.seal("init --fresh --yes && git reset --hard");
    assert_eq!(own.root(), alice.root());
    own.seal("init --fresh --yes").says("unlock --trust");
    assert_ne!(own.root(), alice.root());
    own.commit(".env", secret("own"));
    own.write("prod.env", secret("own-prod"));
    own.sh(&format!("git add prod.env && {publish} && git seal check --history && git seal doctor"));
    own.seal("member list").never_says("alice");
    own.git("checkout HEAD~2");
    assert_eq!(own.text(".env"), secret("first"));
    own.assert_no_leak();

    // The original's members cannot read it, and its clones do not follow it.
    alice.git(&format!("pull {copy} main"));
    assert_sealed(alice.read(".env"));
    alice.write("secrets/new", secret("new"));
    alice.git("add secrets/new");
    assert_eq!(key_of(alice.blob(":secrets/new")), key_of(alice.blob("origin/main:.env")));

    // Someone who uses it as a template can open nothing, and brings their own values.
    let stranger = team.clone_as("stranger");
    stranger.write(".env", secret("mine"));
    stranger.seal("init --fresh --yes '*.pem' && git commit -m fresh && git seal check --history && git seal verify");
    assert!(!stranger.path("prod.env").exists());
    stranger.assert_clean();
    stranger.assert_no_leak();
}

#[test]
fn content_that_was_moved_without_git_does_not_change_groups_unasked() {
    let [alice, _] = Team::new().with_prod();
    let settings = "HOST=db.example.com\nUSER=billing-app\nREGION=eu-central\nPASSWORD=";
    alice.commit("prod.env", format!("{settings}hunter2-prod\n"));
    // Alike but for the secret, which is what two environments are.
    alice.commit("secrets/dev", format!("{settings}hunter2-dev\n"));
    let start = alice.git("rev-parse HEAD").line();
    for (command, path) in
        [("mv prod.env secrets/dev", "secrets/dev"), ("mv prod.env secrets/b; echo A=1 >> secrets/b", "secrets/b")]
    {
        alice.sh(&format!("{command}; git add -A"));
        alice
            .try_git("commit -m moved")
            .exits(1)
            .says("would give group default")
            .says(&format!("--group GROUP {path}"));
        alice.seal(&format!("track --group default {path} && git commit -m moved && git reset --hard {start}"));
    }
}

#[test]
fn a_fresh_log_loses_no_rule_and_no_old_work_and_teammates_can_follow_it() {
    let team = Team::new();
    let [alice, bob] = team.with_members(["alice", "bob"]);
    alice.git("switch -c unpushed");
    alice.commit(".env", secret("unpushed"));
    team.clone_as("mallory").git("rm .gitattributes && git commit -m tidy && git push");
    alice.git("switch main && git pull");
    alice.try_seal("init --fresh --yes").exits(4).says("git seal doctor --fix");
    assert_eq!(alice.status(), "");
    alice.write("../bob.asc", bob.seal("key export").bytes);
    alice.seal("doctor --fix && git seal init --fresh --yes && git seal member add --yes ../bob.asc");
    alice.publish();
    alice.seal("lock && git seal unlock && git switch unpushed");
    assert_eq!(alice.text(".env"), secret("unpushed"));

    bob.git("pull");
    bob.try_seal("unlock").exits(3);
    bob.seal(&format!("unlock --trust {}", alice.root()));
    bob.commit_and_push(".env", secret("second"));
    assert_eq!(key_of(bob.blob("HEAD:.env")), alice.current_key());
}
