use crate::harness::*;

pub fn lines(first: &str, last: &str) -> String {
    format!("A={MARKER}-{first}\n1\n2\n3\n4\nZ={MARKER}-{last}\n")
}

/// `main` and `topic` each change `.env` from `lines("a", "z")`.
pub fn diverged(ours: impl AsRef<[u8]>, theirs: impl AsRef<[u8]>) -> Person {
    let alice = Team::new().founder();
    alice.commit(".env", lines("a", "z"));
    alice.git("switch -c topic");
    alice.commit(".env", theirs);
    alice.git("switch main");
    alice.commit(".env", ours);
    alice
}

#[test]
fn edits_to_different_lines_merge() {
    for command in [
        "merge topic",
        "rebase topic",
        "rebase --apply topic",
        "cherry-pick topic",
        "merge --squash topic && git commit -m x",
    ] {
        let alice = diverged(lines("ours", "z"), lines("a", "theirs"));
        alice.git(command).quietly();
        assert_eq!(alice.text(".env"), lines("ours", "theirs"), "{command}");
        alice.assert_clean();
        alice.assert_no_leak();
    }
}

#[test]
fn revert_undoes_one_edit_of_two() {
    let alice = diverged(lines("ours", "z"), "unused");
    alice.commit(".env", lines("ours", "later"));
    alice.git("revert --no-edit HEAD~");
    assert_eq!(alice.text(".env"), lines("a", "later"));
    alice.assert_clean();
    alice.assert_no_leak();
}

#[test]
fn a_conflict_has_readable_markers_in_the_configured_style() {
    let alice = diverged(lines("ours", "z"), lines("theirs", "z"));
    let (ours, theirs) = if git_is_at_least(44) { ("HEAD", "topic") } else { ("ours", "theirs") };
    alice.try_git("merge topic").exits(1).says("CONFLICT (content)");
    assert!(
        alice.text(".env").starts_with(&format!(
            "<<<<<<< {ours}\nA={MARKER}-ours\n=======\nA={MARKER}-theirs\n>>>>>>> {theirs}\n1\n"
        ))
    );
    assert_eq!(alice.status(), "UU .env\n");
    alice.git("merge --abort");

    alice.write(".git/info/attributes", ".env conflict-marker-size=9\n");
    alice.try_git("-c merge.conflictStyle=diff3 merge topic").exits(1);
    let text = alice.text(".env");
    assert!(text.contains("\n||||||||| ") && text.contains(&format!("\nA={MARKER}-a\n=========\n")), "{text}");
    alice.write(".env", lines("both", "z"));
    alice.git("commit -am resolved");
    alice.assert_clean();
    alice.assert_no_leak();
}

#[test]
fn a_binary_conflict_keeps_ours_and_loses_neither_side() {
    let (ours, theirs) = (format!("\0{MARKER} ours"), format!("\0{MARKER} theirs"));
    let alice = diverged(&ours, &theirs);
    alice.try_git("merge topic").exits(1).says("it is binary");
    assert_eq!(alice.text(".env"), ours);
    alice.git("checkout --theirs .env");
    assert_eq!(alice.text(".env"), theirs);
    alice.git("commit -am theirs");
    assert_eq!(alice.blob("HEAD:.env"), alice.blob("topic:.env"));
    alice.assert_no_leak();
}

/// `main` and `topic` have each merged the other's first change, and settled on these contents.
pub fn criss_cross(first: [&str; 2], settled: [&str; 2]) -> Person {
    let alice = diverged(first[0], first[1]);
    alice.git("tag main-before && git tag topic-before topic");
    for (branch, other, content) in [("topic", "main", settled[1]), ("main", "topic", settled[0])] {
        alice.git(&format!("switch {branch}"));
        // The content is settled below, so the merge need not combine the two sides.
        alice.git(&format!("merge --no-commit --strategy ours {other}-before"));
        alice.commit(".env", content);
    }
    assert_eq!(alice.git("merge-base --all main topic").stdout.lines().count(), 2);
    alice
}

#[test]
fn a_criss_cross_merge_of_a_binary_file_conflicts() {
    let sides = [format!("\0{MARKER} main"), format!("\0{MARKER} topic")];
    let alice = criss_cross([&sides[0], &sides[1]], [&sides[0], &sides[1]]);
    for (branch, other, kept) in [("main", "topic", &sides[0]), ("topic", "main", &sides[1])] {
        alice.git(&format!("switch {branch}"));
        alice.try_git(&format!("merge {other}")).exits(1).says("it is binary");
        assert_eq!((alice.status().as_str(), &alice.text(".env")), ("UU .env\n", kept));
        alice.git("add .env && git merge --abort");
    }
    alice.assert_no_leak();
}

#[test]
fn rerere_replays_a_resolution_in_plaintext_and_can_forget_it() {
    for auto_update in [false, true] {
        let alice = diverged(lines("ours", "z"), lines("theirs", "z"));
        alice.git(&format!("config rerere.enabled true && git config rerere.autoUpdate {auto_update}"));
        alice.try_git("merge topic").exits(1);
        alice.commit(".env", lines("resolved", "z"));
        alice.git("reset --hard HEAD^");
        alice.commit(".env", lines("ours", "later"));
        alice.try_git("merge topic").exits(1).says("using previous resolution");
        assert_eq!(alice.text(".env"), lines("resolved", "later"));
        alice.git("rerere forget .env").says("Forgot resolution");
        alice.git("commit -am again");
        alice.assert_clean();
        alice.assert_no_leak();
    }
}

/// `release` and `fix` are from before `main` removed Bob.
fn rotated_elsewhere(team: &Team) -> Person {
    let [alice, _] = team.with_members(["alice", "bob"]);
    team.guard_server();
    alice.commit(".env", lines("a", "z"));
    for (branch, content) in [("release", lines("release", "z")), ("fix", lines("a", "fix"))] {
        alice.git(&format!("switch -c {branch} main"));
        alice.commit(".env", content);
    }
    alice.git("push --all && git switch main && git seal member remove bob@example.com && git commit -m remove");
    alice
}

#[test]
fn a_clean_merge_can_be_pushed_although_the_current_key_is_on_another_branch() {
    for command in ["merge fix", "rebase fix", "rebase --apply fix", "cherry-pick fix"] {
        let team = Team::new();
        let alice = rotated_elsewhere(&team);
        alice.git(&format!("switch release && git {command} && git seal check"));
        // The key of both sides is one that Bob holds.
        let refused = alice.try_git("push --force origin release").exits(1).says("a removed member holds");
        alice
            .sh(&format!("{} && git commit -m records && git push --force origin release", refused.hint("--unpushed")));
        let fresh = alice.clone_into("fresh", "--single-branch --branch release");
        fresh.seal("unlock && git seal check --history");
        assert_eq!(fresh.text(".env"), lines("release", "fix"), "{command}");
    }
}

#[test]
fn a_change_from_after_a_removal_keeps_its_key_when_it_is_picked() {
    let team = Team::new();
    let alice = rotated_elsewhere(&team);
    alice.commit(".env", lines("a", "after"));
    alice.git("switch release && git cherry-pick main");
    assert_eq!(key_of(alice.blob("HEAD:.env")), alice.current_key());
    // Nobody else could open it yet.
    alice.try_git("push origin release").exits(1).says("not in this commit's log");
    alice.git("push origin main");
    let pushed = alice.git("push origin release").says("only on another branch");
    let fresh = alice.clone_into("fresh", "--branch release");
    fresh.seal("check && git seal unlock");
    assert_eq!(fresh.text(".env"), lines("release", "after"));
    alice.sh(&format!("{} && git commit -m records && git push origin release", pushed.hint("reseal")));
    alice.seal("check").never_says("warning");
}

#[test]
fn criss_cross_and_add_add_merges_stay_sealed() {
    let alice = diverged(lines("ours", "z"), lines("a", "theirs"));
    alice.git("branch before && git merge topic && git switch topic && git merge before");
    alice.commit("secrets/both", secret("topic"));
    alice.commit(".env", lines("ours", "again"));
    alice.git("switch main");
    alice.commit("secrets/both", secret("main"));
    alice.commit(".env", lines("more", "theirs"));
    alice.try_git("merge topic").exits(1).says("CONFLICT (add/add)");
    assert_eq!(alice.text(".env"), lines("more", "again"));
    assert!(alice.text("secrets/both").contains(&format!("{}=======\n{}", secret("main"), secret("topic"))));
    alice.assert_no_leak();
}

#[test]
fn a_sealed_base_is_not_quoted_in_a_plaintext_conflict() {
    let alice = Team::new().founder();
    alice.write(".gitattributes", ".env merge=seal\n");
    alice.git("add .gitattributes && git commit --no-verify -m 'no filter' && git branch topic");
    for branch in ["topic", "main"] {
        alice.git(&format!("switch -f {branch}"));
        alice.stage_raw(".env", branch);
        alice.git("commit --no-verify -m plain && git checkout .env");
    }
    alice.try_git("-c merge.conflictStyle=diff3 merge topic").exits(1);
    assert!(alice.text(".env").contains("main\n=======\ntopic"));
    alice.assert_no_leak();
}

#[test]
fn gits_own_files_merge_as_plaintext_inside_a_sealed_directory() {
    let alice = Team::new().founder();
    alice.commit("secrets/.gitignore", "a\n1\n2\n3\nz\n");
    alice.git("switch -c topic");
    alice.commit("secrets/.gitignore", "a\n1\n2\n3\nZ\n");
    alice.git("switch main");
    alice.commit("secrets/.gitignore", "A\n1\n2\n3\nz\n");
    alice.git("merge topic");
    assert_eq!(alice.blob("HEAD:secrets/.gitignore"), b"A\n1\n2\n3\nZ\n");
}

/// Every file exists twice, sealed and plain, and git's own merge of the plain one is the right answer.
#[test]
#[cfg_attr(windows, ignore = "takes too long under Wine")]
fn results_equal_gits_own_on_random_edits() {
    let cases = std::env::var("GIT_SEAL_TEST_MERGES").map_or(120, |cases| cases.parse().unwrap());
    let mut random = fastrand::Rng::with_seed(7);
    let mut versions: Vec<[String; 3]> = Vec::new();
    for _ in 0..cases {
        // Few distinct lines give the repeats that make diffs ambiguous.
        let (variety, length) = ([2, 4, 12, 200][random.usize(..4)], [6, 15, 40, 120][random.usize(..4)]);
        let base: Vec<usize> = (0..random.usize(..length)).map(|_| random.usize(..variety)).collect();
        let line_end = if random.usize(..6) == 0 { "\r\n" } else { "\n" };
        versions.push([0, 1, 1].map(|edited| {
            let mut lines = base.clone();
            for _ in 0..edited * random.usize(1..5) {
                let at = random.usize(..=lines.len());
                let end = (at + random.usize(..3)).min(lines.len());
                lines.splice(at..end, (0..random.usize(..4)).map(|_| random.usize(..variety + 2)).collect::<Vec<_>>());
            }
            let text: String = lines.iter().map(|line| format!("line {line}{line_end}")).collect();
            if random.usize(..10) == 0 { text.trim_end().to_owned() } else { text }
        }));
    }

    let alice = Team::new().founder();
    for (side, switch) in ["switch -c base", "switch -c theirs base", "switch -c ours base"].iter().enumerate() {
        alice.git(switch);
        for (case, version) in versions.iter().enumerate() {
            ["secrets", "plain"]
                .iter()
                .for_each(|directory| alice.write(format!("{directory}/{case}"), &version[side]));
        }
        alice.git("add -A && git -c 'seal.allowCopy=plain/**' commit -m side");
    }
    // Git before 2.44 gives a driver no labels.
    let (has_labels, trims_further) = (git_is_at_least(44), git_is_at_least(54));
    let unlabelled = |text: String| -> String {
        let is_marker = |line: &str| !has_labels && ["<<<", ">>>", "|||"].iter().any(|mark| line.starts_with(mark));
        text.split_inclusive('\n').map(|line| if is_marker(line) { &line[..7] } else { line }).collect()
    };
    for style in ["merge", "diff3", "zdiff3"] {
        alice.try_git(&format!("-c merge.conflictStyle={style} merge theirs")).exits(1);
        let status = alice.status();
        assert!((cases / 10..cases * 9 / 10).contains(&status.matches("UU plain/").count()), "{status}");
        for (case, version) in versions.iter().enumerate() {
            let [sealed, plain] = ["secrets", "plain"].map(|directory| {
                (
                    unlabelled(alice.text(format!("{directory}/{case}"))),
                    status.contains(&format!("UU {directory}/{case}\n")),
                )
            });
            // Git 2.54 began to trim some hunks further, so its conflicts can be narrower than ours.
            let are_comparable = !trims_further || !sealed.1 || !plain.1;
            assert!(sealed == plain || !are_comparable, "{style} of {version:?}:\n{sealed:?}\n{plain:?}");
        }
        alice.git("merge --abort");
    }
}

/// Git sets staged edits aside for a merge, and puts them back with `stash apply --index`.
#[test]
fn a_refused_merge_keeps_what_was_staged_under_a_newer_key() {
    let alice = diverged(lines("ours", "z"), lines("a", "theirs"));
    alice.seal("rotate --lazy && git commit -m rotate");
    alice.write(".env", lines("staged", "z"));
    alice.git("add .env");
    alice.try_git("merge topic").exits(2).says("would be overwritten");
    assert_eq!((alice.text(".env"), alice.status()), (lines("staged", "z"), "M  .env\n".into()));
    alice.git("stash && git stash pop --index");
    assert_eq!((alice.text(".env"), alice.status()), (lines("staged", "z"), "M  .env\n".into()));
}

#[test]
fn checkout_writes_a_conflict_again_in_the_style_that_it_is_given() {
    let alice = diverged(lines("ours", "z"), lines("theirs", "z"));
    alice.try_git("merge topic").exits(1);
    for (option, has_base) in [("--conflict=diff3", true), ("--merge", false), ("--conflict zdiff3", true)] {
        alice.git(&format!("checkout {option} .env"));
        assert_eq!(alice.text(".env").contains(&format!("A={MARKER}-a\n")), has_base, "{option}");
    }
}

#[test]
fn an_exception_to_a_rule_keeps_its_own_merge_driver() {
    let alice = Team::new().founder();
    alice.commit("secrets/CHANGES", "start\n");
    alice.seal("untrack --yes secrets/CHANGES && echo 'secrets/CHANGES merge=union' >> .gitattributes");
    alice.git("commit -am open && git switch -c topic && echo theirs >> secrets/CHANGES && git commit -am theirs");
    alice.git("switch main && echo ours >> secrets/CHANGES && git commit -am ours && git merge topic");
    assert_eq!(alice.text("secrets/CHANGES"), "start\nours\ntheirs\n");
    alice.git("rm .gitattributes");
    alice.write("secrets/new", secret("new"));
    alice.git("add secrets/new");
    alice.assert_no_leak();
}
