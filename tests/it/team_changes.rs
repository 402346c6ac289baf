//! Changes to the team that take several records: more groups, more people, a new laptop, a list of keys.

use crate::harness::*;

/// `GROUP NAME ROLE` for each member.
fn roster(person: &Person) -> Vec<String> {
    let (report, mut all) = (person.seal("member list --json").json(), Vec::new());
    for group in report["groups"].as_array().unwrap() {
        for member in group["members"].as_array().unwrap() {
            let words = [&group["name"], &member["name"], &member["role"]];
            all.push(words.map(|word| word.as_str().unwrap().split([' ', '@']).next().unwrap()).join(" "));
        }
    }
    all
}

/// How many keys have been made.
fn keys_made(person: &Person) -> usize {
    let log = person.seal("log --json").json();
    log["records"].as_array().unwrap().iter().filter(|record| !record["key"].is_null()).count()
}

fn ssh_key(person: &Person, name: &str) -> String {
    person.ssh_key("id_ed25519", &format!("-t ed25519 -C '{name}'"))
}

#[test]
fn someone_is_added_to_several_groups_or_like_someone_else() {
    let team = Team::new();
    let [alice, bob] = team.with_prod();
    let [carol, dave] = ["carol", "dave"].map(|name| ssh_key(&team.person(name), name));
    bob.git("pull");
    bob.try_seal(&format!("member add --yes --group default --group prod {carol}")).exits(3);
    bob.assert_clean();

    let add = format!("member add --role user --group default --group prod {carol}");
    alice.try_seal(&add).exits(1).says("as a user of group prod").says("of groups default, prod");
    let report = alice.seal(&format!("{add} --yes --json")).json();
    assert_eq!([&report["group"], &report["groups"][1]["group"]], ["default", "prod"]);
    alice.seal("member role --yes --group prod carol admin");
    alice.seal(&format!("member add --yes --like carol {dave}"));
    let job = team.person("job").age_key("key.txt");
    alice.seal(&format!("member add --yes --like carol --name job {job}")).says("cannot sign");
    alice.publish();
    let mut new = roster(&alice);
    new.retain(|line| line.contains("dave") || line.contains("job"));
    assert_eq!(new, ["default dave user", "default job user", "prod dave admin", "prod job user"]);
    let dave = team.clone_as("dave");
    dave.seal("unlock");
    assert_eq!(dave.text("prod.env"), secret("prod"));
}

#[test]
#[cfg(target_os = "linux")]
fn on_a_terminal_the_role_is_asked_and_user_comes_first() {
    let team = Team::new();
    let alice = team.founder();
    let add = |name: &str, options: &str, dialogue: &[(&str, &str)]| {
        let key = ssh_key(&team.person(name), name);
        on_terminal(&alice, &format!("git seal member add {options} {key}"), dialogue);
    };
    add("bob", "", &[("Role [user]:", ""), ("[y/N]", "y")]);
    add("carol", "", &[("Role [user]:", "yes"), ("Type user or admin", "Admin"), ("[y/N]", "y")]);
    add("dave", "--yes", &[]);
    assert_eq!(roster(&alice)[1..], ["default bob user", "default carol admin", "default dave admin"]);
}

#[test]
fn several_people_are_removed_with_one_rotation_after_a_dry_run() {
    let team = Team::new();
    let [alice, _, carol] = team.with_members(["alice", "bob", "carol"]);
    alice.sh("git seal group create prod && git seal member add --yes --group prod bob");
    alice.publish();
    let (before, keys) = (roster(&alice), keys_made(&alice));
    alice.try_seal("member remove --yes bob nobody@example.com").exits(1).says("matches no key");
    let plan = alice.seal("member remove --dry-run bob carol").says("Nothing was changed");
    assert!(
        plan.stdout
            .lines()
            .take(2)
            .zip(["from default, prod.", "from default."])
            .all(|(line, end)| line.ends_with(end))
    );
    let plan = alice.seal("member remove --dry-run --json bob carol").json();
    assert_eq!((roster(&alice), keys_made(&alice), alice.status()), (before, keys, String::new()));

    let done = alice.seal("member remove --yes --json bob carol").json();
    for field in ["keys", "groups", "new_keys", "could_read", "files"] {
        assert_eq!(plan[field], done[field]);
    }
    assert_eq!((roster(&alice).len(), keys_made(&alice)), (2, keys + 2));
    alice.commit_and_push(".env", secret("new"));
    carol.git("pull");
    assert_sealed(carol.read(".env"));
}

#[test]
fn an_uncommitted_addition_is_deleted_also_beside_a_real_removal() {
    let team = Team::new();
    let [alice, _] = team.with_members(["alice", "bob"]);
    alice.seal(&format!("member add --yes {}", ssh_key(&team.person("wrong"), "wrong")));
    alice.seal("member remove --dry-run wrong bob");
    assert_eq!(roster(&alice).len(), 3);
    assert_eq!(alice.seal("member remove --yes --json wrong bob").json()["taken_back"], false);
    assert_eq!(roster(&alice), ["default alice admin"]);
    alice.seal("log").never_says("wrong");

    let typo = ssh_key(&team.person("typo"), "typo");
    alice.seal(&format!("member add --yes --name carol {typo}"));
    alice.seal(&format!("member replace --yes carol {}", ssh_key(&team.person("carol"), "laptop")));
    alice.seal("log").never_says(&alice.ssh_fingerprint(&typo));
    assert_eq!(roster(&alice)[1..], ["default carol admin"]);
}

#[test]
fn a_new_laptop_takes_the_place_of_the_old_one() {
    let team = Team::new();
    let [alice, bob] = team.with_prod();
    alice.seal("member add --yes --role user --group prod bob");
    alice.publish();
    let (laptop, before, keys) = (ssh_key(&team.person("laptop"), "x@laptop"), roster(&alice), keys_made(&alice));
    let age = team.person("job").age_key("key.txt");
    alice.try_seal(&format!("member replace --yes bob {age}")).exits(1).says("cannot sign");
    alice.try_seal("member replace --yes alice bob").exits(1).says("another member");
    alice.try_seal("member replace --yes bob bob").exits(1).says("current key");
    alice.try_seal(&format!("member replace bob {laptop}")).exits(1).says("instead of bob");
    bob.git("pull");
    bob.try_seal(&format!("member replace --yes bob {laptop}")).exits(3).says("in group prod");
    assert_eq!(alice.status() + &bob.status(), "");

    let report = alice.seal(&format!("member replace --yes bob {laptop}")).never_says("another key");
    assert_eq!((roster(&alice), keys_made(&alice)), (before, keys + 2));
    alice.try_seal("exposed").exits(1).says("an old key of bob");
    alice.sh(&format!("{} --yes && git seal exposed", report.stdout.rsplit('`').nth(1).unwrap()));
    alice.commit_and_push(".env", secret("new"));
    bob.git("pull");
    assert_sealed(bob.read(".env"));
    let laptop = team.clone_as("laptop");
    laptop.seal("unlock");
    assert_eq!(laptop.text(".env") + &laptop.text("prod.env"), secret("new") + &secret("prod"));
}

#[test]
fn the_only_admin_replaces_their_own_key() {
    for has_the_secret_half in [true, false] {
        let team = Team::new();
        let alice = team.founder();
        let mut key = ssh_key(&team.person("laptop"), "x@laptop");
        if !has_the_secret_half {
            alice.sh(&format!("cp {key} ~/laptop.pub"));
            key = "~/laptop.pub".to_owned();
        }
        let report = alice.seal(&format!("member replace --yes alice {key}"));
        assert_eq!(report.stdout.contains("git seal rotate"), !has_the_secret_half);
        alice.publish();
        if has_the_secret_half {
            alice.commit_and_push("secrets/more", secret("more"));
        }

        let laptop = team.clone_as("laptop");
        laptop.seal(if has_the_secret_half { "unlock" } else { "unlock && git seal rotate" });
        laptop.commit_and_push(".env", secret("new"));
        assert_eq!((roster(&laptop), keys_made(&laptop)), (vec!["default alice admin".to_owned()], 2));
        let known = oracle::readable(&oracle::blobs(&team.server()), &alice.secret_key());
        assert!(
            known.contains(&secret("first")) && !known.contains(&secret("new")) && !known.contains(&secret("more"))
        );
    }
}

#[test]
fn a_replacement_that_cannot_finish_changes_nothing() {
    let team = Team::new();
    let [alice, _] = team.with_members(["alice", "bob"]);
    alice.git("switch -c side");
    alice.commit(".env", secret("side"));
    alice.git("switch main");
    alice.commit(".env", secret("main"));
    alice.try_git("merge side").exits(1);
    let (status, log) = (alice.status(), alice.seal("log").stdout);
    alice
        .try_seal(&format!("member replace --yes bob {}", ssh_key(&team.person("laptop"), "x")))
        .exits(1)
        .says("conflict");
    assert_eq!((alice.status(), alice.seal("log").stdout), (status, log));
}

#[test]
fn two_repositories_are_kept_alike() {
    let team = Team::of_kinds([Kind::Ed25519, Kind::Rsa, Kind::Age]);
    let [alice, bob, _] = team.with_members(["alice", "bob", "carol"]);
    alice.sh("git init ../other && cd ../other && git seal init --key ~/.ssh/id_ed25519 .env && git commit -m start");
    let other = alice.at("../other");
    alice.seal("member export >~/team.keys").says("no SSH key").says("carol");
    other.seal("member sync --dry-run ~/team.keys").says("Would add");
    other.try_seal("member sync ~/team.keys").exits(1).says("bob").says("as a user");
    other.assert_clean();
    other.sh("git -C ../work seal member export --format allowed-signers | git seal member sync --yes -");
    assert_eq!(roster(&other), ["default alice admin", "default bob user"]);
    other.seal("member sync ~/team.keys").says("nothing to change");

    let (dave, keys) = (ssh_key(&team.person("dave"), "dave"), keys_made(&alice));
    let lines = alice.sh(&format!("sed 's/.*bob/#&/' ~/team.keys; cat {dave}")).stdout;
    alice.write("../new.keys", utf16(&lines.replace('\n', "\r\n")));
    let plan = alice.seal("member sync --dry-run --json ../new.keys").json();
    assert_eq!(plan["removal"]["new_keys"][0]["members"][2]["name"], "dave");
    alice.try_seal("member sync ../new.keys").exits(1).says("will be removed:\n  bob");
    alice.seal("member sync --yes --role admin ../new.keys").says("no SSH key, and stay").says("git seal exposed");
    assert_eq!(roster(&alice), ["default alice admin", "default carol user", "default dave admin"]);
    assert_eq!(keys_made(&alice), keys + 1);
    alice.commit_and_push(".env", secret("new"));
    bob.git("pull");
    assert_sealed(bob.read(".env"));

    alice.try_seal(&format!("member sync --yes {dave}")).exits(1).says("lacks your own key");
    alice.try_sh(": | git seal member sync --yes -").exits(1).says("holds no");
    let stale = alice.try_seal("member sync --yes ~/team.keys").exits(1).says("who was removed");
    alice.assert_clean();
    alice.sh(&format!("{} --yes", stale.hint("member add")));
    team.clone_as("stranger").try_seal("member export").exits(3);
}

#[test]
fn openssh_reads_the_exported_lists_whatever_the_names() {
    let team = Team::of_kinds([Kind::Ed25519; 3]);
    let [alice, _] = team.with_members(["alice", "bob"]);
    for (at, name) in ["*", "a,*@example.com", "cert-authority", "x AAAA y", "\"q\" #"].iter().enumerate() {
        alice.seal(&format!("member add --yes --name '{name}' {}", alice.ssh_key(&format!("k{at}"), "-t ed25519")));
    }
    alice.seal("member export >~/keys && git seal member export --format allowed-signers >~/signers");
    assert_eq!(alice.sh("ssh-keygen -l -f ~/keys").stdout.lines().count(), 7);
    for list in ["keys", "signers"] {
        alice.seal(&format!("member sync ~/{list}")).says("nothing to change").quietly();
    }
    let verify = |key: &str| {
        alice.sh(&format!("chmod 600 ~/.ssh/{key} && ssh-keygen -Y sign -n git -f ~/.ssh/{key} <README >~/signature"));
        alice.try_sh("ssh-keygen -Y verify -n git -f ~/signers -I alice@example.com -s ~/signature <README")
    };
    verify("id_ed25519").exits(0);
    verify("k0").exits(255);
    verify("k1").exits(255);
}
