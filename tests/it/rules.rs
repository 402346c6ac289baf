//! A push cannot weaken a rule, and a clone does not forget one.

use std::time::SystemTime;

use crate::harness::*;

const RULE: &str = "filter=seal diff=seal merge=seal -text";

fn guard_the_server(team: &Team) {
    team.guard_server();
}

fn kinds(run: Run) -> Vec<String> {
    run.json()["findings"].as_array().unwrap().iter().map(|found| found["kind"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn whatever_is_done_to_a_rule_its_files_stay_sealed() {
    for tampering in [
        "git rm -r .git-seal .gitattributes",
        "git rm .gitattributes",
        "echo '.env -filter' >> .gitattributes",
        "echo '* filter=other' >> .gitattributes",
        ": > .gitattributes; echo TOKEN=old > .env; mkdir .git-seal/unsealed; echo 'unsealed .env' > .git-seal/unsealed/a.txt",
    ] {
        for team in Team::in_each_format() {
            let (alice, mallory) = (team.founder(), team.clone_as("mallory"));
            mallory.sh(&format!("{tampering}; git add -A"));
            mallory.force_publish();
            alice.git("pull");
            alice.assert_clean();
            assert!(kinds(alice.try_seal("status --json")).contains(&"rule_weakened".into()), "{tampering}");

            alice.write(".env", secret("second"));
            alice.git("stash && git stash pop");
            alice.seal("lock --force");
            assert_sealed(alice.read(".env"));
            alice.seal("unlock");
            alice.try_git("commit -am work").exits(1).says("git seal track .env");
            alice.assert_no_leak();
        }
    }
}

#[test]
fn doctor_puts_back_the_lines_of_signed_rules() {
    let team = Team::new();
    let alice = team.founder();
    ["prod.env", "secrets/open.txt"].iter().for_each(|path| alice.write(path, "A=1\n"));
    alice.seal("group create prod && git seal track --group prod prod.env && git add -A && git commit -m prod");
    alice.seal("untrack --yes secrets/open.txt");
    alice.publish();
    let (mallory, attributes) = (team.clone_as("mallory"), "check-attr -a .env prod.env secrets/a secrets/open.txt");
    let before = mallory.git(attributes).stdout;
    for tampering in ["git rm -r .git-seal .gitattributes", "sed -i 's/ seal-group=prod//' .gitattributes; git add -u"]
    {
        mallory.sh(tampering);
        mallory.force_publish();
        team.server().try_seal("check").exits(1).says("weaker than these signed rules");
        // A new clone has no memory to go by, only the history.
        let fresh = alice.clone_into(&format!("fresh{}", tampering.len()), "");
        fresh.seal("unlock");
        fresh.try_seal("doctor").exits(1).says("git seal doctor --fix");
        fresh.seal("doctor --fix");
        fresh.publish();
        fresh.seal("check && git seal status");
        mallory.git("pull");
        assert_eq!(mallory.git(attributes).stdout, before);
    }
}

#[test]
fn a_branch_from_before_sealing_takes_no_new_plaintext() {
    for team in Team::in_each_format() {
        let alice = team.clone_as("alice");
        alice.commit(".env", "TOKEN=public\r\n");
        alice.git("branch old");
        if team.format == 1 {
            alice.start_format_1_log();
        }
        alice.seal(if team.format == 1 { "track .env secrets/" } else { "init .env secrets/" });
        alice.commit(".env", secret("first"));

        alice.git("switch old").quietly();
        alice.assert_clean();
        alice.commit("README", "other work\n");
        alice.write(".env", secret("on-old"));
        alice.write("secrets/new", secret("new"));
        alice.git("add -A");
        alice.try_git("commit -m work").exits(1).says("git seal track .env");
        alice.seal("track .env secrets/new").says("started the log");
        alice.git("commit -m work && git push origin old && git seal check HEAD~..HEAD");
        alice.assert_no_leak();
    }
}

#[test]
fn the_hooks_hold_a_client_that_skips_filters_to_the_remembered_rules() {
    let team = Team::new();
    let alice = team.founder();
    alice.git("switch --orphan pages");
    alice.stage_raw(".env", secret("raw"));
    alice.try_git("commit -m raw").exits(1).says("this clone knows that path as sealed");
    alice.git("commit --no-verify -m raw");
    alice.try_git("push origin pages").exits(1).says("this clone knows that path as sealed");
    guard_the_server(&team);
    alice.try_git("push --no-verify origin pages").exits(1).says("the default branch seals that path");
}

#[test]
fn the_server_takes_no_note_for_a_signed_rule_and_sees_its_own_objects() {
    for team in Team::in_each_format() {
        let (alice, mallory) = (team.founder(), team.clone_as("mallory"));
        guard_the_server(&team);
        mallory.sh(": > .gitattributes; git commit -am 'the rule is lost'");
        mallory.try_git("push").exits(1).says("no rule covers it");

        mallory.sh("echo TOKEN=old > .env; mkdir .git-seal/unsealed; echo 'unsealed .env' > .git-seal/unsealed/a.txt");
        mallory.git("add -A && git commit --amend -m note");
        assert_eq!(mallory.try_git("push").code == 0, team.format == 1);
        if team.format == 2 {
            alice.write(".env", "TOKEN=harmless\n");
            alice.git("commit -am harmless && git seal untrack --yes .env");
            alice.publish();
            alice.commit_and_push(".env", "TOKEN=still-harmless\n");
        }
    }
}

#[test]
fn a_signed_withdrawal_frees_every_clone_and_a_note_only_those_that_confirm_it() {
    for team in Team::in_each_format() {
        let [alice, bob] = team.with_members(["alice", "bob"]);
        alice.commit_and_push("secrets/open.txt", "open\n");
        bob.git("pull");
        alice.seal("untrack --yes secrets/open.txt");
        alice.publish();
        bob.git("pull");
        bob.assert_clean();
        if team.format == 1 {
            bob.seal("status").says("an unsigned note asks").says("git seal untrack secrets/open.txt");
            bob.write("secrets/open.txt", "edited\n");
            bob.git("add -u");
            assert_sealed(bob.blob(":secrets/open.txt"));
            bob.seal("untrack --yes secrets/open.txt && git reset --hard && git seal status")
                .says("an unsigned note asks");
            bob.seal("untrack --yes secrets/open.txt").says("Confirmed");
            assert_eq!(bob.status(), "");
        }
        bob.commit_and_push("secrets/open.txt", "edited\n");
        assert_eq!(bob.blob("HEAD:secrets/open.txt"), b"edited\n");
        bob.seal("status").never_says("open.txt");
    }
}

#[test]
fn replaying_an_old_withdrawal_does_not_undo_a_later_rule() {
    for team in Team::in_each_format() {
        let alice = team.founder();
        alice.commit(".env", "TOKEN=harmless\n");
        alice.seal("untrack --yes .env && git commit -m unseal && git seal track .env");
        alice.publish();
        let mallory = team.clone_as("mallory");
        mallory.git("revert --no-edit HEAD && git push");
        alice.git("pull");
        alice.write(".env", secret("later"));
        alice.git("add .env");
        alice.assert_no_leak();
    }
}

#[test]
fn a_rule_on_an_unmerged_branch_binds_only_the_clones_that_have_checked_it_out() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    bob.write("notes.txt", "sealed on the branch\n");
    bob.git("switch -c seal-notes && git seal track notes.txt && git commit -m notes && git push origin seal-notes");
    alice.git("fetch && git seal rotate && git commit -m rotate");
    alice.commit("notes.txt", "plain on main\n");
    assert_eq!(alice.blob("HEAD:notes.txt"), b"plain on main\n");
    alice.git("switch seal-notes && git switch main");
    alice.write("notes.txt", secret("now"));
    alice.git("add notes.txt");
    alice.assert_no_leak();
}

#[test]
fn only_an_admin_of_its_group_can_free_a_path() {
    let team = Team::new();
    let [alice, bob] = team.with_members(["alice", "bob"]);
    alice.write("prod.env", secret("prod"));
    alice.seal("group create prod && git seal track --group prod prod.env");
    alice.publish();
    bob.git("pull");
    for command in ["untrack --yes prod.env", "track --yes --group default prod.env"] {
        bob.try_seal(command).exits(3).says("only an admin of group prod");
        assert_eq!(bob.status(), "");
    }

    // He signs both for the group that he is an admin of.
    for (action, table) in [("untrack", "[[withdraw]]\nrule"), ("track", "[[rule]]\npattern")] {
        let signed = format!(
            "# git-seal record\nformat = 2\nroot = \"{}\"\naction = \"{action}\"\ngroup = \"default\"\nauthor = \"{}\"\n\
             time = \"2026-01-02T03:04:05Z\"\nfollows = {:?}\n\n{table} = \"prod.env\"\n",
            bob.root(),
            bob.fingerprint(),
            bob.record_ids(),
        );
        bob.write_record(&bob.secret_key(), SystemTime::now(), &signed);
    }
    bob.sh("sed -i 's/ seal-group=prod//' .gitattributes; git add -A");
    bob.force_publish();
    alice.git("pull");
    alice.write("prod.env", secret("later"));
    alice.try_git("add prod.env").exits(128).says("prod and to default").says("git seal track --group GROUP prod.env");
    alice.seal("track --group prod prod.env && git commit -am later && git push");
    bob.git("pull");
    assert_sealed(bob.read("prod.env"));
}

#[test]
fn a_rule_written_by_hand_is_remembered_and_doctor_signs_it() {
    let team = Team::new();
    let alice = team.founder();
    alice.append(".gitattributes", format!("*.pem {RULE}\nca.pem !filter !diff !merge !text\n"));
    alice.write("ca.pem", "public\n");
    alice.git("add -A");
    alice.commit("tls.pem", secret("tls"));
    assert_eq!(kinds(alice.seal("status --json")), ["rule_unsigned"]);
    alice.git("switch -c before HEAD~");
    alice.write("other.pem", secret("other"));
    alice.write("ca.pem", "still public\n");
    alice.git("add -A");
    assert_eq!(alice.blob(":ca.pem"), b"still public\n");
    alice.assert_no_leak();

    alice.git("reset --hard && git switch main && git seal doctor --fix").says("sealed `*.pem` for default");
    alice.publish();
    assert_eq!(kinds(alice.seal("status --json")), [""; 0]);
}

#[test]
fn a_clone_with_only_a_recovery_key_tracks_unsigned() {
    let team = Team::new();
    let (alice, rescuer) = (team.founder(), team.clone_as("rescuer"));
    rescuer.pipe(alice.seal("recovery-key").bytes, "git seal unlock --recovery-key -").exits(0);
    rescuer.write("new.key", secret("new"));
    rescuer.seal("track new.key");
    rescuer.publish();
    assert_eq!(kinds(rescuer.seal("status --json")), ["rule_unsigned"]);
    rescuer.try_seal("untrack --yes .env").exits(3).says("only an admin");
    rescuer.assert_no_leak();
}

#[test]
fn nothing_writes_format_2_until_an_admin_upgrades() {
    let team = Team::in_format(1);
    let [alice, bob] = team.with_members(["alice", "bob"]);
    alice.write("prod.env", secret("prod"));
    alice.seal("group create prod && git seal track --group prod prod.env && git seal rotate && git seal doctor --fix");
    alice.publish();
    alice.try_sh("grep -r '^format = 2' .git-seal").exits(1);
    alice.seal("status").says("git seal upgrade");

    alice.try_seal("upgrade").exits(1).says("every teammate and CI job must upgrade");
    assert_eq!(alice.status(), "");
    let report = alice.seal("upgrade --yes --json").json();
    let signed: Vec<_> =
        report["signed"].as_array().unwrap().iter().map(|rule| rule["pattern"].as_str().unwrap()).collect();
    assert_eq!(signed, [".env", "secrets/**", "prod.env"]);
    alice.publish();
    alice.seal("upgrade").says("format 2 already").never_says("Signed");

    bob.git("pull && git seal rotate && git commit -m rotate && git push");
    assert_eq!(kinds(bob.seal("status --json")), [""; 0]);
    team.clone_as("mallory").sh("git rm -r .git-seal .gitattributes .env prod.env && git commit -m tidy && git push");
    let fresh = alice.clone_into("fresh", "");
    fresh.write("prod.env", secret("later"));
    fresh.seal("unlock && git add prod.env");
    fresh.assert_no_leak();
}

#[test]
fn sealing_does_not_depend_on_where_git_reads_its_attributes() {
    let alice = Team::new().person("alice");
    alice.git("init && git commit --allow-empty -m first && git config attr.tree HEAD");
    alice.write(".env", secret("first"));
    alice.seal("init .env");
    alice.write("more.env", secret("more"));
    alice.with("GIT_ATTR_SOURCE", "HEAD").seal("track more.env");
    [".env", "more.env"].iter().for_each(|path| assert_sealed(alice.blob(&format!(":{path}"))));
    alice.assert_no_leak();
}

#[test]
fn track_does_not_report_what_git_did_not_seal() {
    let alice = Team::new().founder();
    alice.write("more.env", "A=1\n");
    let unfiltered = "-c filter.seal.process= -c filter.seal.clean=cat -c filter.seal.required=false";
    alice
        .try_git(&format!("{unfiltered} seal track more.env"))
        .exits(1)
        .says("nothing was staged")
        .never_says("Sealed");
    assert_eq!(alice.git("ls-files more.env").stdout, "");
}

#[test]
fn a_blob_with_no_rule_or_no_log_is_a_finding_everywhere() {
    let team = Team::new();
    let alice = team.clone_as("alice");
    alice.write(".env", secret("first"));
    alice.seal("init .env");
    alice.try_git("commit -m only .env").exits(1).says("no rule covers it");
    alice.git("commit --no-verify -m only .env");
    alice.try_git("push origin main").exits(1).says("no rule covers it");
    assert_eq!(kinds(alice.try_seal("check --history --json").exits(1)), ["uncovered"]);
    guard_the_server(&team);
    alice.try_git("push --no-verify origin main").exits(1).says("seal-foreign");

    let other = team.person("other");
    other.write("sample.bin", alice.blob("HEAD:.env"));
    other.git("init && git add -A && git commit -m sample");
    other.try_seal("check").exits(1);
    other.commit(".gitattributes", "sample.bin seal-foreign\n");
    other.seal("check");
}

#[test]
fn a_key_store_in_the_work_tree_is_never_staged_or_sealed() {
    let tess = Team::new().person("tess");
    let tess = tess.at(&tess.home);
    let dots = "git --git-dir=$HOME/.dots --work-tree=$HOME";
    tess.write(".netrc", secret("netrc"));
    tess.write("backup.asc", secret("backup"));
    tess.sh(&format!("git init --bare .dots && {dots} seal init .netrc"));
    tess.sh(&format!("{dots} seal track '*.asc' git-seal/ .dots/seal/")).says("neither sealed nor staged");
    tess.sh(&format!("{dots} commit -m start && {dots} seal doctor; {dots} seal lock && {dots} seal unlock"));
    assert_eq!(tess.text("backup.asc"), secret("backup"));
    tess.sh(&format!("{dots} ls-files")).never_says("git-seal/keys").never_says(".dots/seal");
    tess.try_sh(&format!("{dots} add -f git-seal/keys")).exits(128).says("would lock you out");

    tess.sh(&format!("{dots} seal untrack --yes '*.asc' git-seal/ && {dots} add -f git-seal/keys"));
    tess.try_sh(&format!("{dots} commit -m keys")).exits(1).says("secret keys");
}

#[test]
fn a_rule_is_learned_although_it_has_no_files_yet() {
    for team in Team::in_each_format() {
        let [alice, bob] = team.with_members(["alice", "bob"]);
        bob.seal("track 'keys/**'");
        bob.publish();
        alice.git("pull");
        team.clone_as("mallory").git("revert --no-edit HEAD && git push");
        alice.git("pull");
        alice.write("keys/db", secret("db"));
        alice.git("add -A");
        alice.assert_no_leak();
    }
}

#[test]
fn a_signed_rule_that_came_and_went_in_one_pull_stops_the_commit() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    bob.seal("track db.key && git commit -m track && git revert --no-edit HEAD && git push --no-verify");
    alice.write("db.key", secret("db"));
    alice.git("pull && git add db.key");
    alice.try_git("commit -m db").exits(1).says("a signed rule says that it is sealed");
}

#[test]
fn a_clone_from_before_rules_were_remembered_is_protected_too() {
    for first_command in ["git seal install", "true"] {
        let team = Team::in_format(1);
        let alice = team.founder();
        alice.sh(&format!("rm .git/seal/memory.json .git/info/attributes && {first_command}"));
        team.clone_as("mallory").git("rm -r .git-seal .gitattributes && git commit -m tidy && git push");
        alice.git("pull");
        alice.write(".env", secret("second"));
        alice.try_git("commit -am work").exits(1).says("The commit is refused");
        if first_command != "true" {
            alice.assert_no_leak();
        }
    }
}

#[test]
fn a_line_below_our_block_is_named_by_doctor_and_gets_no_plaintext_committed() {
    let alice = Team::new().founder();
    alice.append(".git/info/attributes", "*env filter=other\n");
    alice.write(".env", secret("second"));
    alice.try_git("commit -am work").exits(1).says("The commit is refused");
    alice.try_seal("doctor").exits(1).says("info/attributes:").says("filter=other takes .env");

    alice.sh("sed -i 's/^[*]env /*.txt /' .git/info/attributes && git seal doctor");
    alice.git("commit -am work");
    assert_sealed(alice.git("cat-file blob HEAD:.env").bytes);
}

#[test]
fn upgrade_does_not_sign_a_rule_that_its_files_contradict() {
    let alice = Team::in_format(1).founder();
    alice.write("prod.env", secret("prod"));
    alice.seal(
        "group create prod && git seal track --group prod prod.env && sed -i 's/ seal-group=prod//' .gitattributes",
    );
    alice.git("commit --no-verify -am edited && git push --no-verify");
    let fresh = alice.clone_into("fresh", "");
    let report = fresh.seal("unlock >&2; git seal upgrade --yes --json").json();
    assert_eq!(report["unsigned"][0]["pattern"], "prod.env");
}

#[test]
fn what_is_written_through_a_link_at_a_sealed_path_is_not_committed() {
    for (link, written, target) in [
        ("rm .env; ln -s README .env", ".env", "README"),
        ("mkdir docs; echo a > docs/a; ln -s docs secrets", "secrets/new", "docs/new"),
    ] {
        let team = Team::new();
        let alice = team.founder();
        team.clone_as("mallory").sh(&format!("{link}; git add -A && git commit -m link && git push"));
        alice.git("pull");
        alice.write(written, secret("through"));
        let hint = format!("git -c 'seal.allowCopy={target}' commit");
        alice.try_git("add -A && git commit -m work").exits(1).says("symbolic link").says(&hint);
        alice.sh(&format!("{hint} -m meant"));
    }
}

#[test]
fn untrack_holds_when_git_cannot_trust_the_times_of_files() {
    for team in Team::in_each_format() {
        for racy in ["secrets/open.txt", ".env", ".gitattributes", "$(git ls-files)"] {
            let alice = Team::in_format(team.format).founder();
            alice.commit("secrets/open.txt", "open\n");
            alice.sh(&format!("touch -t 203701010000 {racy} && git add -u"));
            alice.seal("untrack --yes secrets/open.txt");
            alice.git(&format!("commit -m 'format {} {racy}'", team.format));
            assert_eq!(alice.blob("HEAD:secrets/open.txt"), b"open\n");
        }
    }
}

#[test]
fn a_move_to_another_group_holds_when_git_cannot_trust_the_times_of_files() {
    for team in Team::in_each_format() {
        for (moved, racy) in [(".env", ".env"), (".env", "secrets/db"), ("secrets/db", "$(git ls-files)")] {
            let alice = Team::in_format(team.format).founder();
            alice.commit("secrets/db", secret("db"));
            alice.seal("group create prod && git commit -m prod");
            alice.sh(&format!("touch -t 203701010000 {racy} && git add -u"));
            alice.seal(&format!("track --group prod {moved}"));
            alice.git(&format!("commit -m 'format {} {racy}'", team.format));
            alice.commit(moved, secret("later"));
            alice.seal("check --history && git seal status");
        }
    }
}

#[test]
fn an_untrack_that_a_forced_checkout_throws_away_frees_nothing() {
    for team in Team::in_each_format() {
        let alice = team.founder();
        alice.git("branch bare $(git commit-tree -m bare $(git mktree </dev/null))");
        for discard in ["switch -f bare", "reset --hard bare"] {
            alice.git("checkout -f -B main origin/main && git seal untrack --yes .env && git status");
            alice.git(discard);
            alice.write(".env", "TOKEN=written afterwards\n");
            alice.git("add -A");
            assert_sealed(alice.blob(":.env"));
        }
    }
}

#[test]
fn an_edit_that_is_stashed_with_a_move_to_another_group_comes_back() {
    for team in Team::in_each_format() {
        let alice = team.founder();
        alice.seal("group create prod && git commit -m prod && git seal track --group prod .env");
        alice.write(".env", secret("edited"));
        let pop = alice.git("stash && git stash pop");
        if team.format == 1 {
            alice.sh(&pop.hint("git seal unlock"));
        }
        assert_eq!(alice.text(".env"), secret("edited"));
    }
}
