use super::*;

const EDIT: &str = "git seal decrypt m | sed s/old/new/ | git seal encrypt --like m -o m --force";

fn with_a_message() -> Person {
    let alice = Team::new().person("alice");
    alice.with("GIT_SEAL_PASSPHRASE", "sesame").seal("key generate && echo old | git seal encrypt -s -a -o m");
    alice
}

/// Runs a script in a shell that outlives Ctrl-C, and makes sure that it leaves the terminal as it was.
fn screen_of(person: &Person, script: &str, dialogue: &[(&str, &str)]) -> String {
    let screen = on_terminal(person, &format!("trap : INT; stty -g > before; {script}; stty -g > after"), dialogue);
    assert_eq!(person.text("before"), person.text("after"), "{screen}");
    screen
}

#[test]
fn the_prompts_of_a_pipeline_take_turns() {
    let alice = with_a_message();
    let screen = screen_of(&alice, EDIT, &[("): ", "sesame"), ("): ", "sesame")]);
    let is_alone = |line: &str| line.matches("Passphrase").count() + line.matches("is signed by").count() < 2;
    assert!(!screen.contains("sesame") && screen.lines().all(is_alone), "{screen}");
    assert_eq!(alice.with("GIT_SEAL_PASSPHRASE", "sesame").seal("decrypt m").stdout, "new\n");
}

#[test]
fn an_interruption_restores_the_terminal_and_keeps_the_message() {
    let alice = with_a_message();
    let before = alice.read("m");
    screen_of(&alice, EDIT, &[("): ", "\x03")]);
    screen_of(&alice, "git seal decrypt m", &[("): ", "\x04")]);
    let killer = "until stty -a < /dev/tty | grep -q ' -echo '; do sleep 0.1; done; kill $(cat pid)";
    screen_of(&alice, &format!("({killer}) & sh -c 'echo $$ > pid; exec git-seal decrypt m'"), &[]);
    let screen = screen_of(&alice, "false | git seal encrypt --like m -o m --force", &[("): ", "sesame")]);
    assert!(screen.contains("standard input is empty"), "{screen}");
    alice.try_sh(EDIT).exits(1).says("standard input is empty");
    let append = "(git seal decrypt m; echo more) | git seal encrypt --like m -o ./m --force";
    alice.with("GIT_SEAL_PASSPHRASE", "wrong").try_sh(append).exits(3).says("cannot encrypt like m");
    assert_eq!(alice.read("m"), before);
}
