//! Only what was asked for is signed, a change is whole or absent, and a key stays with its log.

use crate::harness::*;

#[test]
fn the_withdrawal_of_a_move_does_not_count_without_its_rule() {
    let team = Team::new();
    let [alice, bob] = team.with_prod();
    alice.git("checkout -b move && git seal track --group prod .env && git commit -m move && git push origin move");
    alice.seal("log").says("moved `.env` from default to prod");
    let mallory = team.clone_as("mallory");
    mallory.git(&format!("checkout origin/move -- .git-seal/log/{}.toml && git rm .env", alice.last_record("untrack")));
    mallory.sh("sed -i '/^.env/d' .gitattributes && git add -u");
    mallory.force_publish();
    bob.git("pull");
    bob.write(".env", secret("later"));
    bob.try_git("add .env").exits(128);
    bob.assert_no_leak();
    mallory.commit(".env", "TOKEN=theirs\n");
    mallory.try_seal("check HEAD~..HEAD").exits(1).says("a signed rule says that it is sealed");
}

#[test]
fn a_move_takes_an_admin_of_both_groups() {
    let [alice, bob] = Team::new().with_prod();
    alice.seal("member add --yes --group prod --role user bob@example.com");
    alice.publish();
    bob.git("pull && git seal unlock");
    bob.try_seal("track --group prod .env").exits(3).says("an admin of both");
    bob.assert_clean();
}

#[test]
fn a_new_directory_for_a_group_withdraws_nothing() {
    let [alice, _] = Team::new().with_prod();
    alice.write("deploy/db", secret("db"));
    alice
        .seal("track --group prod deploy/")
        .says("Sealed 1 file for group prod")
        .never_says("stopped sealing")
        .never_says("moved");
    alice.write("deploy/.env", secret("both"));
    let refused = alice.try_git("add deploy/.env").exits(128);
    alice.sh(&refused.hint("track --group").replace("GROUP", "prod"));
    assert_eq!(key_of(alice.blob(":deploy/.env")), key_of(alice.blob(":prod.env")));
}

#[test]
fn a_pushers_line_becomes_no_exception_unasked() {
    for line in ["*.key seal-group=default", "*.key !filter"] {
        let [alice, bob] = Team::new().with_prod();
        bob.git("pull");
        bob.commit_and_push("deploy/.gitattributes", format!("{line}\n"));
        alice.git("pull");
        alice.try_seal("track --group prod deploy/").exits(1).says("deploy/**/*.key, from deploy/** (group prod)");
        alice.assert_clean();

        alice.append(".gitattributes", "deploy/** filter=seal diff=seal merge=seal -text seal-group=prod\n");
        alice.try_seal("doctor --fix").never_says("sealed `deploy/**`");
        let track = alice.seal("status").hint("git seal track");
        alice.git(&format!("rm deploy/.gitattributes && {track}")).says("sealed `deploy/**` for prod");
    }
}

#[test]
fn track_asks_before_it_seals_for_a_group_that_someone_elses_rule_chose() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    bob.seal("group create his && git seal member add --yes --group his alice@example.com && git seal track --group his '*.pem'");
    bob.publish();
    alice.git("pull && git seal unlock");
    for person in [&alice, &bob] {
        person.write("tls.pem", secret("pem"));
    }
    alice.try_seal("track tls.pem").exits(1).says("tls.pem, for group his");
    assert_eq!(alice.seal("track --yes --json tls.pem").json()["groups"], serde_json::json!({"his": ["tls.pem"]}));
    bob.seal("track tls.pem").says("Sealed 1 file for group his");
}

#[test]
fn an_old_withdrawal_does_not_free_a_rule_that_a_user_wrote_later() {
    let team = Team::new();
    let [alice, bob] = team.with_members(["alice", "bob"]);
    alice.seal("member role --yes bob@example.com user");
    alice.publish();
    alice.git("checkout -b old && git seal track api.env && git commit -m seal && git seal untrack api.env && git commit -m no");
    bob.git("pull");
    bob.write("api.env", secret("one"));
    bob.seal("track api.env");
    bob.publish();
    alice.git("push origin old");
    let mallory = team.clone_as("mallory");
    mallory.git("checkout origin/old -- .git-seal .gitattributes && git rm api.env");
    mallory.force_publish();
    bob.git("pull");
    bob.write("api.env", secret("two"));
    bob.git("add api.env");
    bob.assert_no_leak();
}

#[test]
fn the_hint_that_drops_a_rule_of_another_branch_unseals_nothing_else() {
    let alice = Team::new().founder();
    alice.write("conf/db", secret("db"));
    alice.seal("track conf/db && git commit -m db && git push");
    alice.git("checkout -b proposal && git seal track conf/ && git commit -m all && git push origin proposal && git checkout main");
    alice.sh(&alice.seal("status").hint("untrack")).says("Stopped sealing 0 files");
    alice.commit("conf/public", "public\n");
    assert_eq!(alice.blob(":conf/public"), b"public\n");
    alice.assert_no_leak();
}

#[test]
fn doctor_forgets_the_unsigned_rules_that_never_had_a_file() {
    let team = Team::new();
    let (alice, mallory) = (team.founder(), team.clone_as("mallory"));
    mallory.append(".gitattributes", "*.junk filter=seal\n*.used filter=seal\n*.ignored filter=seal\n");
    mallory.git("commit -am rules && git push");
    alice.git("pull");
    alice.commit("a.used", secret("used"));
    alice.git("rm a.used && git checkout HEAD~2 -- .gitattributes && git commit -m back");
    alice.write(".git/info/exclude", "*.ignored\n");
    alice.write("a.ignored", secret("ignored"));
    alice.seal("doctor").says("never had a file:\n  *.junk (group default)\nhint");
    alice.seal("doctor --fix");
    let mirror = alice.text(".git/info/attributes");
    assert_eq!(["*.junk", "*.used", "*.ignored"].map(|pattern| mirror.contains(pattern)), [false, true, true]);
}

#[test]
fn a_copys_rotation_does_not_pass_on_a_key_of_the_original() {
    for is_of_a_release in [false, true] {
        let team = Team::new();
        let alice = team.founder();
        let (key, old) = (alice.current_key(), alice.git("rev-parse HEAD").line());
        let mallory = team.person("mallory");
        alice.seal(&format!("init --fresh --yes && git seal member add --yes --role user {}", mallory.new_cert()));
        alice.git("commit -m fresh && git push");
        if is_of_a_release {
            // Those filed the keys of both logs under one name.
            let mut file: serde_json::Value = serde_json::from_slice(&alice.read(".git/seal/keys")).unwrap();
            let keys: Vec<_> = file["groups"]
                .as_object()
                .unwrap()
                .values()
                .flat_map(|group| group["keys"].as_array().unwrap().clone())
                .collect();
            file = serde_json::json!({"format": 1, "groups": {"default": {"keys": keys, "git_crypt": []}}});
            alice.write(".git/seal/keys", file.to_string());
        }
        let mallory = team.clone_as("mallory");
        mallory.forge("rotate", &format!("\n[key]\nid = \"{key}\"\n"));
        mallory.force_publish();
        alice.git("pull && git seal rotate && git commit -m rotate && git push");
        let rotation = alice.text(format!(".git-seal/log/{}.toml", alice.last_record("rotate")));
        assert!(rotation.contains("carries") && !rotation.contains(&key), "{rotation}");
        assert_eq!(alice.seal(&format!("cat {old}:.env")).stdout, secret("first"));
    }
}

#[test]
fn a_blob_of_the_original_is_not_sealed_for_a_forks_members_unasked() {
    let team = Team::new();
    let (alice, mallory) = (team.founder(), team.clone_as("mallory"));
    let stolen = mallory.blob(":.env");
    mallory.write("../alice.asc", alice.seal("key export").bytes);
    mallory.seal("init --fresh --yes && git seal member add --yes ../alice.asc");
    mallory.stage_raw("secrets/demo", &stolen);
    mallory.force_publish();
    let fork = alice.clone_into("fork", "");
    fork.seal(&format!("unlock --trust {}", mallory.root())).says("secrets/demo");
    fork.try_seal("rotate").exits(4).says("of another log");
    fork.try_seal("init --fresh --yes").exits(4).says("secrets/demo holds a secret of an earlier log");
    assert_eq!(fork.blob(":secrets/demo"), stolen);
    fork.write("secrets/demo", secret("edited"));
    fork.try_git("add secrets/demo").exits(128).says("of another log");
}

#[test]
fn track_refuses_a_rule_that_a_pushers_line_would_override() {
    let [alice, bob] = Team::new().with_prod();
    bob.git("pull");
    bob.write("a/.gitattributes", "* filter=x\n");
    bob.write("b/.gitattributes", "* filter=x\n");
    bob.write("b/README", "public\n");
    bob.write("c/.gitattributes", "db.env seal-group=default\n");
    bob.git("add -A && git commit -m lines && git push");
    alice.git("pull");
    alice.try_seal("track --yes b/").exits(4).says("the line at b/.gitattributes:1");
    alice.try_seal("track --yes --group prod c/db.env").exits(4).says("the line at c/.gitattributes:1");
    alice.seal("track a/").says("sealed `a/**` for default");
    alice.write("a/db.env", secret("db"));
    alice.git("add a");
    alice.assert_no_leak();
}
