//! A subtree that has sealed files and a log of its own.

use crate::harness::*;

#[test]
fn it_blocks_nothing_and_its_files_can_be_adopted() {
    // `git subtree` is not in every build of git. These are the commits that it makes.
    let squash = "git update-ref refs/lib $(git commit-tree -m squashed FETCH_HEAD^{tree})";
    for history in ["git update-ref refs/lib FETCH_HEAD", squash] {
        let team = Team::new();
        let [alice, bob] = team.with_members(["alice", "bob"]);
        team.guard_server();
        // Older than our log, and with a sealed file at a path where we have plaintext.
        let carol = team.person("carol").with("GIT_COMMITTER_DATE", "2020-01-01T00:00:00Z");
        ["README", ".env"].iter().for_each(|name| carol.write(name, secret("carol")));
        carol.git("init && git seal init README .env && git commit -m lib && git seal rotate && git commit -m rotate");
        alice.git(&format!("fetch {} && {history}", carol.dir.display()));
        alice.git(
            "merge -s ours --no-commit --allow-unrelated-histories refs/lib && git read-tree --prefix=lib/ -u refs/lib",
        );
        alice.git("commit -m subtree && git push");

        bob.git("pull && git seal rotate && git commit -m rotate && git push");
        let fresh = bob.clone_into("fresh", "");
        fresh.seal("check --history && git seal check HEAD~2..HEAD && git seal unlock && git seal verify --history");
        assert_eq!(fresh.root(), alice.root());
        alice.git("pull");
        let adopt = alice.seal("status").says("lib/ came with a log of its own").says("lib/README").hint("git add");
        alice.sh(&format!(
            "cp {0}/README {0}/.env lib && {adopt} && git commit -m adopt && git push",
            carol.dir.display()
        ));
        alice.seal("status").never_says("a log of its own");
        bob.git("pull");
        assert_eq!(bob.text("lib/README"), secret("carol"));
        team.server().assert_no_leak();
    }
}

#[test]
fn the_real_log_cannot_be_passed_off_as_a_subtree() {
    let team = Team::new();
    let [_, bob] = team.with_members(["alice", "bob"]);
    let mallory = team.person("mallory");
    mallory.git(&format!(
        "init && git seal init && git seal member add --yes {}/cert.asc && git commit -m root",
        bob.home.display()
    ));
    mallory.git(&format!(
        "fetch {} main && git merge -s ours --no-commit --allow-unrelated-histories FETCH_HEAD",
        team.origin().display()
    ));
    mallory.git("read-tree --prefix=lib/ -u FETCH_HEAD && git commit --no-verify -m subtree");
    let push = format!("push --no-verify {} main", team.origin().display());
    team.guard_server();
    mallory.try_git(&push).exits(1).says("another log");
    team.server().sh("rm hooks/pre-receive");
    mallory.git(&push);
    let fresh = bob.clone_into("fresh", "");
    fresh.try_seal("unlock").exits(4).says("--trust");
    fresh.try_seal("check HEAD^2..HEAD").exits(1);
}
