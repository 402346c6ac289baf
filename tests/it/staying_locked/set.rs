use super::*;

#[test]
fn a_value_reaches_the_team_and_no_disk_here() {
    let team = Team::new();
    let [alice, bob] = team.with_members(["alice", "bob"]);
    alice.commit_and_push(".env", utf16(&format!("# mine\r\nexport A=\"old\" # why\r\n{}", secret("first"))));
    bob.git("pull && git seal lock");
    set(&bob, ".env", "A", "new");
    bob.seal("set --unset .env TOKEN && git seal set --unset .env TOKEN").says("Took TOKEN").says("has no TOKEN");
    set(&bob, "secrets/deep/new.env", "B", "new");
    assert_nothing_stored(&bob);
    bob.git("add -A && git commit -m set && git push").quietly();
    alice.git("pull");
    assert_eq!(alice.read(".env"), utf16(&format!("# mine\r\nexport A=\"{MARKER}-new\" # why\r\n")));
    assert_eq!(alice.text("secrets/deep/new.env"), format!("B={MARKER}-new\n"));
    bob.assert_no_leak();
}

#[test]
fn an_unlocked_clone_keeps_its_plaintext_and_its_other_edits() {
    let alice = Team::new().founder();
    alice.append(".env", "# not staged\n");
    set(&alice, ".env", "TOKEN", "second");
    set(&alice, "secrets/new", "TOKEN", "new");
    assert_eq!([alice.text(".env"), alice.text("secrets/new")], [secret("second") + "# not staged\n", secret("new")]);
    assert_eq!(alice.status(), " M .env\n?? secrets/\n");
    assert_eq!(alice.seal("status --json").json()["state"], "unlocked");
}

#[test]
fn a_value_that_is_set_back_is_no_change_whatever_its_key() {
    let alice = Team::new().founder();
    alice.seal("rotate --lazy && git commit -m rotate && git push");
    let alice = locked(&alice);
    let unchanged = alice.pipe(format!("{MARKER}-first"), "git seal set --json .env TOKEN").exits(0).json();
    assert_eq!((&unchanged["changed"], &unchanged["group"]), (&false.into(), &"default".into()));
    set(&alice, ".env", "TOKEN", "second");
    assert_eq!(key_of(alice.read(".env")), alice.current_key());
    set(&alice, ".env", "TOKEN", "first");
    alice.assert_clean();
}

#[test]
fn a_value_comes_from_a_hidden_prompt_and_never_from_an_argument() {
    let [alice, _] = both_ways();
    for typed in ["A=hunter2", "A hunter2", "A --hunter2 hunter2"] {
        alice.try_seal(&format!("set .env {typed}")).exits(2).says("could see a value").never_says(MARKER);
    }
    alice.sh(&format!("{} | git seal set .env EMPTY", alice.try_seal("set .env A").exits(1).hint("echo")));
    alice.pipe(b"\xff\x00\x01", "git seal set .env A").exits(1).says("not text");
    alice.pipe("x", "git seal set secrets/a.json A").exits(1).says("git seal edit secrets/a.json");
    alice.pipe(utf16("größe\r\n"), "git seal set .env WIDE").exits(0);

    let screen = on_terminal(&alice, "git seal set .env TYPED", &[("Value of TYPED: ", MARKER)]);
    assert!(screen.contains("Set TYPED") && !screen.contains(MARKER), "{screen}");
    assert_eq!(alice.seal("get .env").stdout, format!("{}EMPTY=\nWIDE=größe\nTYPED={MARKER}\n", secret("first")));
}

#[test]
fn changes_at_the_same_time_are_all_kept() {
    let [alice, _] = both_ways();
    alice.sh("for name in A B C D; do echo 1 | git seal set .env $name & jobs=\"$jobs $!\"; done; for job in $jobs; do wait $job || exit; done");
    assert_eq!(alice.seal("run -- sh -c 'echo $A$B$C$D'").line(), "1111");
}

#[test]
fn a_path_without_a_rule_can_get_one_while_locked() {
    let [alice, unlocked] = both_ways();
    let refusal = alice.pipe("x", "git seal set prod.env A").exits(1).says("no rule seals it");
    assert!(!alice.path("prod.env").exists());
    alice.sh(&refusal.hint("track"));
    set(&alice, "prod.env", "TOKEN", "prod");
    alice.git("add -A && git commit -m prod && git push");
    assert_nothing_stored(&alice);
    unlocked.git("pull");
    assert_eq!(unlocked.text("prod.env"), secret("prod"));
}
