//! A clone's own files: repairing them where they are, and keeping them out of git.

use crate::harness::*;

#[test]
fn a_damaged_file_is_repaired_by_its_hint_and_no_rule_is_forgotten() {
    for team in Team::in_each_format() {
        let alice = team.founder();
        alice.write("prod.env", secret("prod"));
        alice.git("switch -c feature && git seal track prod.env && git commit -m prod && git switch main");
        let (root, key) = (alice.root(), alice.current_key());
        alice.sh("cp -a . ../before");
        for files in ["state.json", "memory.json", "keys", "records/*", "state.json memory.json keys"] {
            alice.sh("find . -mindepth 1 -delete && cp -a ../before/. .");
            alice.sh(&format!("cd .git/seal && for file in {files}; do echo '{{\"form' > $file; done"));
            alice.sh(&alice.try_seal("status").says("is damaged").hint("doctor --fix")).says("fixed: ");
            assert_eq!((alice.root(), alice.current_key()), (root.clone(), key.clone()), "{files}");
            alice.assert_clean();
            alice.write("prod.env", secret("new"));
            alice.git("add prod.env");
            assert_eq!(key_of(alice.blob(":prod.env")), key, "{files}");
        }
    }
}

#[test]
fn a_repaired_clone_still_knows_of_a_removal_that_was_pushed_away() {
    let [alice, bob, carol] = Team::new().with_members(["alice", "bob", "carol"]);
    alice.seal("member remove bob@example.com");
    alice.publish();
    carol.git("pull && git seal unlock");
    bob.force_publish();
    carol.git("fetch && git reset --hard origin/main && git reflog expire --expire=now --all && git gc -q --prune=now");
    for damage in [": >", "rm", "rm .git/seal/memory.json"] {
        carol.sh(&format!("{damage} .git/seal/state.json"));
        carol.try_seal("unlock").exits(4).says("doctor --fix");
        carol.try_seal("doctor --fix").says("fixed: ");
        carol.seal("unlock");
        assert_eq!(carol.current_key(), alice.current_key());
    }
    carol.sh("cd .git/seal && cp state.json memory.json");
    let repair = carol.try_seal("unlock").exits(1).says("delete that file").hint("doctor");
    carol.sh(&format!("rm .git/seal/memory.json && {{ {repair}; git seal unlock; }}"));
    assert_eq!(carol.current_key(), alice.current_key());
    carol.sh("cd .git/seal && for file in state.json records/*; do : > $file; done");
    carol.sh(&carol.try_seal("doctor --fix").says("has lost these records").hint("member list"));
}

#[test]
fn a_rule_whose_group_is_lost_seals_for_no_guess() {
    let alice = Team::in_format(1).founder();
    alice.write("prod.env", secret("prod"));
    alice.seal("group create prod && git commit -m group && git push && git switch -c feature");
    alice.seal("track --group prod prod.env && git commit -m prod && git push origin feature && git switch main");
    alice.git("branch -D feature && git update-ref -d refs/remotes/origin/feature");
    alice.sh(": > .git/seal/memory.json && git seal doctor --fix").says("memory.json is damaged");
    alice.write("prod.env", secret("new"));
    let track = alice.try_git("add prod.env").exits(128).says("no longer knows for which group").hint("track");
    alice.sh(&format!("{} --yes", track.replace("GROUP", "prod")));
    assert_ne!(key_of(alice.blob(":prod.env")), alice.current_key());
}

#[test]
fn a_group_key_is_not_committed_under_any_name() {
    let alice = Team::new().founder();
    alice.git("lfs install --skip-repo && git lfs track '*.tar' && git commit -am lfs && git push");
    for (path, copy) in [
        ("in-lfs.tar", "tar -cf in-lfs.tar .git/seal"),
        ("notes.txt", "cp .git/seal/keys notes.txt"),
        ("seal.old/keys", "mkdir seal.old && cp .git/seal/keys seal.old"),
        ("link", "git seal recovery-key | sed 's/^/key%3D/' > link"),
        ("README", "git seal recovery-key >> README"),
        ("backup", "git seal recovery-key | iconv -t UTF-16 > backup"),
    ] {
        alice.sh(&format!("{copy} && git add -A"));
        let refused = alice.try_git("commit -m work").exits(1).says(path).says("holds a group key");
        alice.git("commit --no-verify -m work");
        alice.try_git("push").exits(1).says("holds a group key");
        alice.git("reset --soft HEAD^");
        alice.sh(&refused.hint("--cached"));
        alice.git("reset --hard && git clean -fd");
    }
    alice.sh("mkdir secrets && cp .git/seal/keys secrets/keys");
    alice.try_git("add secrets").exits(128).says("a copy of a clone's key file");
}

#[test]
fn a_personal_key_of_a_member_is_not_committed_under_any_name() {
    let alice = Team::new().founder();
    let (ssh, age) = (alice.ssh_key("other", "-t ed25519 -C ssh"), alice.age_key("other.txt"));
    alice.sh("GIT_SEAL_HOME=~/other git seal key generate && GIT_SEAL_HOME=~/other git seal key export --secret > ~/other.asc");
    // They are only keys, until their owners are members.
    alice.sh("cp ~/.ssh/other ~/other.txt ~/other.asc . && git add -A && git seal check --staged && git reset --hard");
    alice.seal(&format!(
        "member add --yes {ssh} && git seal member add --yes {age} && git seal member add --yes ~/other.asc"
    ));
    alice.publish();
    for copy in [
        "cat ~/.ssh/other",
        "iconv -t UTF-16 ~/other.txt",
        "cat ~/other.asc",
        "ssh-keygen -q -N '' -t ed25519 -f ~/stranger && cat ~/stranger ~/.ssh/other",
        r#"awk '{ printf "%s\\n", $0 }' ~/.ssh/other | sed 's/.*/KEY="&"/'"#,
        "sed 's/^/# /' ~/.ssh/other",
        "gpg --dearmor < ~/other.asc",
        "puttygen ~/.ssh/other -o ~/other.ppk && cat ~/other.ppk",
    ] {
        alice.sh(&format!("{copy} > backup && git add -A"));
        alice.try_git("commit -m work").exits(1).says("backup").says("holds the personal key of");
        alice.git("commit --no-verify -m work");
        alice.try_git("push").exits(1).says("holds the personal key of");
        alice.git("reset --hard HEAD^");
    }
    alice.sh("ssh-keygen -q -p -a 1 -N 'a passphrase' -f ~/.ssh/other && cp ~/.ssh/other backup && git add -A");
    alice.git("commit -m meant").says("warning").says("guesses its passphrase");
    // The warning does not stand in for a refusal.
    alice.sh("ssh-keygen -q -p -a 1 -P 'a passphrase' -N 'another one' -f ~/.ssh/other");
    alice.commit("secrets/other", alice.read(alice.home.join(".ssh/other")));
    alice.try_sh("cp secrets/other copy && git add -A && git commit -m copy").exits(1).says("a plaintext copy");
}

#[test]
fn lock_says_what_it_could_not_seal_without_the_key_file() {
    let alice = Team::new().founder();
    let locked = alice.sh("rm .git/seal/keys && git seal lock").says("but for 1 file in plaintext").says("has no key");
    alice.sh(&locked.hint("unlock"));
    assert_sealed(alice.read(".env"));
}
