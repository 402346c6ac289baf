//! Where a newcomer, a member of another group or a CI job gets stuck, the hint moves them on.

use crate::harness::*;

#[test]
fn a_member_of_one_group_is_told_who_can_add_them_to_another() {
    let [alice, bob] = Team::new().with_prod();
    bob.git("pull");
    let command = bob.try_seal("unlock --group prod").exits(3).says("ask alice").hint("member add");
    bob.seal("join").says(&format!("For group prod, ask alice <alice@example.com> to run `{command}`"));
    alice.sh(&format!("{command} --yes"));
    alice.publish();
    bob.git("pull && git seal unlock");
    assert_eq!(bob.text("prod.env"), secret("prod"));
}

#[test]
fn member_add_speaks_of_pulling_and_names_those_who_wait() {
    let team = Team::new();
    let (alice, bob) = (team.founder(), team.clone_as("bob"));
    bob.seal("join");
    bob.publish();
    alice.sh(&alice.try_seal("member add --yes bob@example.com").exits(1).never_says("waiting").hint("pull"));
    alice.try_seal("member add --yes bob@exmaple.com").exits(1).says("are waiting").says(&bob.fingerprint());
    alice.seal("member add --yes bob@example.com");
}

#[test]
fn a_removal_names_the_persons_other_key_and_is_claimed_once() {
    let team = Team::new();
    let ([alice, bob], laptop) = (team.with_members(["alice", "bob"]), team.person("laptop"));
    laptop.seal("key generate --name Bob --email BOB@example.com && git seal key export > cert");
    alice.seal(&format!("member add --yes {} && git commit -m laptop && git push", laptop.path("cert").display()));
    let remove = format!("member remove {}", bob.fingerprint());
    alice.seal(&remove).says(&format!("another key; `git seal member remove {}`", laptop.fingerprint()));
    alice.publish();
    alice.seal(&remove).says("had been removed already").never_says("new key").never_says("staged");
    alice.assert_clean();
    assert_eq!(alice.seal("member remove --json bob@example.com").json()["other_keys"], serde_json::json!([]));
}

#[test]
fn a_rotation_outdates_a_recovery_key_and_both_ends_say_so() {
    for rotation in ["rotate", "member remove bob@example.com"] {
        let team = Team::new();
        let [alice, _] = team.with_members(["alice", "bob"]);
        let old = alice.seal("recovery-key").bytes;
        alice.seal(rotation).says("`git seal recovery-key --group default` prints one");
        alice.publish();
        let (rescuer, unlock) = (team.clone_as("rescuer"), "git seal unlock --recovery-key -");
        let new = alice.sh(&rescuer.pipe(old, unlock).says("from before a rotation").hint("recovery-key")).bytes;
        rescuer.pipe(new, unlock).exits(0).never_says("before a rotation");
        assert_eq!(rescuer.text(".env"), secret("first"));
    }
}

#[test]
fn a_name_that_matches_no_file_gets_a_warning_and_the_near_one() {
    let alice = Team::new().clone_as("alice");
    [".env", "conf/secrets.yml"].iter().for_each(|name| alice.write(name, secret(name)));
    alice.sh(&alice.seal("init .evn").says(".evn matches no file").hint("track")).never_says("matches no file");
    let inside = alice.at("conf");
    inside.sh(&inside.seal("track Secret.yml").hint("track"));
    alice.seal("track unlike.txt").says("matches no file").never_says("if you meant");
    alice.seal("track '*.pem' 'later/**'").never_says("matches no file");
    alice.git("add -A");
    alice.assert_no_leak();
}

#[test]
fn sealing_an_ignored_file_comes_with_a_warning_about_teammates_copies() {
    let alice = Team::new().clone_as("alice");
    alice.commit(".gitignore", ".env\n");
    alice.write(".env", secret("first"));
    alice.sh(&alice.seal("init .env").says("overwrites a teammate's own ignored file").hint("git add"));
    assert_sealed(alice.blob(":.env"));
}

#[test]
fn encrypt_finds_a_member_but_not_in_a_log_that_was_never_trusted() {
    let team = Team::new();
    let [alice, bob] = team.with_members(["alice", "bob"]);
    let command = "git seal encrypt -a -r bob@example.com";
    let message = alice.pipe("note", command).exits(0).bytes;
    assert_eq!(bob.pipe(message, "git seal decrypt").exits(0).stdout, "note");
    team.clone_as("stranger").pipe("note", command).exits(1).says("no certificate");
}

#[test]
fn a_key_from_the_environment_may_be_flattened_and_an_empty_one_is_named() {
    let team = Team::new();
    let key = team.founder().seal("key export --secret").stdout;
    let job = team.clone_as("job");
    job.with("GIT_SEAL_KEY", "").try_seal("unlock").exits(3).says("GIT_SEAL_KEY is set and empty");
    for flat in [
        key.replace('\n', " "),
        key.split_whitespace().collect::<Vec<_>>().join(" "),
        format!("\"{}\"", key.replace('\n', "\t")),
    ] {
        job.with("GIT_SEAL_KEY", &flat).seal("unlock");
        assert_eq!(job.text(".env"), secret("first"));
        job.seal("lock");
    }
}

#[test]
fn an_address_or_a_name_offers_all_of_a_persons_keys_for_one_rotation() {
    for who in ["bob@example.com", "BOB"] {
        let team = Team::new();
        let ([alice, bob], laptop) = (team.with_members(["alice", "bob"]), team.person("laptop"));
        let public = laptop.ssh_key("id_ed25519", "-t ed25519 -C 'Bob <bob@example.com>'");
        alice.seal(&format!("member add --yes {public} && git commit -m laptop && git push"));
        let asked = alice.try_seal(&format!("member remove {who}")).exits(1).says("Remove them all?");
        asked.says(&bob.fingerprint()).says(&laptop.ssh_fingerprint(&public));
        let report = alice.seal(&format!("member remove --yes --json {who}")).says("Staged 1 record").json();
        assert_eq!((report["keys"].as_array().unwrap().len(), alice.wraps("remove").len()), (2, 1));
        assert_eq!(alice.members(), ["alice <alice@example.com>: admin"]);
    }
}

#[test]
fn a_request_on_a_fetched_branch_is_found_and_answered_once() {
    let team = Team::new();
    let (alice, bob) = (team.founder(), team.clone_as("bob"));
    bob.git("switch -c ask");
    bob.sh(&bob.seal("join").hint("push"));
    alice.git("fetch");
    alice.seal("status").says("bob <bob@example.com>").says("on another branch");
    alice.try_seal("member add").exits(2).says(&bob.fingerprint());
    alice.seal("member add --yes bob@example.com && git commit -m bob && git seal status").never_says("Asking");
    alice.git("merge --no-edit origin/ask && git seal status").never_says("Asking");
}

#[test]
fn a_declined_request_no_longer_stands_in_for_an_address() {
    let team = Team::new();
    let (alice, bob, impostor) = (team.founder(), team.clone_as("bob"), team.clone_as("impostor"));
    impostor.seal("key generate --email bob@example.com && git switch -c trick");
    [&impostor, &bob].iter().for_each(|person| drop(person.sh(&person.seal("join").hint("push"))));
    alice.git("pull");
    alice.try_seal("member decline bob@example.com").exits(1).says("several keys");
    alice.seal(&format!("member decline {} && git commit -m no", impostor.fingerprint()));
    alice.git("merge --no-edit origin/trick");
    alice.seal("member add --yes bob@example.com").says(&bob.fingerprint()).never_says(&impostor.fingerprint());
    alice.seal("status").never_says("Asking");
    alice.try_seal("member decline bob@example.com").exits(1).says("matches no key");
}

#[test]
fn someone_who_was_declined_or_removed_can_ask_again_on_a_branch() {
    let team = Team::new();
    let (alice, bob) = (team.founder(), team.clone_as("bob"));
    let ask = || bob.sh(&bob.seal("join").hint("push"));
    let waiting = || alice.git("fetch -q && git seal status --json").json()["requests"].as_array().unwrap().len();
    bob.git("switch -c ask");
    ask();
    alice.git("fetch && git seal member decline bob@example.com && git commit -m no && git push");
    assert_eq!(waiting(), 0);
    bob.git("fetch");
    bob.try_seal("unlock").exits(3).says("was declined");
    bob.git("merge --no-edit origin/main");
    ask();
    assert_eq!(waiting(), 1);
    alice.seal("member decline bob@example.com");
    assert_eq!(waiting(), 0);

    alice.git("reset --hard && git seal member add --yes bob@example.com && git commit -m yes");
    alice.seal("member remove bob && git commit -m gone && git push");
    assert_eq!(waiting(), 0);
    bob.git("fetch && git switch -c again origin/main");
    ask();
    assert_eq!(waiting(), 1);
}

fn with_likely_secrets() -> Person {
    let alice = Team::new().clone_as("alice");
    alice.commit(".gitignore", ".env\nnode_modules/\n");
    for name in [".env", "conf/tls [1].key", "secrets/a", "secrets/b", "prod.tfvars"] {
        alice.write(name, secret(name));
    }
    for name in [".env.example", "src/secrets.py", "node_modules/x/test.pem", "id_rsa.pub"] {
        alice.write(name, "harmless\n");
    }
    alice
}

#[test]
fn without_a_terminal_init_only_names_the_likely_secrets() {
    let alice = with_likely_secrets();
    let report = alice.seal("init --yes --json").json();
    let likely = |path: &str, ignored: bool| serde_json::json!({"path": path, "ignored": ignored});
    let expected = [
        likely(".env", true),
        likely("prod.tfvars", false),
        likely("secrets/", false),
        likely("conf/tls [1].key", false),
    ];
    assert_eq!((&report["likely_secrets"], &report["files"]), (&serde_json::json!(expected), &serde_json::json!([])));
    alice.seal("track --ignored .env").says("overwrites a teammate's own");
    assert_sealed(alice.blob(":.env"));
}

#[test]
#[cfg(target_os = "linux")]
fn on_a_terminal_init_offers_the_likely_secrets_and_the_ignored_one() {
    let alice = with_likely_secrets();
    alice.new_cert();
    let dialogue = [
        (".env, which git ignores, looks", "y"),
        ("prod.tfvars looks", ""),
        ("secrets/ looks", "y"),
        ("tls [1].key looks", "y"),
        ("have each teammate move theirs away", "y"),
    ];
    assert!(on_terminal(&alice.at("src"), "git seal init", &dialogue).contains("Sealed 4 files"));
    [".env", "secrets/b", "conf/tls [1].key"].iter().for_each(|name| assert_sealed(alice.blob(&format!(":{name}"))));
    assert!(alice.status().contains("?? prod.tfvars"));
    alice.assert_no_leak();
}

#[test]
fn an_unpushed_change_that_meets_an_unsealing_or_a_move_gets_through_by_the_hints() {
    for how in ["--no-rebase", "--rebase"] {
        let [alice, bob] = Team::new().with_prod();
        alice.seal("member add --yes --group prod bob@example.com");
        alice.publish();
        bob.git("pull && git seal unlock");
        bob.commit(".env", "TOKEN=public\n");
        alice.seal("untrack --yes .env");
        alice.publish();
        let refused = bob.try_git(&format!("pull {how} && git push")).exits(1).says("no rule covers it");
        bob.sh(&format!("{} && {} --yes .env", refused.hint("seal track"), refused.hint("seal untrack")));
        bob.publish();

        bob.commit("secrets/new", secret("new"));
        alice.git("pull && git seal track --group prod secrets/");
        alice.publish();
        let refused = bob.try_git(&format!("pull {how} && git push")).exits(1).says("its rule says prod");
        bob.sh(&format!(
            "{} && {} && git push",
            refused.hint("track").replace("GROUP", "prod"),
            refused.hint("--amend")
        ));
    }
}

#[test]
fn the_hint_for_a_blob_without_a_rule_names_its_group() {
    let [alice, _] = Team::new().with_prod();
    alice.stage_raw("notes.txt", alice.blob(":prod.env"));
    assert_eq!(alice.try_git("commit -m notes").exits(1).hint("track"), "git seal track --group prod notes.txt");
}
