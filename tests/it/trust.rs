//! Push access is not membership.

use std::time::SystemTime;

use crate::harness::{forge::*, *};

/// Seals something new, and returns the id of the key that was used.
fn seal_new(person: &Person) -> String {
    person.write("secrets/new", secret("new"));
    person.git("add secrets/new");
    key_of(person.blob(":secrets/new"))
}

fn cannot_seal(person: &Person) -> Run {
    person.write("secrets/new", secret("new"));
    person.try_git("add secrets/new").exits(128)
}

const NEW_KEY: &str = "\n[key]\nid = \"00112233445566778899aabb\"\n";

#[test]
fn a_record_from_a_non_member_grants_nothing() {
    let team = Team::new();
    let (alice, mallory) = (team.founder(), team.clone_as("mallory"));
    let key = alice.current_key();
    mallory.new_cert();
    mallory.forge("add", &member(&mallory.secret_key()));
    mallory.forge("rotate", NEW_KEY);
    mallory.force_publish();

    alice.git("pull");
    alice.write("secrets/new", secret("told"));
    alice.git("add secrets/new").says("not signed by a member");
    assert_eq!(seal_new(&alice), key);
    alice.seal("rotate").says("1 member");
    alice.try_seal("check").exits(1).says("not signed by a member");
    alice.clone_into("fresh", "").seal("unlock").says("not signed by a member");
    alice.git("rm $(git diff --name-only HEAD~ HEAD) && git commit -m clean && git push");
    alice.seal("check");
}

#[test]
fn a_record_in_a_members_name_without_their_signature_counts_for_nothing() {
    let team = Team::new();
    let (alice, mallory) = (team.founder(), team.clone_as("mallory"));
    mallory.new_cert();
    mallory.forge_at(&mallory.secret_key(), SystemTime::now(), &alice.fingerprint(), "rotate", NEW_KEY);
    mallory.force_publish();
    alice.git("pull");
    alice.assert_clean();
    alice.try_seal("status").exits(1).says("signature does not verify");
    assert_eq!(seal_new(&alice), key_of(alice.blob(":.env")));
}

#[test]
fn a_log_with_another_root_is_refused() {
    let team = Team::new();
    let alice = team.founder();
    let (root, key) = (alice.root(), alice.current_key());
    let mallory = team.person("mallory");
    mallory.write(".env", "TOKEN=planted\n");
    mallory.write("../alice.asc", alice.seal("key export").bytes);
    mallory.git(&format!(
        "init && git seal init .env secrets/ && git seal member add ../alice.asc --yes && git remote add origin {}",
        team.origin().display()
    ));
    mallory.git("fetch && git reset --soft origin/main");
    mallory.force_publish();

    alice.git("pull").says("not in the log");
    assert_eq!(seal_new(&alice), key);
    alice.try_seal("unlock").exits(3).says("another log");
    alice.try_seal("check").exits(1).says("was deleted from the log");
    assert_eq!((alice.root(), alice.current_key()), (root.clone(), key));
    let fresh = alice.clone_into("fresh", "");
    fresh.try_seal("unlock").exits(4).says("different roots");
    fresh.try_seal(&format!("unlock --trust {root}")).exits(3).says("another log");
    assert_eq!(seal_new(&fresh), key_of(alice.blob(":secrets/new")));

    team.clone_as("newcomer").seal("join").says("different roots").says("Staged a request");

    mallory
        .git("checkout --orphan rewritten && git commit -m rewritten && git push --no-verify --force origin HEAD:main");
    let fresh = alice.clone_into("fresher", "");
    fresh.try_seal(&format!("unlock --trust {root}")).exits(4).says("replaced the log");
    fresh.try_seal(&format!("unlock --trust {}", &root[..8])).exits(2);
    assert_sealed(fresh.read(".env"));
}

#[test]
fn an_edited_record_is_found_whether_or_not_history_has_the_original() {
    for amend in [false, true] {
        let [alice, bob, carol] = Team::new().with_members(["alice", "bob", "carol"]);
        alice.seal("member remove bob@example.com");
        alice.publish();
        let path = format!(".git-seal/log/{}.toml", alice.last_record("remove"));
        bob.git("pull");
        bob.write(&path, bob.text(&path).replace(&bob.fingerprint(), &"0".repeat(40)));
        bob.git(if amend { "commit -a --amend --no-verify -m edit" } else { "add -u" });
        bob.force_publish();

        carol.git("pull");
        carol.try_seal("status").exits(1).says("was edited after it was signed");
        carol.clone_into("fresh", "").try_seal("unlock").exits(if amend { 3 } else { 0 }).says("was edited");
        // To amend it is to force-push it away before Carol has seen it.
        assert_eq!(seal_new(&carol) == alice.current_key(), !amend);
    }
}

#[test]
fn a_removed_members_records_from_a_stale_clone_are_void() {
    let team = Team::new();
    let [alice, bob, carol] = team.with_members(["alice", "bob", "carol"]);
    bob.seal(&format!(
        "member add --yes {} && git seal rotate --lazy && git seal group create shadow",
        team.person("eve").new_cert()
    ));
    bob.commit("secrets/bobs", secret("bobs"));
    bob.git("push origin HEAD:stale");
    // Carol believes them until she hears of the removal, and builds on them.
    carol.git("pull origin stale && git seal rotate --lazy && git commit -m rotate");
    carol.seal("member list").says("eve");
    alice.git("remote set-branches origin main && git seal member remove bob@example.com");
    alice.publish();

    carol.git("pull").says("is void");
    carol.seal("member list --group default").never_says("eve").never_says("bob");
    // Nobody outside a group can void its creation, and it has no say in any other.
    carol.seal("member list --group shadow").says("bob");
    assert_eq!(seal_new(&carol), alice.current_key());
    carol.seal("status").says("is void");
    carol.git("commit -m new");
    carol.assert_clean();
    carol.git("push");
    let fresh = alice.clone_into("fresh", "");
    fresh.seal("unlock");
    assert_eq!((fresh.text("secrets/bobs"), fresh.current_key()), (secret("bobs"), alice.current_key()));
}

#[test]
fn a_removed_member_cannot_sign_after_the_removal_or_spoil_the_new_key() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    alice.seal("member remove bob@example.com");
    alice.publish();
    let key = alice.current_key();
    bob.git("pull");
    let wrap = format!("\n[[wrap]]\nkey = \"{key}\"\nmember = \"{}\"\nmessage = \"\"\n", bob.fingerprint());
    bob.forge("add", &(member(&bob.secret_key()) + &wrap));
    bob.forge("rotate", &format!("\n[key]\nid = \"{key}\"\n{wrap}"));
    bob.forge("remove", &format!("removes = [\"{}\"]\n", alice.fingerprint()));
    bob.force_publish();
    alice.git("pull");
    assert_eq!(seal_new(&alice), key);
    let fresh = alice.clone_into("fresh", "");
    fresh.seal("unlock");
    fresh.seal("member list").never_says("bob <");
    assert_eq!(seal_new(&fresh), key);
}

#[test]
fn a_reverted_or_force_pushed_removal_still_holds() {
    for undo in ["revert --no-edit HEAD", "reset --hard HEAD~"] {
        let [alice, bob, carol] = Team::new().with_members(["alice", "bob", "carol"]);
        alice.seal("member remove bob@example.com");
        alice.publish();
        let key = alice.current_key();
        bob.git("pull");
        // Only a clone that saw a removal can know that it was force-pushed away.
        if undo.starts_with("reset") {
            carol.git("pull");
        }
        bob.git(undo);
        bob.force_publish();

        carol.git("fetch && git reset --hard origin/main");
        carol.assert_clean();
        carol.seal("status").says("lacks records").says("removed bob");
        assert_eq!(seal_new(&carol), key, "{undo}");
        carol.git("commit -m new").says("Staged 1 file in .git-seal");
        carol.git("push");
        let fresh = alice.clone_into("fresh", "--depth 1");
        fresh.seal("unlock");
        assert_eq!(fresh.current_key(), key);
    }
}

#[test]
fn a_removal_that_was_fetched_and_then_force_pushed_away_still_holds() {
    let [alice, bob, carol] = Team::new().with_members(["alice", "bob", "carol"]);
    alice.seal("member remove bob@example.com");
    alice.publish();
    carol.git("fetch");
    bob.force_publish();
    carol.git("pull");
    assert_eq!(seal_new(&carol), alice.current_key());
}

#[test]
fn concurrent_adds_and_a_rotation_merge_without_conflict() {
    let team = Team::new();
    let [alice, bob, carol] = team.with_members(["alice", "bob", "carol"]);
    alice.seal(&format!("member add --yes {}", team.person("dave").new_cert()));
    bob.seal(&format!("member add --yes {}", team.person("erin").new_cert()));
    carol.seal("rotate");
    for person in [&alice, &bob, &carol] {
        person.git("commit -m concurrent && git pull && git push");
    }
    let key = carol.current_key();
    alice.git("pull");
    assert_eq!(alice.current_key(), key);
    alice.seal("status").says("5 members").says("dave <dave@example.com>").says("lacks the current key");

    let dave = team.clone_as("dave");
    dave.try_seal("unlock").exits(3).says("git seal member update");
    cannot_seal(&dave).says("git seal member update");
    alice.seal("member update dave@example.com");
    alice.publish();
    dave.git("pull && git seal unlock");
    assert_eq!((dave.text(".env"), seal_new(&dave)), (secret("first"), key));
}

#[test]
fn after_two_concurrent_removals_sealing_waits_for_a_rotation() {
    let [alice, bob, carol, dave] = Team::new().with_members(["alice", "bob", "carol", "dave"]);
    alice.seal("member remove carol@example.com");
    bob.seal("member remove dave@example.com && git commit -m remove");
    alice.publish();
    bob.git("pull");
    assert_eq!(bob.text(".env"), secret("first"));
    bob.assert_clean();
    cannot_seal(&bob)
        .says("each of its keys is known to someone who is not a member")
        .says("carol")
        .says("dave")
        .says("git seal rotate");
    bob.seal("rotate && git seal reseal --unpushed").says("2 members");
    seal_new(&bob);
    bob.publish();
    for (person, can_read) in [(alice, true), (carol, false), (dave, false)] {
        person.git("pull");
        assert_eq!(person.text("secrets/new") == secret("new"), can_read);
    }
}

#[test]
fn a_merge_that_makes_new_content_waits_for_the_rotation_too() {
    let [alice, bob, _, _] = Team::new().with_members(["alice", "bob", "carol", "dave"]);
    alice.commit_and_push(".env", "a\n1\n2\n3\nz\n");
    bob.git("pull");
    alice.seal("member remove carol@example.com");
    bob.seal("member remove dave@example.com");
    bob.commit(".env", "a\n1\n2\n3\nZ\n");
    alice.commit_and_push(".env", "A\n1\n2\n3\nz\n");
    bob.try_git("pull").exits(1).says("git seal rotate --lazy");
    bob.try_seal("rotate").exits(1).says("merge conflict");
    bob.seal("rotate --lazy && git checkout --merge .env && git commit -am merged");
    assert_eq!((bob.text(".env"), key_of(bob.blob(":.env"))), ("A\n1\n2\n3\nZ\n".into(), bob.current_key()));
}

#[test]
fn when_two_members_remove_each_other_a_new_clone_must_choose() {
    let [alice, bob, carol] = Team::new().with_members(["alice", "bob", "carol"]);
    alice.seal("member remove bob@example.com");
    alice.publish();
    let (removal, key) = (alice.last_record("remove"), alice.current_key());
    carol.git("pull");
    bob.seal("member remove alice@example.com && git commit -m coup && git fetch");
    bob.git("merge -s ours --no-commit origin/main && git checkout origin/main -- .git-seal");
    bob.force_publish();

    carol.git("fetch");
    assert_eq!(seal_new(&carol), key);
    let fresh = carol.clone_into("fresh", "");
    fresh.seal("unlock").says("contradict each other").says(&removal);
    assert_eq!(fresh.text(".env"), secret("first"));
    cannot_seal(&fresh).says("git seal unlock --trust RECORD");
    fresh.try_seal("rotate").exits(4);
    fresh.seal(&format!("unlock --trust {removal}"));
    assert_eq!(seal_new(&fresh), key);
    fresh.seal("member list").says("alice").never_says("bob");
}

#[test]
fn a_rival_group_of_the_same_name_does_not_get_its_secrets() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    alice.write("prod.env", secret("prod"));
    alice.seal("group create prod && git seal track --group prod prod.env");
    alice.publish();
    bob.seal("group create prod && git seal member add --group prod alice@example.com --yes && git commit -m rival && git pull && git push");
    alice.git("pull");
    alice.commit("prod.env", secret("later"));
    assert_eq!(key_of(alice.blob("HEAD:prod.env")), key_of(alice.blob("HEAD~:prod.env")));
    alice.seal("member list --group prod").never_says("bob");
}

#[test]
fn a_wrap_copied_from_another_group_does_not_bring_its_key_or_its_files() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    alice.write("prod.env", secret("prod"));
    alice.seal("group create prod && git seal track --group prod prod.env");
    alice.publish();
    bob.git("pull");
    let created: toml::Table =
        bob.text(format!(".git-seal/log/{}.toml", bob.last_record("create-group"))).parse().unwrap();
    let (id, message) = (&created["key"]["id"], &created["wrap"][0]["message"]);
    bob.forge(
        "rotate",
        &format!(
            "\n[key]\nid = {id}\n\n[[wrap]]\nkey = {id}\nmember = \"{}\"\nmessage = {message}\n",
            alice.fingerprint()
        ),
    );
    let prod_blob = bob.blob(":prod.env");
    bob.stage_raw("secrets/copied", &prod_blob);
    bob.force_publish();

    alice.git("pull");
    cannot_seal(&alice).says("belongs to another group");
    alice.try_seal("rotate").exits(4).says("does not belong to its record").says("sealed for group prod");
    alice.git("commit -m rotate && git push");
    // A new clone has only what the log gives Bob: the newest key of default, and the keys that it carries.
    let bob = bob.clone_into("fresh", "");
    bob.try_seal("unlock").exits(3).says("cannot open prod.env").says("cannot open secrets/copied");
    assert_eq!((bob.text(".env"), key_of(bob.blob(":.env"))), (secret("first"), alice.current_key()));
    for name in ["prod.env", "secrets/copied"] {
        assert_eq!(bob.read(name), prod_blob, "{name}");
    }
    let holds = |group: &str| {
        let keys = alice.seal(&format!("recovery-key --group {group}")).stdout;
        let key = keys.split_whitespace().find(|word| word.len() == 64).unwrap();
        bob.text(".git/seal/keys").contains(key)
    };
    assert_eq!((holds("default"), holds("prod")), (true, false));

    alice.write("../key", alice.seal("recovery-key --group prod").bytes);
    alice.seal("lock");
    alice.try_seal("unlock --recovery-key ../key").exits(4).says("both default and prod");
    alice.try_seal("unlock --recovery-key ../key --group prod").exits(4).says("cannot open secrets/copied");
    assert_eq!(alice.text("prod.env"), secret("prod"));
}

#[test]
fn a_wrap_that_is_cut_short_is_damage() {
    use sequoia_openpgp::armor;
    use std::io::{Read, Write};
    let alice = Team::new().founder();
    let root: toml::Table = alice.text(format!(".git-seal/log/{}.toml", alice.root())).parse().unwrap();
    let mut whole = Vec::new();
    armor::Reader::from_bytes(root["wrap"][0]["message"].as_str().unwrap().as_bytes(), None)
        .read_to_end(&mut whole)
        .unwrap();
    let mut wraps = NEW_KEY.to_owned();
    for length in 0..whole.len() {
        let mut writer = armor::Writer::new(Vec::new(), armor::Kind::Message).unwrap();
        writer.write_all(&whole[..length]).unwrap();
        let message = String::from_utf8(writer.finalize().unwrap()).unwrap();
        wraps += &format!(
            "\n[[wrap]]\nkey = \"00112233445566778899aabb\"\nmember = {}\nmessage = {message:?}\n",
            root["author"]
        );
    }
    alice.forge("rotate", &wraps);
    cannot_seal(&alice).says("the encrypted group key is damaged");
    alice.seal("rotate");
    assert_eq!(seal_new(&alice), alice.current_key());
}

#[test]
fn a_record_past_the_limit_is_reported() {
    let alice = Team::new().founder();
    alice.write(format!(".git-seal/log/{}.toml", "a".repeat(64)), vec![b'#'; (4 << 20) + 1]);
    alice.try_seal("status").exits(1).says("limit of 4 MiB");
    alice.git("add -A");
    alice.try_seal("check --staged").exits(1).says("limit of 4 MiB");
}

#[test]
fn a_link_in_place_of_our_directory_is_not_written_through() {
    let team = Team::new();
    team.founder();
    let bob = team.clone_as("bob");
    bob.sh("mkdir ../elsewhere && ln -s ../../elsewhere .git-seal/requests");
    bob.try_seal("join").exits(1).says("symbolic link");
    assert!(files_below(&bob.path("../elsewhere")).is_empty());
}
