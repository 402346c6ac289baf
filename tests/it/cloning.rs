//! `git seal clone`.

use crate::harness::*;

/// Someone outside any repository, for whom `$URL` is the team's.
fn newcomer(team: &Team, name: &str) -> Person {
    team.person(name).with("URL", &format!("file://{}", team.origin().display()))
}

#[test]
fn the_short_way_takes_four_commands() {
    let team = Team::new();
    let (alice, bob) = (team.founder(), newcomer(&team, "bob"));
    let public = bob.ssh_key("id_ed25519", "-t ed25519");
    alice.seal(&format!("member add --yes {public} && git commit -m 'Add a member' && git push"));
    bob.seal("clone $URL/").says("opened 1 file");
    let bob = bob.at("origin");
    assert_eq!(bob.text(".env"), secret("first"));
    bob.commit_and_push(".env", secret("bob"));
    bob.seal("doctor");
    bob.assert_no_leak();
}

#[test]
fn options_go_to_git_and_the_report_stays_json() {
    let team = Team::new();
    let (alice, bob) = (team.founder(), newcomer(&team, "bob"));
    alice.seal(&format!(
        "member add --yes --name Bob {} && git commit -m bob && git push origin HEAD:next",
        bob.age_key("key")
    ));
    // From inside another repository, which must stay as it is.
    bob.git("init");
    let clone =
        format!("clone --json --key ../home/key --trust {} $URL 'my app' -- --depth 1 --branch next", alice.root());
    let report = bob.seal(&clone).json();
    assert_eq!((&report["directory"], &report["unlocked"]["files"]), (&"my app".into(), &serde_json::json!([".env"])));
    assert_eq!(bob.at("my app").git("rev-list --count HEAD").line(), "1");
    assert!(!bob.text(".git/config").contains("seal") && !bob.path(".git/seal").exists());
    bob.try_seal("clone $URL 'my app'").exits(1).says("already exists");
    bob.try_seal("clone $URL bare -- --bare").exits(2);
}

#[test]
fn a_clone_that_stays_locked_has_its_guards() {
    let team = Team::new();
    let [alice, _] = team.with_members(["alice", "bob"]);
    let wrong = format!("--trust {}", "0".repeat(32));
    for (name, options, code) in [("carol", "--yes", 3), ("bob", &*wrong, 4)] {
        let person = newcomer(&team, name);
        person.try_seal(&format!("clone {options} $URL app")).exits(code).says("`cd app`");
        let person = person.at("app");
        person.assert_clean();
        assert_sealed(person.read(".env"));
        person.write("secrets/new", secret("new"));
        person.try_git("add secrets/new").exits(128).says("locked");
    }
    let bob = newcomer(&team, "bob");
    bob.with("GIT_SEAL_NEW_PASSPHRASE", "sesame").seal("key passphrase");
    let refused = bob.try_seal(&format!("clone --trust {} $URL other", alice.root())).exits(3);
    let again = format!("{} && {}", refused.hint("cd "), refused.hint(&alice.root()));
    bob.with("GIT_SEAL_PASSPHRASE", "sesame").sh(&again);
}

#[test]
fn a_repository_without_a_log_is_only_cloned() {
    let team = Team::new();
    team.clone_as("alice").git("commit --allow-empty -m start && git push origin HEAD");
    let bob = newcomer(&team, "bob");
    bob.seal("clone $URL app").says("nothing to unlock");
    assert!(!bob.text("app/.git/config").contains("seal"));
    bob.try_seal(&format!("clone --trust {} $URL other", "0".repeat(32))).exits(1).says("has no git-seal log");
}

#[test]
#[cfg(target_os = "linux")]
fn on_a_terminal_it_offers_to_ask_with_the_ssh_key() {
    let team = Team::new();
    let (alice, bob) = (team.founder(), newcomer(&team, "bob"));
    let public = bob.ssh_key("id_ed25519", "-t ed25519 -N sesame");
    let screen = on_terminal(&bob, "git seal clone $URL app", &[("Stage a request for alice", "y")]);
    assert!(screen.contains(&bob.ssh_fingerprint(&public)) && !bob.home.join("git-seal").exists(), "{screen}");
    bob.at("app").publish();
    alice.git("pull && git seal member add --yes bob@example.com && git commit -m bob && git push");
    bob.at("app")
        .with("GIT_SEAL_PASSPHRASE", "sesame")
        .git("pull && git seal join && git seal unlock")
        .says("member already");
}
