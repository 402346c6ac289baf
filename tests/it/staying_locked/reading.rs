//! What `run` and `get` have in common: whose word they take, and where they work.

use super::*;

const READERS: [&str; 2] = ["get .env", "run -- printenv TOKEN"];

/// Each way to read `.env` fails alike, and starts no command.
#[track_caller]
fn assert_refused(person: &Person, code: i32, why: &str) {
    for command in ["get .env", "get .env TOKEN", "run -- echo started", "run --as-file F=.env -- echo started"] {
        assert_eq!(person.try_seal(command).exits(code).says(why).never_says(MARKER).stdout, "");
    }
}

fn unpack(person: &Person) -> Person {
    let origin = person.git("remote get-url origin").line();
    person.sh(&format!("rm -rf ../deploy && git clone -q {origin} ../deploy && rm -rf ../deploy/.git"));
    person.at("../deploy")
}

#[test]
fn every_kind_of_key_reads_in_every_kind_of_checkout() {
    for team in Team::of_each_mix() {
        let [alice, bob] = team.with_members(["alice", "bob"]);
        alice.seal("rotate --lazy && git commit -m rotate && git push");
        for place in [bob.clone_into("plain", ""), bob.clone_into("shallow", "--depth 1"), locked(&bob), unpack(&bob)] {
            assert_eq!(place.seal(READERS[0]).stdout, secret("first"));
            assert_eq!(place.seal(READERS[1]).line(), format!("{MARKER}-first"));
            assert_nothing_stored(&place);
        }
        assert_eq!(bob.seal(READERS[1]).line(), format!("{MARKER}-first"));
    }
}

#[test]
fn a_job_reads_with_its_key_alone_and_without_git() {
    let team = Team::new();
    let (alice, job) = (team.founder(), team.person("job"));
    alice.seal(&format!("member add --yes --name CI {}", job.age_key("key.txt")));
    alice.publish();
    let (clone, root) = (team.clone_as("job"), alice.root());
    for place in [clone.clone(), unpack(&clone)] {
        place.try_seal("get .env").exits(3).says("none of your personal keys");
        place.try_seal(&format!("get --key ~/key.txt --trust {} .env", "1".repeat(64))).exits(4);
        place.seal(&format!("get --key ~/key.txt --trust {root} .env")).says(MARKER);
        place.sh("GIT_SEAL_KEY=$(cat ~/key.txt) git seal run -- printenv TOKEN").says(MARKER);
    }
    clone.at("../deploy").sh("seal=$(command -v git-seal) && PATH=/none $seal get --key ~/key.txt .env").says(MARKER);
    clone.at("../deploy").try_seal("get --key ~/key.txt --rev HEAD .env").exits(1).says("no .git");
}

#[test]
fn a_clone_keeps_to_the_log_that_it_read_first() {
    let team = Team::new();
    let alice = team.founder();
    let job = alice.clone_into("job", "");
    job.seal("get .env").says(&alice.root()).says("now trusts that root only");
    job.seal("get .env").never_says("trusts");

    let mallory = team.person("mallory");
    alice.seal("key export >~/alice.asc");
    mallory.git("init && echo TOKEN=planted >.env && git seal init .env");
    mallory.seal(&format!("member add --yes {}", alice.home.join("alice.asc").display()));
    mallory.git(&format!("commit -m own && git push --force --no-verify {} main", team.origin().display()));
    job.git("fetch && git reset --hard origin/main");
    assert_refused(&job, 3, "not in the log");
}

#[test]
fn no_substitute_passes_for_the_secret() {
    for (attack, why) in [
        ("echo TOKEN=planted >.env", "it is plaintext"),
        ("echo TOKEN=planted >.env && : >.gitattributes", "it is plaintext"),
        ("cp prod.env .env", "group"),
        ("rm .env && ln -s prod.env .env", "symbolic link"),
    ] {
        let team = Team::new();
        let [alice, bob] = team.with_prod();
        let staying = locked(&alice);
        team.clone_as("mallory").sh(&format!("{attack} && git add -A && git commit -m attack && git push"));
        for person in [&alice, &bob, &staying] {
            person.git("pull");
            assert_refused(person, 4, why);
            person.pipe("x", "git seal set .env A").exits(4).says(why);
            person.try_seal("edit .env").exits(4).says(why);
        }
        assert_refused(&unpack(&alice), 4, why);
        staying.try_seal("get --rev HEAD .env").exits(4);
    }
}

#[test]
fn a_link_does_not_lead_to_another_groups_directory() {
    let team = Team::new();
    let [alice, _] = team.with_prod();
    team.clone_as("mallory").sh("ln -s . secrets && git add -A && git commit -m link && git push");
    let alice = locked(&alice);
    for path in ["secrets/prod.env", "$PWD/secrets/prod.env"] {
        alice.try_seal(&format!("get {path}")).exits(4).says("symbolic link");
    }
}

#[test]
fn an_outsider_of_a_group_and_a_removed_member_are_told_why() {
    let team = Team::new();
    let [alice, bob] = team.with_prod();
    let bob = locked(&bob);
    bob.try_seal("get prod.env").exits(3).says("member add --group prod");
    bob.pipe("x", "git seal set prod.env A").exits(3).says("member add --group prod");
    alice.seal("member remove bob@example.com");
    alice.publish();
    bob.git("fetch");
    assert_refused(&bob, 3, "you were removed");
    bob.pipe("x", "git seal set secrets/new A").exits(3).says("you were removed");
}

#[test]
fn get_finds_values_paths_and_earlier_versions() {
    let alice = Team::new().founder();
    alice.commit("secrets/app.yml", "db:\n  replicas:\n  - password: first\n");
    alice.seal("rotate && git commit -m rotate");
    alice.commit_and_push("secrets/app.yml", utf16("db:\r\n  replicas:\r\n  - password: second\r\n"));
    let alice = locked(&alice);
    let (inside, name) = (alice.at("secrets"), "'db.replicas[0].password'");
    assert_eq!(inside.seal(&format!("get app.yml {name}")).stdout, "second\n");
    assert_eq!(inside.seal(&format!("get --rev HEAD~2 ./app.yml {name}")).stdout, "first\n");
    assert_eq!(inside.seal("get ../.env && git seal get \"$PWD/../.env\"").stdout, secret("first").repeat(2));
    for (arguments, why) in [
        (".env OTHER", "it has no setting OTHER"),
        ("README", "no rule seals it"),
        ("secrets/none", "there is no such file"),
        ("../elsewhere", "it is not a file in"),
        ("--rev none .env", "there is no revision"),
    ] {
        assert_eq!(alice.try_seal(&format!("get --json {arguments}")).exits(1).says(why).stdout, "");
    }
}

#[test]
fn a_damaged_file_and_stray_plaintext_are_refused() {
    let [alice, _] = both_ways();
    let mut blob = alice.read(".env");
    *blob.last_mut().unwrap() ^= 1;
    alice.write(".env", blob);
    assert_refused(&alice, 4, "cannot read .env");

    alice.write(".env", secret("typed"));
    assert_refused(&alice, 4, "should be ciphertext");
    alice.sh(&alice.try_seal("get .env").hint("edit"));
    assert_eq!(alice.seal("get .env").stdout, secret("typed"));
    assert_nothing_stored(&alice);
}
