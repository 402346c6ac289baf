//! Personal keys, their passphrases, and CI.

use crate::harness::*;

fn code(run: Run) -> String {
    run.exits(3).json()["error"]["code"].as_str().unwrap().to_owned()
}

#[test]
fn keys_are_generated_exported_imported_chosen_and_removed() {
    let team = Team::new();
    let (alice, laptop) = (team.person("alice"), team.person("laptop"));
    alice.try_seal("key export").exits(3).says("git seal key generate");
    alice.seal("key generate").says("alice <alice@example.com>").says("no passphrase");
    let first = alice.fingerprint();
    let file = alice.home.join(format!("git-seal/keys/{first}.asc"));
    assert_eq!(alice.mode(&file), 0o600);
    alice.seal("key generate --name Work --email work@example.com");
    assert_eq!(alice.fingerprint(), first);
    alice.seal("key default work@example.com");
    assert_ne!(alice.fingerprint(), first);

    let public = alice.seal(&format!("key export {first}")).says("PUBLIC KEY").never_says("PRIVATE").bytes;
    laptop.pipe(&public, "git seal key import -").exits(0).says("certificate only");
    laptop
        .pipe(alice.seal(&format!("key export --secret {first}")).bytes, "git seal key import -")
        .exits(0)
        .says("secret key");
    laptop.pipe(&public, "git seal key import -").exits(0).says("secret key");

    laptop.try_seal("key remove alice@example.com").exits(1).says("lost for good");
    laptop.seal("key remove alice@example.com --yes && git seal key list").says("No keys yet");
}

#[test]
fn a_passphrase_is_needed_checked_and_changed() {
    let team = Team::new();
    team.person("alice").with("GIT_SEAL_PASSPHRASE", "first").seal("key generate").never_says("no passphrase");
    let alice = team.clone_as("alice");
    assert_eq!(code(alice.try_seal("init .env --json")), "passphrase_needed");
    assert_eq!(alice.status(), "");
    alice.pipe("first\r\n", "git seal init .env --passphrase-fd 0").exits(0);
    alice.commit(".env", secret("needs no passphrase"));
    alice.seal("lock");
    assert_eq!(code(alice.with("GIT_SEAL_PASSPHRASE", "second").try_seal("unlock --json")), "wrong_passphrase");

    alice.write("../lines", "first\nsecond\n");
    alice.seal("key passphrase --passphrase-fd 3 3< ../lines");
    assert_eq!(code(alice.try_seal("unlock --json --passphrase-fd 3 3< ../lines")), "wrong_passphrase");
    let knowing = alice.with("GIT_SEAL_PASSPHRASE", "second");
    knowing.try_seal("key passphrase").exits(3).says("GIT_SEAL_NEW_PASSPHRASE");
    knowing.with("GIT_SEAL_NEW_PASSPHRASE", "").seal("key passphrase").says("without a passphrase");
    alice.seal("unlock");
    alice.try_seal("unlock --passphrase-fd 9").exits(2).says("not open");
}

#[test]
fn a_pull_that_cannot_ask_for_the_passphrase_finishes_and_says_so() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    bob.with("GIT_SEAL_NEW_PASSPHRASE", "sesame").seal("key passphrase");
    alice.seal("rotate");
    alice.publish();
    bob.git("pull").says("needs its passphrase");
    bob.assert_clean();
    bob.try_seal("doctor").exits(1).says(".env is still ciphertext");
    bob.with("GIT_SEAL_PASSPHRASE", "sesame").seal("unlock");
    assert_eq!(bob.text(".env"), secret("first"));
    bob.assert_clean();
}

#[test]
#[cfg(target_os = "linux")]
fn passphrases_and_confirmations_are_asked_on_a_terminal() {
    let team = Team::new();
    let (alice, bob) = (team.founder(), team.clone_as("bob"));
    on_terminal(&bob, "git seal join", &[("New passphrase", "sesame"), ("again", "sesame")]);
    bob.publish();
    alice.git("pull");
    let add = |answer| on_terminal(&alice, "git seal member add --role admin bob@example.com", &[("[y/N]", answer)]);
    assert!(add("").contains("cancelled"));
    assert!(add("y").contains(&bob.fingerprint()));
    alice.publish();

    bob.git("pull");
    on_terminal(&bob, "git seal unlock", &[("Passphrase for", "wrong"), ("That was not it", "sesame")]);
    alice.seal("rotate");
    alice.commit_and_push(".env", secret("second"));
    on_terminal(&bob, "git --no-pager pull", &[("Passphrase for", "sesame")]);
    assert_eq!(bob.text(".env"), secret("second"));
}

#[test]
fn ci_unlocks_with_git_seal_key_and_no_other() {
    let team = Team::new();
    let [alice, ci] = team.with_members(["alice", "ci"]);
    ci.with("GIT_SEAL_NEW_PASSPHRASE", "sesame").seal("key passphrase");
    let key = ci.seal("key export --secret").stdout;
    let runner = team.clone_as("runner").with("GIT_SEAL_PASSPHRASE", "sesame");
    runner.write("../key.asc", &key);
    for value in [&key, &key.replace('\n', "\r\n"), &key.replace('\n', "\\n"), "../key.asc"] {
        runner.with("GIT_SEAL_KEY", value).seal(&format!("unlock --trust {}", alice.root()));
        assert_eq!(runner.text(".env"), secret("first"));
        runner.seal("lock");
    }
    assert!(!runner.home.join("git-seal").exists());

    let stranger = team.person("stranger");
    stranger.new_cert();
    let body = key.lines().nth(6).unwrap();
    for wrong in [&stranger.seal("key export --secret").stdout, &key[..key.len() / 2], &ci.seal("key export").stdout] {
        alice.with("GIT_SEAL_KEY", wrong).try_seal("unlock").exits(3).says("GIT_SEAL_KEY").never_says(body);
    }
}

#[test]
fn without_a_keyring_only_asking_for_one_fails() {
    let alice = Team::new().founder();
    alice.seal("lock && git config seal.keyStore keyring");
    alice.try_seal("unlock").exits(1).says("no OS keyring").says("seal.keyStore file");
    assert_sealed(alice.read(".env"));
    alice.git("config seal.keyStore file && git seal unlock");
    let knowing = alice.with("GIT_SEAL_PASSPHRASE", "sesame");
    knowing.seal("key passphrase && git seal key passphrase --forget");
    knowing.try_seal("key passphrase --remember").exits(1).says("no OS keyring");
}

#[test]
#[cfg(target_os = "linux")]
fn the_os_keyring_keeps_passphrases_and_group_keys() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    bob.with("GIT_SEAL_NEW_PASSPHRASE", "sesame")
        .seal("key passphrase && git seal lock && git config seal.keyStore keyring");
    with_keyring(&bob, "GIT_SEAL_PASSPHRASE=wrong git seal key passphrase --remember").exits(3);
    with_keyring(&bob, "GIT_SEAL_PASSPHRASE=sesame git seal key passphrase --remember && git seal unlock").exits(0);
    alice.seal("rotate");
    alice.commit_and_push(".env", secret("second"));
    with_keyring(&bob, "git pull").exits(0).quietly();
    assert_eq!(bob.text(".env"), secret("second"));
    let key = alice.seal("recovery-key").line();
    assert!(files_below(&bob.path(".git/seal")).iter().all(|file| !contains(&bob.read(file), &key)));

    bob.write(".env", secret("third"));
    bob.try_git("add .env").exits(128).says("OS keyring");
    bob.try_seal("lock").exits(3).says("OS keyring");
    with_keyring(&bob, "git add .env && cp .git/seal/keys ~/keys && git seal lock").exits(0);
    with_keyring(&bob, "cp ~/keys .git/seal/keys && git seal recovery-key").exits(3).says("no entry");
    with_keyring(&bob, "git seal key passphrase --forget && git seal unlock").exits(3).says("needs its passphrase");
}
