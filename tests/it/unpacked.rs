//! The files of a commit with `.git-seal` and without `.git`, as in a deploy or a Docker build.

use crate::harness::*;

/// The same person in a new directory with the files of the origin's main branch.
pub fn unpack(team: &Team, person: &Person, name: &str) -> Person {
    let place = person.at(team.path(name));
    person.sh(&format!(
        "mkdir {0} && git -C {1} archive main | tar -x -C {0}",
        place.dir.display(),
        team.origin().display()
    ));
    place
}

#[test]
fn a_members_key_of_any_kind_opens_the_files_with_no_git_at_all() {
    for team in Team::of_each_mix() {
        let [alice, bob] = team.with_members(["alice", "bob"]);
        alice.write_script("secrets/run", &secret("run"));
        alice.write("secrets/id", secret("id"));
        alice.git("add -A && git seal track --private secrets/id && git seal rotate --lazy");
        alice.publish();
        let deploy = unpack(&team, &bob, "deploy");
        assert_eq!(bob.seal(&format!("decrypt {}", deploy.path(".env").display())).stdout, secret("first"));
        assert_eq!(deploy.at("secrets").seal("decrypt < run").stdout, secret("run"));

        let key = ["age.txt", ".ssh/id_ed25519"].map(|name| bob.home.join(name)).into_iter().find(|file| file.exists());
        let key = key.map(|file| format!("--key {}", file.display())).unwrap_or_default();
        let before = files_below(&deploy.dir);
        let unlock = format!("seal=$(command -v git-seal); PATH=/nowhere $seal unlock --trust {} {key}", alice.root());
        deploy.at("secrets").sh(&unlock).says("opened 3 files");
        assert_eq!(
            [".env", "secrets/run", "secrets/id"].map(|name| deploy.text(name)),
            ["first", "run", "id"].map(secret)
        );
        assert_eq!((deploy.mode("secrets/id"), deploy.mode("secrets/run") & 0o100), (0o600, 0o100));
        deploy.sh(&unlock).says("opened 0 files");
        assert_eq!(files_below(&deploy.dir), before);
    }
}

#[test]
fn a_blob_outside_its_groups_paths_stays_sealed() {
    let team = Team::new();
    let [alice, bob] = team.with_prod();
    bob.git("pull");
    ["public/index.html", "secrets/stolen"].iter().for_each(|path| bob.stage_raw(path, bob.blob(":prod.env")));
    bob.stage_raw("secrets/cut", &bob.blob(":.env")[..130]);
    bob.force_publish();

    let deploy = unpack(&team, &alice, "deploy");
    alice.write(team.path("outside"), alice.blob(":.env"));
    deploy.sh("rm .gitattributes && ln -s ../../outside secrets/link");
    let unlock = deploy.try_seal("unlock").exits(4).says("secrets/stolen").says("no rule seals");
    unlock.says("secrets/cut").says("unpack the commit again").never_says("git restore");
    assert_eq!([deploy.text(".env"), deploy.text("prod.env")], [secret("first"), secret("prod")]);
    ["public/index.html", "secrets/stolen", "secrets/link"].iter().for_each(|path| assert_sealed(deploy.read(path)));
    deploy.try_seal("decrypt secrets/stolen").exits(4).says("its path belongs to default").never_says(MARKER);

    let partial = unpack(&team, &bob, "partial");
    partial.sh("rm -r secrets public && git seal unlock").says("Still locked: prod");
    partial.try_seal("decrypt prod.env").exits(3).says("member add --group prod");
}

#[test]
fn the_wrong_key_or_log_changes_nothing_and_a_recovery_key_works() {
    let team = Team::new();
    let [alice, bob] = team.with_members(["alice", "bob"]);
    alice.seal("rotate --lazy && git commit -m lazy && git push");
    let (lazy, key) = (unpack(&team, &team.person("rescuer"), "lazy"), alice.seal("recovery-key").bytes);
    assert_eq!(lazy.pipe(&key, "git seal decrypt --recovery-key - .env").exits(0).stdout, secret("first"));
    lazy.pipe(&key, "git seal unlock --recovery-key -").exits(0).says("opened 1 file");

    alice.seal("member remove bob && git commit -m gone && git push");
    let deploy = unpack(&team, &alice, "deploy");
    bob.at(&deploy.dir).try_seal("unlock").exits(3).says("you were removed");
    deploy.try_seal(&format!("unlock --trust {}", "0".repeat(32))).exits(4);
    deploy.sh(&format!("mv .git-seal/log/{}.toml ..", alice.root()));
    deploy.try_seal("unlock").exits(4).says("no valid first record");
    assert_sealed(deploy.read(".env"));
}

#[test]
fn nothing_is_opened_in_place_where_a_repository_could_commit_it() {
    let team = Team::new();
    let alice = team.founder();
    alice.git(&format!("init {}", team.path("outer").display()));
    let inner = unpack(&team, &alice, "outer/vendor");
    inner.try_seal("unlock").exits(1).says("could commit its plaintext").never_says("git seal init");
    inner.try_sh("seal=$(command -v git-seal); PATH=/nowhere $seal unlock").exits(1).says("could commit its plaintext");
    assert_sealed(inner.read(".env"));
    assert_eq!(inner.seal("decrypt .env").stdout, secret("first"));
}

#[test]
fn what_is_skipped_is_named_and_files_keep_their_owner() {
    let team = Team::new();
    let alice = team.founder();
    ["secrets/a/.git-seal/x", "secrets/a/key", "secrets/b/key"].iter().for_each(|path| alice.write(path, secret("x")));
    alice.git("add -A");
    alice.publish();
    let deploy = unpack(&team, &alice, "deploy");
    // Only root can give a file away.
    let owner = deploy.sh("if [ $(id -u) = 0 ]; then chown 1234:1234 .env; fi; stat -c %u:%g .env").stdout;
    deploy.sh("mkdir -p secrets/b/.git-seal/log && git seal unlock").says("secrets/b is skipped");
    assert_eq!([deploy.text(".env"), deploy.text("secrets/a/key")], [secret("first"), secret("x")]);
    assert_eq!(deploy.sh("stat -c %u:%g .env").stdout, owner);
}
