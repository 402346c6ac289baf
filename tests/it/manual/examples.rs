//! The examples of `--help`, as docs/commands.md has them. They are alternatives, so each starts from the same state.

use super::{
    page::{Line, Page, stand_in},
    scenes::{REPLICAS, programs_that_need_secrets, send_key},
};
use crate::{harness::*, migrate::with_git_crypt, transcrypt::with_transcrypt};

const UNSEALED: &str = "rm -rf .git .git-seal .gitattributes && git init";
const SSH_MEMBER: &str = "git seal member add --yes ~/.ssh/id_ed25519.pub && git commit -m ssh \
    && mv \"$GIT_SEAL_HOME\" ~/aside && git seal member export >~/team.keys && ln -s work ../other";

/// Some words of an example, and what has to have happened before it.
const BEFORE: &[(&str, &str)] = &[
    ("seal init", UNSEALED),
    ("seal join", "rm -r \"$GIT_SEAL_HOME\" ~/.ssh .git/seal"),
    ("--key ~/keys/age.txt", "git seal member add --yes --name Age \"$(age-keygen -y ~/keys/age.txt)\""),
    ("--recovery-key recovery.txt", "git seal recovery-key >recovery.txt && git seal lock"),
    ("member decline", "git pull origin asking"),
    ("bob@example.com carol@example.com", "git seal member add --yes carol.pub"),
    (
        "member destroyed",
        "git seal member add --yes old-laptop.pub && git commit -m in && git seal member remove --yes old-laptop.pub",
    ),
    ("member sync", SSH_MEMBER),
    ("group create prod", "rm -rf .git .git-seal .gitattributes && git init && git seal init"),
    ("rewrite --undo", "git seal track README && git commit -m seal && git seal rewrite --yes"),
    ("key remove", "git seal key generate --email old@example.com"),
    ("key default", "git seal key generate --email work@example.com"),
    (":3:", "echo A=2 >>.env && git commit -am ours && ! git merge feature"),
    ("add -p", "echo A=2 >>.env"),
    ("apply fix.patch", "echo A=2 >>.env && git diff >fix.patch && git restore .env"),
    ("apply --cached", "echo A=2 >>.env"),
    ("-o notes.asc notes.txt", "rm notes.asc"),
    ("-o notes.txt", "rm notes.txt"),
    ("completions bash", "mkdir -p ~/.local/share/bash-completion/completions"),
];

pub fn commands(page: &mut Page, team: &Team) {
    let old = Team::new();
    let alice = with_git_crypt(&old);
    alice.sh("git-crypt export-key ~/repo.key");
    let lines = page.take("migrate git-crypt");
    run_each(page, &old, &alice, lines);

    let old = Team::new();
    let alice = with_transcrypt(&old);
    alice.sh("printf '%s\\n' \"$PASSWORD\" >~/password");
    let lines = page.take("migrate transcrypt");
    run_each(page, &old, &alice, lines);

    let alice = with_all_that_examples_name(team);
    let mut lines = page.take_rest();
    let recipient = team.person("ci").age_key("age.txt");
    lines.iter_mut().for_each(|line| line.command = line.command.replace("age1...", &recipient));
    // Her key has no passphrase to remember. One would go to the real keyring on macOS, so only the refusal is seen.
    page.expect_exit("passphrase --remember", 1);
    run_each(page, team, &alice, lines);
}

fn with_all_that_examples_name(team: &Team) -> Person {
    let [alice, bob] = team.with_prod();
    programs_that_need_secrets(team);
    stand_in(team, "make", r#"test -n "$API_TOKEN" && test -n "$TOKEN""#);
    stand_in(team, "code", r#"echo 'a: b' >"$2""#);
    stand_in(team, "curl", "cat teammate.pub");

    alice.commit(".env", "API_TOKEN=a\nOLD_TOKEN=b\nGREETING=good-morning\nTHEME=midnight-blue\n");
    alice.seal("track config/prod.yml");
    for file in ["config/prod.yml", "secrets/kubeconfig", "secrets/ca.crt", "secrets/README.md"] {
        alice.write(file, format!("# {file}\n{REPLICAS}"));
    }
    alice.git("add -A && git commit -m files && git tag v1.0");
    alice.sh("for n in $(seq 10); do git commit --no-verify --allow-empty -m $n; done && git push");
    alice.git("switch -c feature && echo A=1 >>.env && git commit -am theirs && git switch main");
    team.clone_as("stranger").seal("join && git commit -m ask && git push origin HEAD:asking");

    for name in ["teammate", "carol", "new-laptop", "old-laptop"] {
        send_key(&team.person(name), &alice, &format!("{name}.pub"));
    }
    alice.ssh_key("id_ed25519", "-t ed25519 -C alice-ssh");
    alice.sh("mkdir ~/keys && age-keygen -o ~/keys/age.txt");
    alice.write("bob-renewed.asc", bob.seal("key export").bytes);
    alice.write("deploy/prod.env", secret("deploy"));
    alice.write("terraform.tfstate", secret("state"));
    alice.write("notes.txt", "notes\n");
    alice.seal("encrypt -a -o notes.asc notes.txt && git seal key export --secret >backup.asc");
    alice.with("ROOT", &alice.root()).with("GIT_SEAL_NEW_PASSPHRASE", "")
}

fn run_each(page: &Page, team: &Team, alice: &Person, lines: Vec<Line>) {
    let server = team.person("server").at(team.path(""));
    server.sh("mkdir saved && cp -Rp alice origin.git saved/");
    for line in lines {
        server.sh("rm -rf alice origin.git && cp -Rp saved/* .");
        // A copied file looks edited to git until the index is refreshed.
        alice.status();
        for (_, script) in BEFORE.iter().filter(|(words, _)| line.command.contains(words)) {
            alice.sh(script);
        }
        page.run_line(
            alice,
            &line,
            if line.command.contains("seal set") || line.command.contains("add -p") { "y\n" } else { "" },
        );
    }
}
