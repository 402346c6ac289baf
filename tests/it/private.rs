//! Sealed files that only their owner may read.

use crate::harness::*;

#[test]
fn a_private_file_stays_so_whatever_git_makes_anew() {
    let team = Team::new();
    let [alice, bob] = team.with_members(["alice", "bob"]);
    alice.sh("mkdir secrets && echo key > secrets/id && echo script > run.key && echo open > secrets/open");
    alice.sh("chmod 600 secrets/id && chmod 700 run.key && chmod 644 secrets/open && git seal track secrets run.key");
    alice.publish();
    let modes = |person: &Person| ["secrets/id", "run.key", "secrets/open"].map(|name| person.mode(name));
    for (person, command) in [
        (&bob, "git pull"),
        (&alice.clone_into("fresh", ""), "git seal unlock"),
        (&bob, "git seal lock && git seal unlock"),
        (&bob, "git switch -c topic && echo new >> secrets/id && git commit -am new && git switch main"),
        (&bob, "git commit --allow-empty -m other && git rebase main topic"),
        (&bob, "echo more >> secrets/id && git diff > ../p && git stash && git stash pop"),
        (&bob, "git apply -R ../p"),
        (&bob, "git seal apply ../p"),
        (&bob, "rm secrets/id run.key && git restore ."),
    ] {
        person.sh(&format!("umask 022; {command}"));
        assert_eq!(modes(person), [0o600, 0o700, 0o644], "{command}");
    }
    bob.sh("umask 022 && git worktree add ../linked");
    assert_eq!(modes(&bob.at("../linked")), [0o600, 0o700, 0o644]);
    bob.assert_clean();
}

#[test]
fn a_file_becomes_private_in_every_clone_and_doctor_keeps_it_so() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    bob.sh("chmod 644 .env");
    alice.sh("chmod 644 .env && git seal track --private .env");
    alice.publish();
    bob.git("pull");
    assert_eq!([alice.mode(".env"), bob.mode(".env")], [0o600; 2]);
    bob.sh("chmod 640 .env && git seal status").says(".env should be private");
    bob.seal("doctor --fix").says("fixed: .env should be private");
    assert_eq!(bob.mode(".env"), 0o600);
    bob.sh("sed -i /^.env/d .gitattributes && git commit -nam dropped && git seal doctor --fix && rm .env && git restore .env");
    assert_eq!(bob.mode(".env"), 0o600);
    alice.seal("untrack --yes .env");
    assert!(!alice.text(".gitattributes").contains("private"));
}
