//! Repositories made by the real git-crypt.

use crate::harness::*;

fn lines(first: &str, last: &str) -> String {
    format!("{}1\n2\n3\n4\n{}", secret(first), secret(last))
}

const FILES: [&str; 5] = [".env", "secrets/empty", "secrets/binary", "app/deep/db.key", "secrets/README"];

/// Alice's unlocked git-crypt clone, with its key exported to `team/key`.
pub fn with_git_crypt(team: &Team) -> Person {
    let alice = team.clone_as("alice");
    alice.sh(&format!("git-crypt init && git-crypt export-key {}", team.path("key").display()));
    alice.write(".gitattributes", "# ours\r\n.env filter=git-crypt diff=git-crypt\r\nsecrets/** filter=git-crypt diff=git-crypt\r\nsecrets/README !filter !diff\r\n");
    alice.write("app/.gitattributes", "*.key diff=git-crypt filter=git-crypt");
    alice.write("secrets/empty", "");
    alice.write("secrets/binary", [MARKER.as_bytes(), &[0, 255, 13, 10].repeat(30_000)].concat());
    alice.write("secrets/README", "public\n");
    alice.write("app/deep/db.key", secret("db"));
    alice.write(".env", lines("oldest", "z"));
    alice.git("add -A && git commit -m first");
    alice.commit(".env", lines("a", "z"));
    alice.git("push -u origin main");
    alice
}

/// A member's fresh clone, on a machine where git-crypt does not run.
fn without_git_crypt(team: &Team, member: &Person) -> Person {
    member.write(team.path("bin/git-crypt"), "#!/bin/sh\nexit 127\n");
    member.sh(&format!("chmod +x {}", team.path("bin/git-crypt").display()));
    let clone = member.clone_into("fresh", "");
    clone.seal("unlock");
    clone
}

#[test]
fn one_command_moves_every_file_and_keeps_history_readable() {
    let team = Team::new();
    let alice = with_git_crypt(&team);
    let (contents, head, config) =
        (FILES.map(|name| alice.read(name)), alice.git("rev-parse HEAD").line(), alice.text(".git/config"));

    alice.seal("migrate git-crypt --dry-run").says("would seal, 4 files").says("app/.gitattributes");
    assert!(alice.status().is_empty() && alice.text(".git/config") == config && !alice.home.join("git-seal").exists());

    alice.seal("migrate git-crypt");
    assert_eq!(alice.git("rev-parse HEAD").line(), head);
    assert_eq!(
        alice.text(".gitattributes"),
        "# ours\r\n.env filter=seal diff=seal merge=seal -text\r\nsecrets/** filter=seal diff=seal merge=seal -text\r\n\
         secrets/README !filter !diff !merge !text\r\n"
    );
    assert!(!alice.text(".git/config").contains("git-crypt\\\""));
    alice.git("commit -m migrate && git push").quietly();
    alice.assert_clean();
    alice.seal("doctor").says("No problems");
    alice.try_seal("migrate git-crypt").exits(1).says("no rule");
    team.server().seal("check --history");

    let clone = without_git_crypt(&team, &alice);
    assert_sealed(clone.blob(":app/deep/db.key"));
    clone.git("log -p").quietly().says(&format!("-{}+{}", secret("oldest"), secret("a")));
    clone.git("blame -s HEAD -- .env").says(&format!("{} 1) {}", &head[..8], secret("a")));
    clone.seal("verify --history && git seal rotate && git commit -m rotate");
    for commit in [&head, "main"] {
        clone.git(&format!("checkout {commit}")).quietly();
        assert!(FILES.map(|name| clone.read(name)) == contents);
        clone.assert_clean();
        clone.seal("lock");
        clone.assert_clean();
        clone.seal("unlock");
        assert!(FILES.map(|name| clone.read(name)) == contents);
        clone.assert_clean();
    }
    clone.assert_no_leak();
    alice.seal("lock");
    assert!(!alice.path(".git/git-crypt/keys/default").exists());
}

#[test]
fn a_branch_from_before_merges_and_rebases_and_new_content_is_ours() {
    let team = Team::new();
    let alice = with_git_crypt(&team);
    alice.git("rm -f secrets/empty && git commit -m 'no empty file' && git switch -c topic");
    alice.commit(".env", lines("topic", "z"));
    alice.git("push origin topic && git switch main && git seal migrate git-crypt && git commit -m migrate");
    alice.commit_and_push(".env", lines("a", "main"));

    let clone = without_git_crypt(&team, &alice);
    for (start, join) in [("main", "merge origin/topic"), ("topic", "rebase main"), ("topic", "merge main")] {
        clone.git(&format!("switch -C attempt origin/{start} && git {join}"));
        assert_eq!(clone.text(".env"), lines("topic", "main"), "{join}");
        assert_sealed(clone.blob(":.env"));
        clone.assert_clean();
    }
    clone.git("switch topic");
    clone.commit(".env", lines("edited", "z"));
    assert_sealed(clone.blob(":.env"));
    clone.git("push origin topic");
    clone.assert_no_leak();
}

/// Git takes an empty file with a blob that is not empty for modified, under git-crypt too. The
/// manual's way round it is to start the rebase from the other branch.
#[test]
fn a_branch_with_an_empty_git_crypt_file_rebases_from_the_new_branch() {
    let alice = with_git_crypt(&Team::new());
    alice.git("switch -c topic");
    alice.commit(".env", lines("topic", "z"));
    alice.git("switch main && git seal migrate git-crypt && git commit -m migrate && git rebase main topic");
    assert_eq!(alice.text(".env"), lines("topic", "z"));
    alice.assert_clean();
}

#[test]
fn gpg_users_are_offered_and_a_teammate_only_unlocks() {
    let team = Team::new();
    let alice = with_git_crypt(&team);
    let people = ["alice", "bob", "carol"].map(|name| team.person(name));
    let fingerprints = people.each_ref().map(|person| person.gpg_key(CURVE, ""));
    for (person, fingerprint) in people.iter().zip(&fingerprints) {
        alice.gpg_import_from(person);
        alice.sh(&format!("git-crypt add-gpg-user --trusted {fingerprint}"));
    }
    alice.git("push");
    alice.gpg(&format!("--delete-keys {}", fingerprints[2]));
    let bob = team.clone_as("bob");
    bob.sh("git-crypt unlock");

    let locked = alice.clone_into("locked", "");
    locked.try_seal("migrate git-crypt").exits(1).says(&fingerprints[1]).says("--yes");
    assert_eq!(locked.status(), "");
    let later = format!("git seal member add --group default {}", fingerprints[2]);
    locked
        .seal("migrate git-crypt --yes")
        .says(&format!("Member: alice <alice@example.com> ({})", fingerprints[0]))
        .says(&later);
    assert_eq!(locked.text(".env"), lines("a", "z"));
    locked.publish();
    locked.assert_clean();

    bob.git("pull");
    bob.assert_clean();
    bob.git("add -A && git add --renormalize . && git commit --allow-empty -m meanwhile");
    bob.seal("unlock");
    assert_eq!(bob.text(".env"), lines("a", "z"));
    bob.assert_clean();
    bob.assert_no_leak();

    locked.gpg_import_from(&people[2]);
    locked.sh(&format!("{later} --yes"));
    locked.publish();
    team.clone_as("carol").seal("unlock && git log -p").says(&secret("oldest"));
}

#[test]
fn named_keys_become_groups() {
    let team = Team::new();
    let alice = with_git_crypt(&team);
    alice.sh("git-crypt init -k prod && git-crypt export-key -k prod ../prod.key");
    alice.append(
        ".gitattributes",
        "prod/** filter=git-crypt-prod diff=git-crypt-prod\nprod/shared filter=git-crypt diff=git-crypt\n",
    );
    alice.write("prod/shared", secret("shared"));
    alice.git("add -A");
    alice.commit_and_push("prod/db", secret("prod"));

    let clone = alice.clone_into("locked", "");
    let default_key = format!("--key {}", team.path("key").display());
    clone.try_seal(&format!("migrate git-crypt {default_key}")).exits(3).says("prod/db needs git-crypt's key `prod`");
    clone.seal(&format!("migrate git-crypt {default_key} --key ../prod.key"));
    clone.seal(&format!("add-gpg-user --yes {}", team.person("bob").new_cert())).says("member add");
    clone.publish();
    without_git_crypt(&team, &alice).git("log -p").says(&secret("prod"));

    let bob = team.clone_as("bob");
    bob.seal("unlock").says("Still locked: prod");
    assert_eq!(bob.text("prod/shared"), secret("shared"));
    bob.git("log -p").never_says(&secret("prod")).says(&secret("oldest"));
    bob.git("checkout HEAD~").says("locked for group prod");
    bob.assert_clean();

    bob.git("switch main");
    bob.stage_raw("secrets/copied", bob.blob("HEAD~:prod/db"));
    bob.force_publish();
    clone.git("pull").says("sealed for group prod");
    assert_eq!(clone.read("secrets/copied"), clone.blob(":secrets/copied"));
    clone.try_seal("reseal").exits(4).says("sealed for group prod");
    clone.write("secrets/copied", "edited\n");
    clone.try_git("add secrets/copied").exits(128).says("sealed for group prod");
}

#[test]
fn a_legacy_key_file_works() {
    let team = Team::new();
    let alice = team.clone_as("alice");
    alice.write("../legacy.key", (0..96).collect::<Vec<u8>>());
    alice.commit(".gitattributes", ".env filter=git-crypt diff=git-crypt\n");
    alice.sh("git-crypt migrate-key ../legacy.key ../current.key && git-crypt unlock ../current.key");
    alice.commit(".env", secret("legacy"));
    alice.sh("git-crypt lock && git seal migrate git-crypt --key ../legacy.key");
    assert_eq!(alice.text(".env"), secret("legacy"));
}

#[test]
fn a_wrong_key_a_damaged_blob_or_an_edit_changes_nothing() {
    let team = Team::new();
    let alice = with_git_crypt(&team);
    let refuses = |arguments: &str, code: i32, cause: &str| {
        let before = (alice.status(), alice.text(".git/config"), alice.read(".env"));
        let run = alice.try_seal(&format!("migrate git-crypt {arguments}")).exits(code).says(cause).never_says(MARKER);
        assert!(before == (alice.status(), alice.text(".git/config"), alice.read(".env")), "{run}");
        assert!(!alice.path(".git/seal/state.json").exists());
    };
    alice.sh("git-crypt keygen ../wrong.key");
    refuses("--key ../wrong.key", 3, "does not open .env");
    alice.write("../short.key", &alice.read("../wrong.key")[..60]);
    refuses("--key ../short.key", 3, "short.key: it is cut short");

    alice.write(".env", secret("edited"));
    refuses("", 1, "uncommitted edits:\n  .env");
    alice.git("add .env");
    refuses("", 1, "uncommitted edits:\n  .env");
    alice.git("reset --hard");

    let good = alice.blob(":app/deep/db.key");
    for damaged in [[&good[..30], b"x", &good[31..]].concat(), good[..15].into()] {
        alice.stage_raw("app/deep/db.key", damaged);
        alice.git("commit -m damage");
        refuses("", 4, "app/deep/db.key is damaged");
    }
}

#[test]
fn habits_work_or_name_their_equivalent() {
    let alice = Team::new().founder();
    assert_eq!(alice.seal("status -e").stdout, ".env\n");
    alice.seal("status -u").says("README\n").never_says(".env");
    alice.try_seal("export-key -k prod ../key").exits(2).says("git seal recovery-key");
    assert!(!alice.path("../key").exists());
}

#[test]
fn the_number_of_processes_does_not_grow_with_the_number_of_files() {
    let processes = |files: usize| {
        let team = Team::new();
        let alice = with_git_crypt(&team);
        (0..files).for_each(|n| alice.write(format!("secrets/{n}"), secret(&n.to_string())));
        // Files as old as the index would be compared again, which starts more filters.
        alice.sh("touch -t 202001010000 .env secrets/* app/deep/* && git add -A && git commit -m more");
        let trace = alice.home.join("trace");
        alice.with("GIT_TRACE", trace.to_str().unwrap()).seal("migrate git-crypt");
        alice.text(trace).lines().count()
    };
    let (few, many) = (processes(1), processes(200));
    assert!(many < few + 20, "{few} and {many}");
}
