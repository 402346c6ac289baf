//! Commands agree on which paths are sealed, which blobs may open, and what is a copy.

use crate::{harness::*, unpacked::unpack};

/// Alice, after a pull in which someone has deleted the lines of her signed rules.
fn without_lines(team: &Team) -> Person {
    let (alice, mallory) = (team.founder(), team.clone_as("mallory"));
    mallory.git("rm .gitattributes");
    mallory.force_publish();
    alice.git("pull");
    alice
}

#[test]
fn verify_covers_a_path_whose_line_was_deleted() {
    let alice = without_lines(&Team::new());
    assert_eq!(alice.seal("verify --json").json()["blobs"], 1);
    let mut damaged = alice.blob(":.env");
    *damaged.last_mut().unwrap() ^= 1;
    alice.stage_raw(".env", damaged);
    alice.try_seal("verify").exits(4).says(".env in the index");
    alice.stage_raw(".env", secret("bare"));
    alice.git("commit --no-verify -m bare");
    for command in ["verify", "verify --history"] {
        alice.try_seal(command).exits(1).says(".env in commit").says("stored in plaintext");
    }
}

#[test]
fn verify_passes_what_was_plaintext_before_its_rule() {
    let alice = Team::new().founder();
    alice.commit("later.txt", "public at first\n");
    alice.git("branch before && git seal track later.txt && git commit -m seal");
    alice.seal("verify --history");
    alice.git("switch before");
    assert_eq!(alice.seal("verify --json").json()["blobs"], 1);
}

#[test]
fn add_p_stages_a_file_whose_line_was_deleted() {
    let alice = without_lines(&Team::new());
    alice.write(".env", secret("edited"));
    alice.pipe("y\n", "git seal add -p .env").exits(0).never_says("not sealed");
    assert_eq!(alice.seal("cat :.env").stdout, secret("edited"));
    alice.assert_no_leak();
}

#[test]
#[cfg_attr(windows, ignore = "needs tar")]
fn without_git_a_blob_stays_sealed_in_a_file_that_git_has_to_read() {
    let team = Team::new();
    let alice = team.founder();
    alice.stage_raw("secrets/.gitignore", alice.blob(":.env"));
    alice.force_publish();
    let deploy = unpack(&team, &alice, "deploy");
    deploy.seal("unlock").says("secrets/.gitignore is a sealed blob at a path that no rule seals");
    assert_sealed(deploy.read("secrets/.gitignore"));
}

#[test]
#[cfg_attr(windows, ignore = "needs tar")]
fn without_git_a_rival_groups_blob_stays_sealed() {
    let team = Team::new();
    let [alice, bob] = team.with_prod();
    let real = alice.last_record("create-group");
    bob.write("theirs.env", secret("rival"));
    bob.seal("group create prod && git seal member add --group prod alice@example.com --yes");
    bob.seal("track --group prod theirs.env && git commit -m rival && git pull -X theirs");
    bob.stage_raw("prod.env", bob.blob(":theirs.env"));
    bob.force_publish();
    let deploy = unpack(&team, &alice, "deploy");
    deploy.try_seal(&format!("unlock --trust {real}")).exits(4).says("prod (another group with the same name)");
    assert_sealed(deploy.read("prod.env"));
}

#[test]
#[cfg_attr(windows, ignore = "needs tar")]
fn without_git_a_recovery_key_that_two_groups_list_needs_its_group_named() {
    let team = Team::in_format(1);
    let [alice, bob] = team.with_prod();
    bob.git("pull");
    bob.forge("rotate", &format!("\n[key]\nid = \"{}\"\n", key_of(bob.blob(":prod.env"))));
    bob.stage_raw("secrets/stolen", bob.blob(":prod.env"));
    bob.force_publish();
    let (deploy, key) =
        (unpack(&team, &team.person("rescuer"), "deploy"), alice.seal("recovery-key --group prod").bytes);
    deploy.pipe(&key, "git seal unlock --recovery-key -").exits(4).says("for both default and prod").says("--group");
    deploy.pipe(&key, "git seal unlock --recovery-key - --group prod").exits(0);
    assert_eq!(deploy.text("prod.env"), secret("prod"));
    assert_sealed(deploy.read("secrets/stolen"));
}

#[test]
fn a_short_secret_that_is_copied_to_another_groups_path_gains_no_readers() {
    let [alice, _] = Team::new().with_prod();
    alice.commit("prod.env", "PW=hunter2-ab\n");
    alice.sh("mkdir secrets && cp prod.env secrets/copy && git add secrets/copy");
    assert_eq!(alice.blob(":secrets/copy"), alice.blob(":prod.env"));
    alice.try_git("commit -m copy").exits(1).says("is sealed for group prod, but its rule says default");
}

#[test]
fn pre_push_finds_a_move_in_another_encoding() {
    let alice = Team::new().founder();
    alice.write("notes.txt", utf16(&secret("first")));
    alice.git("rm .env && git add notes.txt && git commit --no-verify -m move");
    alice.try_git("push").exits(1).says("notes.txt").says("looks like the plaintext of .env");
}

#[test]
fn an_editor_learns_which_new_files_are_copies() {
    let [alice, _] = Team::new().with_prod();
    alice.commit("secrets/pin", "1234\n");
    alice.commit("template", "HOST=db.example.com\nUSER=billing-app\n");
    alice.commit(".env", format!("{}{}", alice.text("template"), secret("first")));
    alice.write("utf16", utf16(&secret("prod")));
    alice.write("ciphertext", alice.blob(":prod.env"));
    alice.write("secrets/new", secret("unlike any other"));
    alice.sh("cp secrets/pin pin && cp template local && cp .env ../outside && touch empty");
    let files = ["utf16", "pin", "../outside", "ciphertext", "local", "secrets/new", "empty", "gone", "README"];
    let report = alice.pipe(files.join("\0"), "git seal copies --json").exits(0).never_says(MARKER).json();
    let describe =
        |copy: &serde_json::Value| format!("{} {}", copy["file"].as_str().unwrap(), copy["group"].as_str().unwrap());
    let mut found: Vec<String> = report["copies"].as_array().unwrap().iter().map(describe).collect();
    found.sort();
    assert_eq!(found, ["../outside default", "ciphertext prod", "pin default", "utf16 prod"]);
}

#[test]
fn lock_names_a_file_in_an_ignored_directory_whose_line_was_deleted() {
    let alice = without_lines(&Team::new());
    alice.write(".git/info/exclude", "secrets/local/\n");
    alice.write("secrets/local/token", secret("ignored"));
    alice.write("secrets/local/.gitignore", "*\n");
    alice.seal("lock").says("because git ignores them").says("secrets/local/token").never_says(".gitignore");
}

#[test]
fn track_warns_of_old_plaintext_only_where_the_rule_seals() {
    let alice = Team::new().founder();
    alice.commit("app/.gitattributes", "*.pem -filter\n");
    alice.commit("app/public.pem", "public for good\n");
    alice.commit("tls.pem", "public at first\n");
    let tracked = alice.seal("track '*.pem' --json").json();
    assert_sealed(alice.blob(":tls.pem"));
    assert_eq!(tracked["plaintext_in_history"], serde_json::json!(["tls.pem"]));
}
