//! Junk in the log costs only its author.

use std::time::SystemTime;

use crate::harness::*;

/// Sealing, unlocking a new clone and a removal all go on.
fn assert_undisturbed(alice: &Person, place: &str) {
    alice.git("fetch && git merge origin/main");
    alice.commit_and_push(".env", secret(place));
    alice.seal("lock && git seal unlock");
    alice.clone_into("fresh", "").seal("unlock");
    alice.seal("member remove carol@example.com");
    alice.publish();
}

fn rotation(author: &str, follows: &str, number: usize) -> String {
    format!(
        "# git-seal record\nformat = 1\naction = \"rotate\"\ngroup = \"default\"\nauthor = \"{author}\"\n\
         time = \"2026-01-01T00:00:00Z\"\nfollows = [\"{follows}\"]\n\n[key]\nid = \"{number:024x}\"\n"
    )
}

#[test]
fn unsigned_and_oversized_records_stop_nobody() {
    for place in ["main", "side"] {
        let team = Team::new();
        let [alice, _] = team.with_members(["alice", "carol"]);
        let (mallory, root) = (team.clone_as("mallory"), alice.root());
        let write = |signed: &str| {
            let id = hex::encode(ring::digest::digest(&ring::digest::SHA256, signed.as_bytes()));
            mallory
                .write(format!(".git-seal/log/{id}.toml"), format!("{signed}\n[signature]\nopenpgp = '''\nx\n'''\n"));
        };
        // More than a search keeps in memory, and one that is over the limit.
        let author = alice.fingerprint();
        (0..10)
            .for_each(|number| write(&(rotation(&author, &root, number) + &"#".repeat(4_000_000 + number * 25_000))));
        write(&rotation(&author, &root, 0).replace("format = 1", "format = 9"));
        write(&rotation(&author, &"a".repeat(64), 0));
        mallory.git("add -A");
        let blob = mallory.git("rev-parse :README").line();
        let entries: String = (0..10_001).map(|n| format!("100644 {blob}\t.git-seal/log/{n:064x}.toml\n")).collect();
        mallory.pipe(entries, "git update-index --index-info").exits(0);
        mallory.git(&format!("commit -m junk && git push origin HEAD:refs/heads/{place}"));
        assert_undisturbed(&alice, place);
    }
}

#[test]
fn a_copy_of_a_record_with_another_signature_is_the_same_record_or_nothing() {
    for edit in ["/BEGIN PGP SIGNATURE/a Comment: x", "/BEGIN PGP SIGNATURE/,$s/[a-f]/A/"] {
        let team = Team::new();
        let [alice, carol] = team.with_members(["alice", "carol"]);
        carol.seal(&format!("member add --yes {}", team.person("dave").new_cert()));
        carol.publish();
        let mallory = team.clone_as("mallory");
        mallory.sh(&format!("sed -i '{edit}' $(git diff --name-only HEAD~ HEAD) && git commit -a --amend -m copy"));
        mallory.git("push origin HEAD:refs/heads/side");
        // The copy comes first.
        alice.git("fetch origin side && git seal status");
        assert_undisturbed(&alice, "side");
        alice.seal("member list").says("dave").never_says("edited");
    }
}

#[test]
fn a_removed_member_cannot_fill_the_log() {
    let team = Team::new();
    let [alice, bob, _] = team.with_members(["alice", "bob", "carol"]);
    let (grant, key, author) = (alice.last_record("add"), bob.secret_key(), bob.fingerprint());
    alice.seal("member remove bob@example.com");
    alice.publish();
    for number in 0..300 {
        bob.write_record(&key, SystemTime::now(), &rotation(&author, &grant, number));
    }
    bob.git("add -A && git commit --no-verify -m void && git push --no-verify origin HEAD:side");
    assert!(alice.git("fetch && git seal status").stderr.lines().count() < 20);
    assert_undisturbed(&alice, "side");
    assert_eq!(alice.record_ids().len(), 4);
    assert_eq!(files_below(&alice.path(".git/seal/records")).len(), 4 + 100);
}

#[test]
fn a_recovery_key_reads_without_a_sound_log() {
    for damage in
        ["git rm -r .git-seal", "sed -i 's/^time = .2/time = \"1/' $(grep -l '\"init\"' .git-seal/log/*); git add -u"]
    {
        let team = Team::new();
        let alice = team.founder();
        alice.seal(if damage.contains("sed") { "rotate --lazy" } else { "reseal" });
        alice.commit_and_push("secrets/new", secret("new"));
        team.clone_as("mallory")
            .sh(&format!("{damage}; git checkout --orphan new && git commit -m new && git push -f origin new:main"));

        let rescuer = team.clone_as("rescuer");
        rescuer.pipe("ab".repeat(32), "git seal unlock --recovery-key -").exits(3).says("not one of this repository's");
        rescuer
            .pipe(alice.seal("recovery-key").bytes, "git seal unlock --recovery-key -")
            .exits(0)
            .says("nothing new can be sealed");
        assert_eq!([rescuer.text(".env"), rescuer.text("secrets/new")], [secret("first"), secret("new")]);
        rescuer.assert_clean();
        rescuer.write("secrets/more", secret("more"));
        rescuer.try_git("add secrets/more").exits(128).says("cannot stage secrets/more");
        rescuer.sh("rm secrets/more && git seal lock");
        assert_sealed(rescuer.read(".env"));
    }
}

#[test]
fn an_admins_record_that_cannot_be_used_stops_only_their_own_group() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    bob.seal("group create side && git seal rotate --group side");
    let lost = bob.last_record("rotate");
    bob.seal("rotate --group side");
    let orphan = format!(".git-seal/log/{}.toml", bob.last_record("rotate"));
    bob.git(&format!("rm -f .git-seal/log/{lost}.toml"));
    bob.force_publish();

    alice.git("pull && git seal member remove --group default bob@example.com");
    alice.commit(".env", secret("later"));
    let fresh = bob.clone_into("fresh", "");
    fresh.seal("unlock").says("an admin of group side signed it");
    fresh.try_seal("rotate --group side").exits(4).says(&format!("git rm -f {orphan}"));
    fresh.git(&format!("rm -f {orphan} && git seal rotate --group side"));
}

#[test]
fn a_pushed_attribute_does_not_make_git_convert_records() {
    for encoding in ["UTF-16", "UTF-16LE"] {
        let team = Team::new();
        let [alice, _, carol] = team.with_members(["alice", "bob", "carol"]);
        let mallory = team.clone_as("mallory");
        mallory.write(".git-seal/log/.gitattributes", format!("*.toml working-tree-encoding={encoding}\n"));
        mallory.stage_raw(".git-seal/log/.gitattributes", mallory.read(".git-seal/log/.gitattributes"));
        mallory.git("update-ref HEAD $(git commit-tree -m tidy -p HEAD $(git write-tree)) && git push");
        alice.git("pull && git seal member remove bob@example.com && git commit -am remove && git push");
        carol.git("pull && git seal status");
        [alice, carol].iter().for_each(Person::assert_clean);
    }
}

#[test]
fn what_a_pusher_has_put_in_the_way_of_our_files_is_named() {
    for (swap, command) in [
        ("git rm -r .git-seal/log && echo junk > .git-seal/log", "member remove bob@example.com"),
        ("git rm .gitattributes && mkdir .gitattributes && echo junk > .gitattributes/junk", "track .env"),
    ] {
        let team = Team::new();
        let ([alice, _], mallory) = (team.with_members(["alice", "bob"]), team.clone_as("mallory"));
        mallory.sh(&format!("{swap} && git add -A"));
        mallory.force_publish();
        alice.git("pull");
        alice.sh(&alice.try_seal(command).exits(1).says("is in the way").hint("git rm"));
        alice.seal(command);
        alice.publish();
    }
}
