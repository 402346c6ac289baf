use super::*;

#[test]
fn a_removal_is_followed_up_until_each_secret_has_changed() {
    let [alice, _, carol] = Team::new().with_members(["alice", "bob", "carol"]);
    let env = |token: &str, password: &str| {
        format!(
            "PORT=5432\nDEBUG=true\nTHEME=midnight\n{}DB=postgres://app:{MARKER}-{password}@db/app\n",
            secret(token)
        )
    };
    alice.commit_and_push(".env", env("a", "b"));
    assert_eq!(left(&alice, ""), NONE);
    assert!(alice.seal("status --json").json()["exposed"].is_null());

    let removal = alice.seal("member remove --yes bob@example.com");
    assert_eq!(removal.stdout.lines().last(), Some("3 exposed secrets left to change; `git seal exposed` lists them."));
    alice.publish();
    assert_eq!(left(&alice, "bob"), [".env TOKEN: bob", ".env DB: bob", ".env THEME: bob"]);
    let report =
        alice.try_seal("exposed").exits(1).says("Not counted: 2 harmless").never_says(MARKER).never_says("PORT");
    alice.sh(&report.hint("not-secret"));

    alice.write(".env", env("new", "b").replace("@db", "@other"));
    assert_eq!(alice.try_seal("exposed").stdout.matches("[changed, not staged]").count(), 2);
    alice.git("add .env");
    alice.publish();
    assert_eq!(left(&alice, ""), [".env DB: bob"]);
    carol.git("pull");
    carol.seal("status").says("1 exposed secret left");

    alice.commit(".env", env("new", "newer"));
    alice.seal("exposed").says("No secret is left to change.");
    alice.seal("status").never_says("exposed");
}

#[test]
fn a_value_is_followed_through_names_files_groups_and_branches() {
    let team = Team::new();
    let [alice, _] = team.with_prod();
    alice.git("switch -c side");
    alice.commit("secrets/side.json", format!(r#"{{"a": {{"b": "{MARKER}-side"}}}}"#));
    alice.git("push -u origin side && git switch main && git branch -D side");
    alice.commit_and_push(".env", secret("second"));
    remove(&alice, "bob");
    alice.commit(".env", secret("third"));
    assert_eq!(left(&alice, ""), NONE);

    alice.commit(".env", format!("RENAMED_KEY={MARKER}-first\n"));
    alice.commit("prod.env", format!("PROD_{}", secret("second")));
    alice.commit("secrets/app.yml", format!("db:\n  password: {MARKER}-side\n  other_password: {MARKER}-unseen\n"));
    assert_eq!(
        left(&alice, ""),
        [".env RENAMED_KEY: bob", "prod.env PROD_TOKEN: bob", "secrets/app.yml db.password: bob"]
    );
    assert_eq!(left(&alice, "--group prod"), ["prod.env PROD_TOKEN: bob"]);
    alice.try_seal("exposed").says("from secrets/side.json");

    // Bob has fetched the branch, whatever becomes of it.
    alice.git("push --force origin main:side");
    assert_eq!(left(&alice, "").len(), 3);
}

#[test]
fn a_value_that_two_groups_share_is_exposed_once_one_of_them_has_lost_it() {
    let [alice, _] = Team::new().with_prod();
    alice.commit("prod.env", format!("PROD_{}", secret("first")));
    assert_eq!(left(&alice, ""), NONE);
    alice.commit(".env", secret("second"));
    assert_eq!(left(&alice, ""), ["prod.env PROD_TOKEN: bob"]);
}

#[test]
fn each_person_knows_what_their_own_keys_open() {
    let [alice, ..] = Team::new().with_members(["alice", "bob", "carol"]);
    remove(&alice, "bob");
    alice.commit_and_push("secrets/id", format!("-----BEGIN PRIVATE KEY-----\n{MARKER}\n-----END PRIVATE KEY-----\n"));
    alice.try_seal("exposed carol").exits(1).says("still a member");
    alice.try_seal("exposed nobody@example.com").exits(1).says("matches no current or former member");
    remove(&alice, "carol");
    assert_eq!(left(&alice, ""), [".env TOKEN: bob, carol", "secrets/id -: carol"]);
    assert_eq!(left(&alice, "bob@example.com"), [".env TOKEN: bob"]);

    alice.seal("member add --yes bob@example.com");
    assert_eq!(left(&alice, ""), [".env TOKEN: carol", "secrets/id -: carol"]);
}

#[test]
fn someone_whose_addition_is_void_has_the_key_all_the_same() {
    let team = Team::new();
    let [alice, bob] = team.with_members(["alice", "bob"]);
    bob.seal(&format!("member add --yes {}", team.person("dave").new_cert()));
    bob.git("commit -m dave && git push origin HEAD:side");
    remove(&alice, "bob");
    alice.git("fetch");
    assert_eq!(left(&alice, "dave@example.com"), [".env TOKEN: dave"]);
}

#[test]
fn since_is_when_they_could_first_read_it() {
    let team = Team::new();
    let [alice, _] = team.with_members(["alice", "bob"]);
    alice.with("GIT_COMMITTER_DATE", "2001-01-01T00:00:00Z").commit(".env", secret("old"));
    alice.with("GIT_COMMITTER_DATE", "2099-01-01T00:00:00Z").commit_and_push("secrets/b.env", secret("late"));
    remove(&alice, "bob");
    let (report, log) = (alice.try_seal("exposed --json").json(), alice.seal("log --json --who bob").json());
    let knower = |at: usize| &report["settings"][at]["known_to"][0];
    assert_eq!([&knower(0)["removed"], &knower(0)["since"]], [&log["records"][0]["time"], &log["records"][1]["time"]]);
    assert_eq!(knower(1)["since"], "2099-01-01T00:00:00Z");
    assert_eq!(knower(1)["commit"], alice.git("rev-parse HEAD~").line());
}

#[test]
fn plaintext_in_history_is_known_to_everyone() {
    let alice = Team::new().founder();
    alice.commit("early.env", secret("early"));
    alice.commit("moved.txt", secret("moved"));
    alice.seal("track early.env");
    alice.sh(
        "git commit -m seal && mkdir secrets && mv moved.txt secrets/moved.env && git add -A && git commit -m move",
    );
    alice.stage_raw(".env", secret("slip"));
    alice.git("commit --no-verify -m slip");
    alice.commit(".env", format!("{}OTHER_TOKEN={MARKER}-first\n", secret("slip")));
    let all = [".env TOKEN: everyone", "early.env TOKEN: everyone", "secrets/moved.env TOKEN: everyone"];
    assert_eq!(left(&alice, ""), all);
    alice.try_seal("status").says("3 exposed secrets left");
}

#[test]
fn what_was_under_a_git_crypt_key_is_exposed() {
    let alice = Team::new().clone_as("alice");
    alice.sh("git-crypt init && echo '*.env filter=git-crypt diff=git-crypt' >.gitattributes && git add .");
    alice.commit("gone.env", secret("a"));
    alice.sh("git mv gone.env app.env && git commit -m rename");
    alice.seal("migrate git-crypt && git commit -m migrate");
    assert_eq!(left(&alice, ""), ["app.env TOKEN: git_crypt"]);
    alice.seal("who app.env --at HEAD~").says("whoever had the git-crypt key").says("alice");
    alice.commit("app.env", secret("b"));
    assert_eq!(left(&alice, ""), NONE);
}

#[test]
fn the_members_of_a_replaced_log_are_outsiders() {
    let [alice, _] = Team::new().with_members(["alice", "bob"]);
    alice.seal("init --fresh --yes && git commit -m fresh");
    assert_eq!(left(&alice, ""), [".env TOKEN: bob"]);
    alice.git("clone . ../copy");
    let copy = alice.at("../copy");
    assert_eq!(left(&copy, &format!("--trust {} bob", alice.root())), [".env TOKEN: bob"]);
    alice.seal("who .env --at HEAD~").says("FORMER MEMBER");
}

#[test]
fn a_job_needs_no_unlock_and_is_told_what_it_cannot_judge() {
    let team = Team::new();
    let [alice, _] = team.with_prod();
    let job = team.person("job");
    alice.seal(&format!("member add --yes --name CI {}", job.age_key("key.txt")));
    alice.seal("member add --yes --group prod bob@example.com");
    alice.publish();
    let job = job.with("GIT_SEAL_KEY", &job.text(job.home.join("key.txt")));
    let full = job.clone_into("full", "");
    full.seal("exposed").says("Not checked: the files of group prod").says("in what could be checked");

    remove(&alice, "bob");
    alice.commit_and_push(".env", secret("new"));
    full.git("pull");
    let gap = &full.try_seal("exposed --json").exits(1).json()["not_judged"][0];
    assert_eq!([&gap["kind"], &gap["group"]], ["group", "prod"]);
    full.seal("exposed --group default");
    full.try_seal("exposed --group prod").exits(3);
    assert!(!full.path(".git/seal/keys").exists());
    assert_sealed(full.read(".env"));

    alice.commit_and_push(".env", secret("first"));
    let shallow = job.clone_into("shallow", "--no-local --depth 1");
    let report = shallow.try_seal("exposed --group default").exits(1).says("shallow clone");
    shallow.sh(&report.hint("--unshallow"));
    shallow.sh(&shallow.try_seal("exposed --group default").hint("set-branches"));
    assert_eq!(left(&shallow, "--group default"), [".env TOKEN: bob"]);
    let empty = job.clone_into("empty", "--no-checkout --no-tags");
    empty.sh(&empty.try_seal("exposed").exits(1).hint("read-tree"));
    empty.sh(&empty.try_seal("exposed --group default").says(".env  TOKEN").hint("tagOpt"));
    empty.try_seal("exposed --group default").never_says("the tags");
    team.clone_as("stranger").try_seal("exposed").exits(3);
}

#[test]
fn a_damaged_version_is_named_and_hides_nothing_else() {
    let [alice, _] = Team::new().with_members(["alice", "bob"]);
    let mut blob = alice.blob(":.env");
    *blob.last_mut().unwrap() ^= 1;
    alice.stage_raw("secrets/bad", blob);
    alice.git("commit --no-verify -m bad && git rm --cached secrets/bad && git commit -m good");
    alice.seal("member remove --yes bob");
    alice.try_seal("exposed").exits(1).says("Not checked: a version of secrets/bad").says(".env  TOKEN  bob");
}

#[test]
fn in_a_long_history_status_goes_by_the_last_search() {
    let [alice, _, carol] = Team::new().with_members(["alice", "bob", "carol"]);
    alice.commit_and_push(".env", format!("{}OTHER_TOKEN={MARKER}-other\n", secret("first")));
    let commit = "commit refs/heads/long\ncommitter A <a@example.com> 1700000000 +0000\ndata 0\n";
    alice.pipe(commit.repeat(1000), "git fast-import --quiet").exits(0);
    remove(&alice, "bob");
    alice.git("push origin long");
    let count = |person: &Person| person.seal("status --json").json()["exposed"].to_string();
    assert_eq!(count(&alice), r#"{"exact":false,"left":2}"#);
    alice.commit_and_push(".env", secret("first"));
    assert_eq!(count(&alice), r#"{"exact":false,"left":1}"#);
    assert!(!contains(&alice.read(".git/seal/exposed.json"), "TOKEN"));

    carol.git("pull");
    carol.seal("status").says("may still know some secrets; `git seal exposed`");
    assert_eq!(left(&carol, "").len(), 1);
    carol.seal("status").says("About 1 exposed secret left");
    carol.write(".git/seal/exposed.json", "{");
    assert_eq!(count(&carol), r#"{"exact":false,"left":null}"#);
}
