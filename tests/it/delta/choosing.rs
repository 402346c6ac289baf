//! Who can switch a file, and when it keeps its format.

use super::*;

#[test]
fn a_file_is_converted_and_goes_back_byte_for_byte() {
    let alice = Team::new().founder();
    alice.commit(FILE, state(&[]));
    let whole = alice.blob(&format!(":{FILE}"));
    alice.write(FILE, state(&[1]));
    let report = alice.seal("track --delta secrets").says("which parts of these files are equal").says("must upgrade");
    assert_eq!((staged(&alice, FILE), staged(&alice, ".env")), (2, 1));
    assert_eq!((alice.text(FILE), alice.seal(&format!("cat :{FILE}")).stdout), (state(&[1]), state(&[])));
    alice.git(&format!("commit -m delta && git restore {FILE}"));
    alice.assert_clean();
    alice.seal("track --delta secrets").never_says("must upgrade");
    alice.assert_clean();
    alice.seal("doctor && git seal status").says(&format!("{FILE}  (delta)")).never_says("warning");

    alice.commit("secrets/a new note", secret("new"));
    assert_eq!(staged(&alice, "secrets/a new note"), 2);
    alice.sh(&report.hint("--no-delta").replace("PATTERN", FILE)).says("Changed the format of 1 file");
    assert!(alice.blob(&format!(":{FILE}")) == whole);
    assert_eq!([FILE, "secrets/a new note"].map(|path| after_an_edit(&alice, path)), [1, 2]);
    alice.seal("track --no-delta secrets");
    assert_eq!(after_an_edit(&alice, "secrets/a new note"), 1);
    assert_eq!(alice.git("ls-files .git-seal/delta").stdout, "");
    alice.assert_no_leak();
}

#[test]
fn any_name_can_be_chosen_and_a_deeper_line_is_named() {
    let alice = Team::new().founder();
    for name in ["#a b", "dir/[x] é"] {
        alice.write(name, secret(name));
        alice.seal(&format!("track --delta './{name}'"));
        assert_eq!(after_an_edit(&alice, name), 2);
    }
    alice.commit("secrets/.gitattributes", "kept -seal-delta\r\n");
    alice.commit("secrets/kept", secret("kept"));
    alice.seal("track --delta secrets").says("secrets/kept (secrets/.gitattributes:1)");
    assert_eq!(after_an_edit(&alice, "secrets/kept"), 1);
    alice.seal("untrack --yes secrets");
    assert!(!alice.text(".gitattributes").contains("secrets/**"));
    assert_eq!(alice.git("ls-files .git-seal/delta").stdout.lines().count(), 2);
}

#[test]
fn a_pusher_cannot_switch_a_file_with_a_line_a_blob_or_both() {
    let team = Team::new();
    let [alice, _] = converted(&team);
    let mallory = team.clone_as("mallory");
    mallory.append(".gitattributes", ".env seal-delta\nsecrets/** seal-delta\n");
    mallory.sh(&format!("cp {FILE} secrets/swapped && git add -A"));
    mallory.publish();
    alice.git("pull");
    alice.assert_clean();
    let status = alice.seal("status").says(".env has a seal-delta line that has no effect");
    assert_eq!([".env", "secrets/swapped", "secrets/new"].map(|path| after_an_edit(&alice, path)), [1; 3]);
    alice.sh(&status.hint("track --delta .env"));
    assert_eq!(after_an_edit(&alice, ".env"), 2);
    mallory.try_seal("track --delta .env").exits(3);
}

#[test]
fn a_choice_that_was_taken_back_is_not_replayed() {
    let team = Team::new();
    let [alice, _] = converted(&team);
    alice.seal(&format!("track --no-delta {FILE}"));
    alice.publish();
    let mallory = team.clone_as("mallory");
    mallory.git("checkout HEAD~ -- .gitattributes .git-seal");
    mallory.publish();
    alice.git("pull");
    assert_eq!(after_an_edit(&alice, FILE), 1);
}

#[test]
fn after_the_hinted_rotation_a_pusher_undoes_neither_a_return_nor_an_exception() {
    for chosen in [FILE, "secrets"] {
        let team = Team::new();
        let alice = team.founder();
        alice.seal(&format!("group create prod && git seal track --group prod {FILE}"));
        alice.commit("secrets/other", secret("other"));
        alice.commit(FILE, state(&[]));
        alice.seal(&format!("track --delta {chosen} secrets/other && git commit -m delta"));
        alice.sh(&alice.seal(&format!("track --no-delta {FILE}")).hint("rotate"));
        alice.publish();
        alice.seal("status").never_says("warning");

        let mallory = team.clone_as("mallory");
        mallory.git(&format!("checkout HEAD~ -- .gitattributes .git-seal/delta {FILE}"));
        mallory.publish();
        alice.git("pull");
        assert_eq!([FILE, "secrets/other"].map(|path| after_an_edit(&alice, path)), [1, 2], "{chosen}");
    }
}

#[test]
fn going_back_asks_for_a_rotation_also_without_the_marks_and_only_from_format_2() {
    let [alice, _] = converted(&Team::new());
    alice.git("rm -r .git-seal/delta && git seal track --no-delta .env").never_says("rotate");
    alice.seal(&format!("track --no-delta {FILE}")).says("git seal rotate --group default");
}

#[test]
fn an_exception_outlasts_tracking_its_folder_again() {
    let alice = Team::new().founder();
    alice.commit(FILE, state(&[]));
    alice.seal(&format!("track --delta secrets && git seal track --no-delta {FILE} secrets/x && git commit -m delta"));
    alice.append(".gitattributes", "secrets/** seal-delta\n");
    alice.seal("track --delta secrets").says(FILE).never_says("Changed the format");
    alice.git("commit -m again && git seal track --delta secrets && git seal track secrets");
    alice.assert_clean();
    assert_eq!([FILE, "secrets/x", "secrets/new"].map(|path| after_an_edit(&alice, path)), [1, 1, 2]);
    alice.seal(&format!("track --delta {FILE}"));
    assert_eq!([FILE, "secrets/new"].map(|path| after_an_edit(&alice, path)), [2, 2]);
}

#[test]
fn the_choice_outlives_rotations_and_a_removed_member_cannot_make_one() {
    let team = Team::new();
    let [alice, bob] = converted(&team);
    alice.seal("rotate && git commit -m rotate && git switch -c older HEAD~");
    assert_eq!(after_an_edit(&alice, FILE), 1);
    alice.git("commit -m edit && git switch main && git merge --no-edit older && git push");
    assert_eq!(staged(&alice, FILE), 2);
    alice.seal("member remove bob --yes");
    assert_eq!((staged(&alice, FILE), key_of(alice.blob(&format!(":{FILE}")))), (2, alice.current_key()));
    assert_eq!(after_an_edit(&alice, FILE), 2);
    alice.publish();

    bob.seal("track --delta 'secrets/*.new' .env");
    let mallory = team.clone_as("mallory");
    mallory.sh(&format!("cp -R '{}' .git-seal", bob.path(".git-seal/delta").display()));
    mallory.append(".gitattributes", "secrets/*.new seal-delta\n.env seal-delta\n");
    mallory.stage_raw(".env", bob.blob(":.env"));
    mallory.git("add .gitattributes .git-seal");
    mallory.publish();
    alice.git("pull");
    assert_eq!(["secrets/a.new", ".env", FILE].map(|path| after_an_edit(&alice, path)), [1, 1, 2]);
}

#[test]
fn a_merge_follows_whichever_side_has_chosen() {
    let alice = Team::new().founder();
    alice.commit(FILE, state(&[]));
    for (round, option, format) in [(0, "--delta", 2), (1, "--no-delta", 1)] {
        let edited = |lines: &[usize]| state(&[&[10, 1000][..round * 2], lines].concat());
        let (ours, theirs) = (10 + round * 100, 1000 + round * 100);
        alice.git("switch -C side");
        alice.commit(FILE, edited(&[theirs]));
        alice.git("switch main");
        alice.seal(&format!("track {option} {FILE}"));
        alice.commit(FILE, edited(&[ours]));
        for merge in [
            "switch --detach side && git merge main",
            "switch --detach side && git rebase main",
            "switch main && git merge side",
        ] {
            alice.with("GIT_EDITOR", "true").git(merge);
            assert_eq!((staged(&alice, FILE), alice.text(FILE)), (format, edited(&[ours, theirs])), "{merge}");
            alice.assert_clean();
        }
    }
}

#[test]
fn status_suggests_it_only_where_history_would_gain() {
    let alice = Team::new().founder();
    for round in 0..9 {
        alice.write("secrets/archive", Vec::from_iter((0..130_000).map(|_| fastrand::u8(..))));
        alice.write(".env", secret(&round.to_string()));
        alice.write(FILE, state(&[round]));
        alice.git("add -A && git commit -m edit");
        if round == 1 {
            alice.seal("status").never_says("--delta");
        }
    }
    alice.seal("rotate && git commit -m rotate");
    let hint = alice.seal("status").hint("--delta");
    assert_eq!(hint, format!("git seal track --delta {FILE}"));
    alice.sh(&hint);
    alice.seal("status").never_says("--delta");
    alice.seal(&format!("track --no-delta {FILE} && git seal status")).never_says("track --delta");
}
