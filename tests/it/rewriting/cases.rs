use super::*;

#[test]
fn history_is_sealed_and_stays_readable_until_the_old_objects_go() {
    let alice = too_late(&Team::new());
    let (before, first, tree) =
        (refs(&alice), alice.git("rev-parse HEAD~3").line(), alice.git("rev-parse HEAD:").line());
    alice.seal("check --history");
    alice.try_seal("check --history --current-rules").exits(1).says("2 problems").says("git seal rewrite");
    alice.seal("rewrite --dry-run").says(".env: 2 versions").says("3 commits").says("refs/tags/v1").never_says(MARKER);
    alice.try_seal("rewrite").exits(1).says("Rewrite history?");
    assert_eq!(refs(&alice), before);

    let report = alice.seal("rewrite --yes").says("Change the secrets").says("refs/remotes/origin/main");
    assert_history_is_sealed(&alice);
    assert_eq!([alice.git("rev-parse HEAD~3").line(), alice.git("rev-parse HEAD:").line()], [first, tree]);
    alice.git("log -p").says("-TOKEN=hunter2-first\n+TOKEN=hunter2-second");
    alice.git("cat-file tag v1").says("release");
    alice.seal("rewrite").says("nothing to rewrite");
    alice.try_seal("exposed").exits(1).says("everyone");

    alice.git("reflog expire --expire=now --all && git gc -q --prune=now && git seal rewrite --undo");
    assert_eq!(refs(&alice), before);
    assert_eq!(alice.seal("rewrite --yes").stdout, report.stdout);

    alice.seal("rewrite --drop-old --yes").says("still has 2 unsealed versions").says("origin/main");
    report.stdout.lines().filter(|line| line.trim().starts_with("git push")).for_each(|push| drop(alice.sh(push)));
    alice.seal("check --history --current-rules && git seal rewrite --drop-old --yes").says("no unsealed version");
    alice.assert_no_leak();
    alice.try_seal("rewrite --undo").exits(1).says("no rewrite to undo");

    let fresh = alice.clone_into("fresh", "--depth 1 --branch v1");
    fresh.seal("unlock --strict");
    assert_eq!(fresh.text(".env"), secret("first"));
}

#[test]
fn earlier_names_are_sealed_and_a_later_public_file_of_that_name_is_not() {
    let alice = Team::new().clone_as("alice");
    let settings = |last: &str| format!("A={MARKER}-a\nB={MARKER}-b\nC={MARKER}-{last}\n");
    alice.commit("old dir/config", settings("1"));
    alice.git("switch -c side");
    alice.commit("old dir/config", settings("side"));
    alice.git("switch main && git mv 'old dir/config' app.conf && git commit -m move && git rm -q app.conf");
    alice.write(".env", settings("edited"));
    alice.seal("init .env && git commit -m 'move and seal'");
    alice.commit("app.conf", "public\n");
    alice.try_seal("check --history --current-rules").exits(1).says("app.conf").says("later became .env");

    alice.seal("rewrite --yes").says("old dir/config: 2 versions, for group default; an earlier name of .env");
    assert_history_is_sealed(&alice);
    assert_eq!(alice.blob("HEAD:app.conf"), b"public\n");
    visit(&alice, "side");
    assert_eq!(alice.text("old dir/config"), settings("side"));
    visit(&alice, "main");
}

#[test]
fn a_commit_that_swaps_a_secret_for_an_example_can_be_pushed_and_the_example_is_named() {
    let alice = Team::new().clone_as("alice");
    alice.commit(".env", format!("HOST=db.example.com\nUSER=billing\n{}", secret("a")));
    alice.git("rm .env");
    alice.commit(".env.example", "HOST=db.example.com\nUSER=billing\nTOKEN=\n");
    alice.commit("README", "public\n");
    alice
        .seal("init .env && git commit -m seal && git seal rewrite --yes")
        .says("much of the content of a sealed file")
        .says("  .env.example");
    assert_history_is_sealed(&alice);
    alice.git("push origin main");
}

#[test]
fn other_lines_and_later_moves_do_not_keep_a_commit_from_opening() {
    let team = Team::new();
    let alice = team.clone_as("alice");
    alice.write(".gitattributes", "* text eol=lf\r\n");
    alice.write("secrets/.gitattributes", "*.key ident filter=other\n");
    alice.write("secrets/README", "public\n");
    alice.write("secrets/a.key", secret("$Id$"));
    alice.git("add -A");
    alice.commit("prod.env", secret("prod"));
    alice.git("tag first && git rm -q secrets/.gitattributes && git commit -m tidy");
    alice.seal("init prod.env 'secrets/**' && git commit -m seal && git seal untrack --yes secrets/README");
    alice.commit("prod.env", secret("for default"));
    alice.seal("group create prod && git seal track --yes --group prod prod.env && git commit -m move");

    alice.seal("rewrite --yes").says("SOME WERE FOR GROUP default ONLY");
    assert_history_is_sealed(&alice);
    for revision in alice.git("rev-list --reverse main").stdout.lines() {
        visit(&alice, revision);
        assert_eq!((alice.text("secrets/a.key"), alice.text("secrets/README")), (secret("$Id$"), "public\n".into()));
    }
    alice.seal("who prod.env --at first").says("of group prod");
}

#[test]
fn plaintext_in_head_and_in_another_work_tree_follows_and_a_kill_there_is_finished() {
    let alice = too_late(&Team::new());
    alice.git("worktree add -b old ../old v1 && git worktree add --detach ../loose v1");
    let old = alice.at("../old");
    old.write("README", "edited\n");
    alice.try_seal("rewrite --yes").exits(1).says("old has uncommitted changes");
    old.git("restore README");
    alice.seal("rewrite --yes").says("still on an old commit").says("loose");
    old.assert_clean();
    assert_sealed(old.blob(":.env"));
    assert_eq!(old.text(".env"), secret("first"));

    old.git("read-tree -m -u HEAD refs/seal/rewrites/1/old/heads/old");
    alice.seal("rewrite --yes");
    old.assert_clean();
    alice.seal("rewrite --undo");
    assert_eq!((old.status(), old.blob(":.env")), (String::new(), secret("first").into_bytes()));
}

#[test]
fn named_refs_move_alone_and_the_others_join_them_later() {
    let alice = too_late(&Team::new());
    alice.git("branch old HEAD~ && git notes add -m note HEAD~ && echo x >>README && git stash");
    alice.try_seal("rewrite origin/main").exits(2).says("git branch NAME");
    let report = alice.seal("rewrite --yes --json main").json();
    assert_eq!(
        report["remains"]["refs"].to_string(),
        r#"["refs/heads/old","refs/remotes/origin/main","refs/tags/v1"]"#
    );
    assert_eq!(
        (&report["remains"]["stashes"], &report["remains"]["notes"][0]),
        (&1.into(), &"refs/notes/commits".into())
    );
    alice.git(&format!("notes copy --stdin <'{}'", report["map"].as_str().unwrap()));
    alice.git("notes show HEAD~").says("note");

    alice.seal("rotate && git commit -m rotate");
    alice.try_seal("rewrite --undo").exits(1).says("have moved since");
    alice.seal("rewrite --yes");
    assert_eq!(alice.git("rev-parse old").line(), alice.git("rev-parse HEAD~2").line());
    alice.sh("echo y >>README && git stash && git seal rewrite --drop-old --yes");
    assert_eq!(alice.git("stash list").stdout.lines().count(), 2);
}

#[test]
fn signatures_that_would_be_lost_are_listed() {
    let alice = too_late(&Team::new());
    let key = alice.ssh_key("id_ed25519", "-t ed25519");
    alice.sh(&format!("chmod 600 ~/.ssh/id_ed25519 && git config gpg.format ssh && git config user.signingKey {key}"));
    alice.git("commit -S --allow-empty -m signed && git tag -s v2 -m signed");
    let signed = [alice.git("rev-parse HEAD").line(), "refs/tags/v2".to_owned()];
    assert_eq!(alice.seal("rewrite --dry-run --json").json()["signatures"], serde_json::json!(signed));
    alice.seal("rewrite --yes");
    alice.git("cat-file tag v2 && git cat-file commit HEAD").says("signed").never_says("SSH SIGNATURE");
}

#[test]
fn it_refuses_what_it_could_not_do_whole() {
    let team = Team::new();
    let alice = too_late(&team);
    alice.seal(&format!("member add --yes {}", team.person("bob").new_cert()));
    alice.seal("group create prod && git seal track --yes --group prod .env && git commit -m prod && git push");
    let before = refs(&alice);
    alice.write("README", "edited\n");
    alice.try_seal("rewrite --yes").exits(1).says("uncommitted changes");
    alice.git("restore README && GIT_SEQUENCE_EDITOR='sed -i 1ibreak' git rebase -i HEAD~");
    alice.try_seal("rewrite --yes").exits(1).says("under way");
    alice.git("rebase --abort && git replace --graft HEAD~");
    alice.try_seal("rewrite --yes").exits(1).says("replace refs");
    alice.git("replace -d $(git replace)");
    assert_eq!(refs(&alice), before);

    let shallow = alice.clone_into("shallow", "--depth 1");
    shallow.seal("unlock");
    shallow.sh(&shallow.try_seal("rewrite --yes").exits(1).hint("unshallow"));
    shallow.seal("rewrite --yes");
    let bob = team.clone_as("bob");
    bob.seal("unlock");
    bob.try_seal("rewrite --yes").exits(3).says("cannot seal the old versions of .env");
    team.server().try_seal("check --history --current-rules").exits(1).says("2 problems");
}

#[test]
fn git_crypts_versions_are_converted() {
    let alice = Team::new().clone_as("alice");
    alice.sh("git-crypt init && echo '*.env filter=git-crypt diff=git-crypt' >.gitattributes && git add .");
    alice.commit("gone.env", secret("gone"));
    alice.commit("empty.env", "");
    alice.git("tag old && git rm gone.env");
    alice.commit("app.env", secret("app"));
    alice.seal("migrate git-crypt && git commit -m migrate");
    alice.try_seal("check --history --current-rules").exits(1).says("encrypted by git-crypt");
    alice.seal("rewrite --yes");
    assert_history_is_sealed(&alice);
    assert!(!contains(
        &alice.sh("git rev-list --objects --no-object-names main | git cat-file --batch").bytes,
        "\0GITCRYPT"
    ));
    visit(&alice, "old");
    assert_eq!(alice.text("gone.env") + &alice.text("empty.env"), secret("gone"));
}

#[test]
fn a_version_in_git_lfs_is_sealed_with_its_content() {
    let alice = Team::new().clone_as("alice");
    alice.git("lfs install --local && git lfs track '*.key' && git add .");
    alice.commit("a.key", secret("large"));
    alice.git("tag old && git lfs untrack '*.key' && git seal init a.key && git commit -am seal");
    alice.seal("rewrite --yes").says("a version in Git LFS");
    assert_eq!(alice.seal("cat old:a.key").stdout, secret("large"));
    visit(&alice, "old");
}
