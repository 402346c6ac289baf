use super::*;

/// Alice, and Carol, whose only key a command prints. Each run of it adds a line to `~/runs`.
fn with_command(team: &Team) -> [Person; 2] {
    let ([alice, _], carol) = (team.with_prod(), team.person("carol"));
    let public = carol.ssh_key("vault", "-t ed25519");
    for group in ["default", "prod"] {
        alice.seal(&format!("member add --yes --group {group} {public}"));
    }
    alice.publish();
    carol.git("config --global seal.keyCommand 'echo >>runs; cat vault' && mv ~/.ssh/vault ~ && rm -r ~/.ssh");
    [alice, team.clone_as("carol")]
}

fn runs(person: &Person) -> String {
    person.sh("touch ~/runs && wc -l <~/runs && rm ~/runs").line()
}

#[test]
fn it_runs_once_for_a_command_that_needs_a_key_and_for_no_other() {
    let [alice, carol] = with_command(&Team::new());
    for command in [
        "git seal run -f .env -f prod.env -- printenv TOKEN | grep hunter2-prod",
        "echo input | git seal run cat | grep input",
        "GIT_EDITOR='echo A=1 >>' git seal edit .env",
        "git seal diff && git restore .env",
        "git seal unlock",
        "git seal rotate && git commit -m rotate && git push",
    ] {
        carol.sh(command);
        assert_eq!(runs(&carol), "1", "{command}");
    }
    carol.seal("status && git seal doctor && git seal key list && git seal get .env && git status");
    carol.with("GIT_SEAL_KEY", &carol.home.join("vault").display().to_string()).seal("lock && git seal unlock");
    assert_eq!(runs(&carol), "0");

    alice.git("pull && git seal rotate");
    alice.commit_and_push(".env", secret("second"));
    carol.git("pull");
    assert_eq!((carol.text(".env"), runs(&carol)), (secret("second"), "1".into()));
}

#[test]
fn a_failure_shows_its_status_and_its_errors_and_never_its_output() {
    let [_, carol] = with_command(&Team::new());
    let with = |command: &str| carol.try_git(&format!("-c seal.keyCommand='{command}' seal get .env")).exits(3);
    with("cat vault; echo not signed in >&2; exit 6").says(": 6").says("not signed in").never_says("b3Bl");
    with("echo hunter2").says("printed no private key").never_says(MARKER);
    with("sed 4d vault").never_says("b3Bl");
    with("git -C ../work seal get .env").says("none of your personal keys");
}

#[test]
fn a_repository_cannot_name_the_command() {
    let [_, carol] = with_command(&Team::new());
    carol.write("shared.config", "[seal]\nkeyCommand = touch ~/started\n");
    carol.git("config include.path ../shared.config && git seal get .env").says(MARKER);
    carol.git("config --global --unset seal.keyCommand");
    carol.try_seal("get .env").exits(1).says("this repository's config");
    assert!(!carol.home.join("started").exists());
}

#[test]
fn it_may_use_the_terminal_and_its_key_can_found_a_log() {
    let alice = Team::new().person("alice");
    alice.ssh_key("hidden", "-t ed25519");
    alice.sh("mv ~/.ssh/hidden ~/vault && rm -r ~/.ssh && git init && echo A=1 >.env");
    alice.git("config --global seal.keyCommand 'echo PIN? >&2; read pin; test $pin = 1234 && cat vault'");
    on_terminal(&alice, "git seal init .env && git commit -m start && git seal lock", &[("PIN?", "1234")]);
    assert_eq!(alice.seal("member list --json").json()["groups"][0]["members"][0]["kind"], "ssh");
    let screen = on_terminal(&alice, "echo piped | git seal set .env A && git seal get .env", &[("PIN?", "1234"); 2]);
    assert!(screen.contains("A=piped"), "{screen}");
}
