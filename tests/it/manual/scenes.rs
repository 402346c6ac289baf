//! For each page, the people and files that its command blocks speak of.

use super::{
    examples::commands,
    page::{Page, stand_in},
    pages,
};
use crate::{harness::*, migrate::with_git_crypt, transcrypt::with_transcrypt};

/// Makes a test of each scene, and the list of their pages.
macro_rules! scenes {
    ($($page:literal => $scene:ident,)*) => {
        const WITH_A_SCENE: &[&str] = &[$($page),*];

        mod blocks_of {
            $(#[test]
            fn $scene() {
                super::Page::play($page, super::$scene);
            })*
        }
    };
}

scenes! {
    "README.md" => readme,
    "docs/access-log.md" => access_log,
    "docs/ci.md" => ci,
    "docs/commands.md" => commands,
    "docs/everyday.md" => everyday,
    "docs/files.md" => files,
    "docs/guards.md" => guards,
    "docs/keys.md" => keys,
    "docs/large-files.md" => large_files,
    "docs/leaving.md" => leaving,
    "docs/migrating.md" => migrating,
    "docs/review.md" => review,
    "docs/rewriting.md" => rewriting,
    "docs/scripting.md" => scripting,
    "docs/staying-locked.md" => staying_locked,
    "docs/teams.md" => teams,
}

#[test]
fn a_page_without_a_scene_has_only_listed_blocks() {
    for page in pages() {
        let name = page.strip_prefix(env!("CARGO_MANIFEST_DIR")).unwrap().to_str().unwrap();
        if !WITH_A_SCENE.contains(&name) {
            Page::play(name, |_, _| ());
        }
    }
}

fn database(password: &str) -> String {
    format!("DB_HOST=db.example.com\nDB_PASSWORD={password}\n")
}

/// Gives `owner` an SSH key, and `admin` its public half as `file`.
pub fn send_key(owner: &Person, admin: &Person, file: &str) {
    admin.write(file, owner.read(owner.ssh_key("id_ed25519", &format!("-t ed25519 -C {}", owner.email()))));
}

fn readme(page: &mut Page, team: &Team) {
    let visitor = team.person("visitor");
    visitor.git("init");
    visitor.write(".env", database("correct-horse"));
    page.run(&visitor, "git diff");

    let (alice, bob) = (team.clone_as("alice"), team.person("bob"));
    alice.write(".env", secret("first"));
    send_key(&bob, &alice, "teammate.pub");
    page.run(&alice, "member add");
    bob.seal(&format!("clone {} app", bob.origin_url()));
    assert_eq!(bob.text("app/.env"), secret("first"));
}

fn everyday(page: &mut Page, team: &Team) {
    let [alice, _] = team.with_members(["alice", "bob"]);
    alice.commit_and_push(".env", database("correct-horse"));
    let bob = page.run(&team.person("bob"), "git seal clone").at("origin");

    alice.write(".env", database("battery-staple"));
    page.run(&alice, "git diff");
    alice.write("config/prod.yml", format!("password: {MARKER}\n"));
    page.run(&alice, "git seal track");
    alice.git("push");
    bob.git("pull");

    alice.seal("rotate --yes");
    alice.publish();
    bob.append(".env", "DEBUG=1\n");
    bob.try_git("pull").exits(1).says("Your local changes to the following files would be overwritten");
    page.run(&bob, "--autostash");
    assert_eq!(bob.text(".env"), database("battery-staple") + "DEBUG=1\n");
    bob.git("restore .env");

    alice.commit_and_push(".env", database("purple-monkey"));
    bob.commit(".env", database("open-sesame"));
    page.expect_exit("git pull", 1);
    page.run(&bob, "cat .env");
    bob.write(".env", database("agreed"));
    page.run(&bob, "git add .env");
    bob.git("push");

    let laptop = team.person("laptop");
    page.run(&bob, "key export");
    laptop.write(laptop.home.join("my-key.asc"), bob.read(bob.home.join("my-key.asc")));
    page.run(&laptop, "key import");
    assert_eq!(laptop.text("origin/.env"), database("agreed"));
    laptop.at("origin").assert_no_leak();
}

fn teams(page: &mut Page, team: &Team) {
    let alice = team.founder();
    let [bob, carol, dave, erin, laptop] = ["bob", "carol", "dave", "erin", "laptop"].map(|name| team.person(name));
    for (owner, file) in [(&bob, "teammate"), (&carol, "carol"), (&dave, "dave"), (&laptop, "new-laptop")] {
        send_key(owner, &alice, &format!("{file}.pub"));
    }
    page.run(&alice, "teammate.pub");
    page.run(&bob, "git seal clone");
    assert_eq!(bob.text("origin/.env"), secret("first"));

    page.run(&erin.clone_into("work", ""), "git seal join");
    alice.git("pull && git tag v1.0 && git seal status").says("erin");
    page.run(&alice, "member replace");
    alice.write("deploy/prod.env", secret("prod"));
    page.run(&alice, "group create");
    alice.publish();
    team.clone_as("dave").seal("unlock && cat deploy/prod.env").says(&secret("prod"));
    page.run(&alice, "git seal who");

    // `sync` needs the SSH key of whoever runs it in the file.
    let carol = team.clone_as("carol");
    carol.seal("unlock");
    page.run(&carol, "member sync");
}

fn access_log(page: &mut Page, team: &Team) {
    let alice = team.founder();
    alice.git("push origin main:release && git seal rotate --yes");
    alice.publish();
    page.run(&alice, "git switch release");
    assert_eq!(key_of(alice.blob("origin/release:.env")), alice.current_key());

    let root = alice.root();
    let copy = alice.clone_into("copy", "");
    copy.seal("unlock");
    page.run(&copy, "init --fresh");
    assert_ne!(copy.root(), root);

    page.run(&Team::in_format(1).founder(), "git seal upgrade");
}

fn leaving(page: &mut Page, team: &Team) {
    let (alice, bob) = (team.founder(), team.person("bob"));
    let key = bob.ssh_key("id_ed25519", "-t ed25519 -C bob@example.com");
    alice.seal(&format!("member add --yes {key} && git seal track old/id_ed25519 deploy/id_ed25519"));
    alice.write(".env", "API_TOKEN=Zq8vK2mXw9Lr4TbN\nTHEME=midnight-blue\nPORT=8080\nDEBUG=true\n");
    alice.sh("mkdir old deploy && ssh-keygen -q -N '' -t ed25519 -f ~/key && cp ~/key old/id_ed25519 && git add -A");
    alice.publish();
    let offline = alice.clone_into("offline", "");
    offline.seal("unlock");
    offline.commit("secrets/new", secret("new"));

    page.run(&alice, "member remove");
    alice.git("mv old/id_ed25519 deploy/");
    alice.publish();
    page.expect_exit("git seal exposed", 1);
    page.run(&alice, "git seal exposed");
    page.run(&alice, "not-secret");

    offline.git("pull --no-edit");
    offline.try_git("push").exits(1).says("reseal --unpushed");
    page.run(&offline, "reseal --unpushed");
}

fn keys(page: &mut Page, team: &Team) {
    let alice = team.founder();
    page.run(&alice, "age-keygen");
    let recovery = alice.home.join("recovery.txt").display().to_string();
    team.clone_as("rescuer").seal(&format!("unlock --key {recovery}"));

    let bob = team.clone_as("bob");
    stand_in(team, "pass", &format!("cat {recovery}"));
    page.run(&bob, "seal.keyCommand");
    bob.seal("get .env").says(&secret("first"));
}

/// Programs that fail unless `git seal run` gives them what the manual says that it does.
pub fn programs_that_need_secrets(team: &Team) {
    stand_in(team, "npm", r#"test -n "$API_TOKEN""#);
    stand_in(team, "kubectl", &format!(r#"grep -q {MARKER} "$KUBECONFIG""#));
    stand_in(team, "ssh", &format!(r#"grep -q {MARKER} "$2""#));
}

pub const REPLICAS: &str = "database:\n  replicas:\n    - password: hunter2\n";

fn staying_locked(page: &mut Page, team: &Team) {
    let [alice, _] = team.with_members(["alice", "bob"]);
    programs_that_need_secrets(team);
    alice.commit(".env", "API_TOKEN=old\nOLD_TOKEN=older\n");
    alice.seal("track app.yml config/prod.yml");
    for file in ["app.yml", "config/prod.yml", "secrets/kubeconfig", "secrets/deploy"] {
        alice.commit(file, REPLICAS);
    }
    alice.git("push");

    let bob = page.run_typing(&team.person("bob"), "clone --locked", "new\n");
    page.run(&bob, "--as-file");
    page.run(&bob, "git seal get");
    bob.write("key.pem", "first line\nsecond line\n");
    page.run_typing(&bob, "--unset", "newer\n");
    assert_sealed(bob.read(".env"));
    assert_eq!(bob.seal("get .env API_TOKEN").line(), "newer");
}

fn migrating(page: &mut Page, team: &Team) {
    page.run(&with_git_crypt(team), "migrate git-crypt");

    let team = Team::new();
    let alice = with_transcrypt(&team);
    send_key(&team.person("bob"), &alice, "teammate.pub");
    page.run(&alice, "migrate transcrypt");
    team.clone_as("bob").seal("unlock && cat app.env").says(&secret("app"));
}

fn rewriting(page: &mut Page, team: &Team) {
    let alice = team.clone_as("alice");
    alice.commit_and_push(".env", secret("leaked"));
    page.expect_exit("git seal check", 1);
    page.run(&alice, "git seal rewrite");
    assert_sealed(alice.blob("HEAD~:.env"));
}

fn large_files(page: &mut Page, team: &Team) {
    let alice = team.founder();
    alice.write("terraform.tfstate", secret("state").repeat(200));
    page.run(&alice, "track --delta");
    assert_eq!(format_of(alice.blob("HEAD:terraform.tfstate")), 2);
    page.run(&alice, "--no-delta");
    assert_eq!(format_of(alice.blob("HEAD:terraform.tfstate")), 1);
}

fn guards(page: &mut Page, team: &Team) {
    let alice = team.founder();
    alice.append(".env", "MORE=1\n");
    alice.git("add .env");
    page.run(&alice, "git seal hook");
}

fn review(page: &mut Page, team: &Team) {
    let alice = team.founder();
    alice.commit("secrets/app.yml", "smtp:\n  password: old\n");
    alice.commit(".env", "DATABASE_URL=postgres://old\n");
    alice.git("switch -c feature");
    alice.commit(".env", "DATABASE_URL=postgres://new\nSTRIPE_KEY=key\n");
    alice.commit("secrets/app.yml", "smtp:\n  password: new\n");
    alice.commit("secrets/tls.pem", "line\n".repeat(28));
    page.run(&alice, "--redact");
    page.run(&alice, "--stat");

    alice.append(".env", "MORE=1\n");
    alice.git("diff >fix.patch");
    page.run_typing(&alice, "add -p", "y\n");
    alice.seal("cat :.env").says("MORE=1");
    alice.git("reset --hard");
    page.run(&alice, "git seal apply");
    alice.seal("cat :.env").says("MORE=1");

    alice.git("commit -m more && git switch main");
    alice.commit("README", "a third commit\n");
    alice.commit(".env", "DATABASE_URL=postgres://other\n");
    alice.try_git("merge feature").exits(1);
    // `:.env` names no version during a conflict, so that line is run before or after one.
    let (in_conflict, others): (Vec<_>, Vec<_>) =
        page.take("git seal cat").into_iter().partition(|line| line.command.contains(":3:"));
    in_conflict.iter().for_each(|line| drop(page.run_line(&alice, line, "")));
    alice.git("merge --abort");
    others.iter().for_each(|line| drop(page.run_line(&alice, line, "")));
}

fn files(page: &mut Page, team: &Team) {
    let me = team.person("me");
    me.new_cert();
    me.write("bob.asc", me.read(team.person("bob").new_cert()));
    me.write("notes.txt", "old notes\n");
    page.run(&me, "key import");
    page.run(&me, "--like");
    assert_eq!(me.seal("decrypt new.asc").stdout, "new notes\n");
}

fn scripting(page: &mut Page, team: &Team) {
    let me = team.person("me");
    me.seal("key generate && echo old | git seal encrypt -a -o notes.asc");
    page.run_typing(&me, "--like", "\nnew\n");
    assert_eq!(me.seal("decrypt notes.asc").stdout, "new\n");
}

fn ci(page: &mut Page, team: &Team) {
    let alice = team.founder();
    alice.git("tag v1.0 && git push --tags");
    alice.commit(".env", secret("second"));
    page.run(&alice, "git seal check");
    page.run(&alice, "age-keygen");

    let (key, root) = (alice.text(alice.home.join("ci-key.txt")), alice.root());
    let job = |name: &str| team.person(name).with("GIT_SEAL_KEY", &key).with("GIT_SEAL_ROOT", &root);
    assert_eq!(page.run(&job("old-tag"), "--branch v1.0").text(".env"), secret("first"));
    assert_eq!(page.run(&job("build").clone_into("work", ""), "git seal unlock").text(".env"), secret("second"));
    page.run(&job("audit").clone_into("work", ""), "git seal exposed");
}
