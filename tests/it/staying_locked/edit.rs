use super::*;

/// It notes where its file is, and leaves a swap file beside that.
const APPEND: &str = "echo \"$1\" >~/edited; cp \"$1\" \"$1.swp\"; echo MORE=hunter2-more >>\"$1\"";

#[track_caller]
fn assert_draft_is_gone(person: &Person) {
    person.sh("test -s ~/edited && test ! -e \"$(dirname \"$(cat ~/edited)\")\"");
}

#[test]
fn the_editor_gets_a_private_file_that_does_not_stay() {
    let [alice, unlocked] = both_ways();
    let look = "stat -c '%a' \"$1\" \"${1%/*}\"; stat -f -c %T \"$1\"; echo \"${1##*/} [$GIT_SEAL_PASSPHRASE]\"";
    let editor = |person: &Person| with_editor(&person.with("GIT_SEAL_PASSPHRASE", "x"), &format!("{look}; {APPEND}"));
    let seen = editor(&alice).seal("edit .env").says("600\n700\n").says(".env []").says("Changed .env");
    assert!(seen.stdout.contains("tmpfs") || !cfg!(target_os = "linux"));
    assert_draft_is_gone(&alice);
    editor(&alice).seal("edit secrets/new");
    assert_eq!(
        alice.seal("get .env && git seal get secrets/new").stdout,
        secret("first") + &"MORE=hunter2-more\n".repeat(2)
    );
    assert_nothing_stored(&alice);

    alice.seal("edit secrets/none").says("is unchanged");
    assert!(!alice.path("secrets/none").exists());
    editor(&unlocked).seal("edit .env");
    assert_eq!(unlocked.text(".env"), secret("first") + "MORE=hunter2-more\n");
}

#[test]
fn an_edit_and_a_change_meanwhile_are_both_kept() {
    for alice in both_ways() {
        let meanwhile = format!("{APPEND}; echo second | git seal set .env TOKEN");
        let refusal = with_editor(&alice, &meanwhile).try_seal("edit .env").exits(1).says("changed while the editor");
        assert_draft_is_gone(&alice);
        assert_eq!(alice.seal("get .env").stdout, "TOKEN=second\n");
        assert!(files_below(&alice.path(".git")).iter().all(|file| !contains(&alice.read(file), MARKER)));
        alice.seal("edit .env").says("still kept");

        let resolve = with_editor(&alice, "sed -i '/^[<=>]/d; /first/d' \"$1\"");
        resolve.sh(&refusal.hint("--resume")).never_says("still kept");
        assert_eq!(alice.seal("run -- sh -c 'echo $TOKEN $MORE'").line(), "second hunter2-more");
        alice.try_seal("edit --resume .env").exits(1).says("no edit of it is kept");
    }
}

#[test]
fn a_removal_that_arrives_during_an_edit_counts() {
    let team = Team::new();
    let [alice, bob] = team.with_members(["alice", "bob"]);
    let (staying, removed) = (locked(&alice), locked(&bob));
    alice.seal("member remove bob@example.com");
    alice.publish();
    with_editor(&staying, &format!("{APPEND}; git pull -q")).seal("edit .env");
    assert_eq!(key_of(staying.read(".env")), alice.current_key());

    let refusal = with_editor(&removed, &format!("{APPEND}; git fetch -q")).try_seal("edit .env").exits(3);
    removed.sh(&refusal.says("you were removed").says("your edit is kept").hint("rm -r"));
    removed.assert_clean();
    assert_nothing_stored(&removed);
}

#[test]
#[cfg(unix)]
fn an_editor_that_fails_and_a_signal_lose_nothing_and_leave_nothing() {
    let [alice, _] = both_ways();
    let signal = |name: &str| format!("kill -{name} $(cat ~/pid); while test -e \"$1\"; do sleep 0.05; done");
    for (ending, code) in [("exit 1".to_owned(), 1), (signal("TERM"), 130), (signal("HUP"), 130)] {
        let editing = with_editor(&alice, &format!("{APPEND}; {ending}"));
        let ended = editing.try_sh("echo $$ >~/pid; exec git-seal edit .env").exits(code);
        assert_draft_is_gone(&alice);
        assert_nothing_stored(&alice);
        alice.assert_clean();
        alice
            .sh(&format!("{} && git seal get .env MORE && git restore .env", ended.hint("--resume")))
            .says("hunter2-more");
    }
    // Emacs uses the interrupt key for itself.
    let emacs = with_editor(&alice, &format!("trap : INT; echo ready; until read line; do :; done; {APPEND}"));
    assert!(
        on_terminal(&emacs, "cp ~/my* ~/emacs && GIT_EDITOR=~/emacs exec git-seal edit .env", &[("ready", "\x03")])
            .contains("Changed .env")
    );
}

#[test]
fn an_edit_that_can_be_written_nowhere_stays_where_it_is() {
    let [alice, _] = both_ways();
    let refusal = with_editor(&alice, &format!("{APPEND}; : >.git/seal-edits; exit 1")).try_seal("edit .env").exits(1);
    refusal.says("in plaintext").says(alice.text(alice.home.join("edited")).trim());
    alice.sh("grep MORE \"$(cat ~/edited)\" && rm -r \"$(dirname \"$(cat ~/edited)\")\"");
}

#[test]
fn a_kept_edit_outlasts_its_work_tree() {
    let [alice, _] = both_ways();
    alice.git("worktree add ../short");
    with_editor(&alice.at("../short"), &format!("{APPEND}; exit 1")).try_seal("edit .env").exits(1).says("is kept");
    alice.git("worktree remove ../short");
    assert_eq!(with_editor(&alice, ":").seal("edit --resume .env --json").json()["changed"], true);
}

#[test]
fn an_editor_replaces_only_the_version_that_it_has_read() {
    let [alice, unlocked] = both_ways();
    for person in [&alice, &unlocked] {
        let seen = person.sh("sha256sum <.env | cut -c1-64").line();
        let replace = |text: &str, args: &str| person.pipe(secret(text), &format!("git seal edit --replace {args}"));
        replace("second", &format!("{seen} .env")).exits(0).never_says(MARKER);
        replace("late", &format!("{seen} .env")).exits(1).says("has changed since it was read");
        replace("late", "none .env").exits(1);
        replace("new", "none secrets/new").exits(0);
        replace("new", "none open.txt").exits(1).says("no rule seals it");
        assert_eq!(person.seal("get .env && git seal get secrets/new").stdout, secret("second") + &secret("new"));
    }
    assert_nothing_stored(&alice);
    assert_eq!(unlocked.text(".env"), secret("second"));
}

#[test]
fn a_merge_that_could_not_ask_for_the_key_is_finished_without_an_editor() {
    let [alice, unlocked] = both_ways();
    let lines = |first: u8, last: u8| format!("A={first}\n#\n#\n#\nB={last}\n");
    unlocked.commit_and_push(".env", lines(1, 1));
    alice.git("pull && echo 2 | git seal set .env A && git commit -am mine");
    unlocked.commit_and_push(".env", lines(1, 2));
    alice.with("GIT_SEAL_NEW_PASSPHRASE", "sesame").seal("key passphrase");
    alice.try_git("pull --no-rebase").exits(1);
    alice.try_seal("edit --merge .env").exits(3);

    let typing = alice.with("GIT_SEAL_PASSPHRASE", "sesame");
    typing.seal("edit --merge .env").says("Merged .env");
    typing.seal("edit --merge .env").says("is unchanged");
    assert_eq!(typing.seal("get --rev :0 .env").stdout, lines(2, 2));
    assert_nothing_stored(&alice);
}
