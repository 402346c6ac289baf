//! One work tree or one group is locked, and the rest stay open.

use super::*;
use crate::merging::{diverged, lines};

#[test]
fn a_locked_work_tree_stays_so_through_checkouts_merges_and_other_unlocks() {
    let alice = diverged(lines("ours", "z"), lines("a", "theirs"));
    alice.git("worktree add -b agent ../agent");
    let agent = alice.at("../agent");
    agent.seal("lock --work-tree").says("Locked this work tree; sealed 1 file");
    assert_eq!(alice.text(".env"), lines("ours", "z"));

    let keyless = agent.with("GIT_SEAL_HOME", &alice.home.join("none").display().to_string());
    for command in [
        "checkout --detach topic",
        "switch agent",
        "merge topic",
        "reset --hard",
        "seal unlock --catch-up",
        "seal doctor --fix",
    ] {
        keyless.git(command).quietly();
        alice.seal("unlock && git seal doctor --fix");
        assert_nothing_stored(&agent);
        agent.assert_clean();
    }
    assert_eq!(keyless.seal("get .env").stdout, lines("ours", "theirs"));
    agent.git("log -p && git seal status").says("This work tree is locked").never_says(MARKER);
    agent.try_seal("cat HEAD:.env").exits(3);
    agent.try_seal("uninstall").exits(1).says("this clone is unlocked");
    agent.try_sh("git seal get .env >copy && git add copy && git commit -m copy").exits(1).says(".env");
    agent.git("rm -f copy");
    set(&keyless, "secrets/new", "A", "new");
    assert_nothing_stored(&agent);

    agent.seal("unlock");
    agent.git("switch --detach topic");
    assert_eq!(agent.text(".env"), lines("a", "theirs"));
}

#[test]
fn the_main_work_tree_can_be_the_locked_one_and_lock_there_covers_all() {
    let alice = Team::new().founder();
    alice.append(".env", "EDIT=1\n");
    alice.try_seal("lock --work-tree").exits(1).says("edits that git does not have");
    alice.seal("lock --work-tree --force && git worktree add ../open");
    assert_eq!(alice.seal("get .env EDIT").line(), "1");
    assert_eq!(alice.text("../open/.env"), secret("first"));
    alice.seal("lock");
    assert_nothing_stored(&alice);
    assert_nothing_stored(&alice.at("../open"));
}

#[test]
fn a_setting_locks_each_new_work_tree_and_no_earlier_one() {
    let alice = Team::new().founder();
    alice.git("branch empty $(git commit-tree -m empty $(git hash-object -w -t tree /dev/null))");
    alice.git("worktree add ../earlier && git config seal.lockNewWorkTrees true");
    for (name, command) in [
        ("new", "worktree add ../new"),
        ("later", "worktree add --no-checkout ../later && git -C ../later checkout"),
        ("bare", "worktree add ../bare empty && git -C ../bare switch --detach main"),
    ] {
        alice.git(command).quietly();
        alice.seal("unlock");
        assert_sealed(alice.read(format!("../{name}/.env")));
        assert_eq!(alice.at("..").at(name).seal("status --json").json()["work_tree_locked"], true);
    }
    for open in [alice.at("../earlier"), alice.clone()] {
        open.sh("git status && rm .env && git checkout .env");
        assert_eq!(open.text(".env"), secret("first"));
    }
    let new = alice.at("../new");
    new.seal("unlock && rm .env && git checkout .env");
    assert_eq!(new.text(".env"), secret("first"));
}

#[test]
fn one_group_is_locked_in_every_work_tree() {
    let [alice, _] = Team::new().with_prod();
    alice.git("worktree add ../other");
    alice.append(".env", "EDIT=1\n");
    alice.try_seal("lock --group none").exits(1).says("none");
    alice.seal("lock --group prod").says("Locked group prod; sealed 2 files");
    set(&alice, "prod.env", "TOKEN", "second");
    alice.seal("unlock --catch-up");
    ["prod.env", "../other/prod.env"].into_iter().for_each(|path| assert_sealed(alice.read(path)));
    alice.try_seal("cat HEAD:prod.env").exits(3).says("locked for group prod");

    alice.git("commit -am both && git seal lock --group default");
    assert_nothing_stored(&alice);
    alice.seal("unlock");
    assert_eq!([alice.text("prod.env"), alice.text(".env")], [secret("second"), secret("first") + "EDIT=1\n"]);
}
