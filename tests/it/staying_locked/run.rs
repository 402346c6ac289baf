use super::*;

const DOTENV: &str = "# comment\nexport PLAIN=one two # why\nEMPTY=\nSINGLE='a \"b\" # $c'\nDOUBLE=\"a\\nb 'c'\"\n\
                      LINES=\"-----BEGIN X-----\nAA==\n-----END X-----\"\nSPACED = größe\nURL=http://a:b@c/?d=e&f\nRUN=$(touch ran)\n";

fn with_files(files: &[(&str, &[u8])]) -> Person {
    let alice = Team::new().founder();
    files.iter().for_each(|(path, content)| alice.write(path, content));
    alice.git("add -A && git commit -m files && git push");
    locked(&alice)
}

#[test]
fn programs_see_what_their_own_dotenv_libraries_would_give_them() {
    let windows = DOTENV.replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    let alice =
        with_files(&[(".env", DOTENV.as_bytes()), ("secrets/a", marked.as_bytes()), ("secrets/b", &utf16(&windows))]);
    for (name, value) in [("A", "it is"), ("B", "pa$$ \"w\" #1"), ("C", "one\ntwo"), ("D", "C:\\x"), ("E", "it's")] {
        alice.pipe(value, &format!("git seal set .env {name}")).exits(0);
        assert_eq!(alice.seal(&format!("get .env {name}")).stdout, format!("{value}\n"));
    }
    let tools = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/tools");
    let node = format!(
        "node -e 'const file = require(\"{tools}/node_modules/dotenv\").parse(fs.readFileSync(process.env.F));
         for (const name in file) assert.equal(process.env[name], file[name]); console.log(Object.keys(file).length)'"
    );
    let python = format!(
        "{tools}/venv/bin/python -X utf8 -c 'import dotenv, os; file = dotenv.dotenv_values(os.environ[\"F\"]); \
         assert file == {{name: os.environb[name.encode()].decode() for name in file}}; print(len(file))'"
    );
    for program in [node, python] {
        assert_eq!(alice.seal(&format!("run --as-file F=.env -- {program}")).line(), "13");
    }
    alice.git("restore .env");
    let everything = |file: &str| alice.seal(&format!("run --file {file} -- env")).stdout;
    assert_eq!([everything("secrets/a"), everything("secrets/b")], [everything(".env"), everything(".env")]);
    alice.write("Makefile", "all:\n\t@echo $(PLAIN) $$SPACED\n");
    assert_eq!(alice.seal("run make").line(), "one two größe");
    assert!(!alice.path("ran").exists());
}

#[test]
fn later_files_win_and_so_does_what_is_set() {
    let alice = with_files(&[(".env", b"A=1\nB=1\nC=1\n"), ("secrets/b.json", br#"{"B": 2, "C": "2"}"#)]);
    let show = |options: &str| alice.with("C", "").seal(&format!("run {options} -- sh -c 'echo $A-$B-$C'")).line();
    assert_eq!(show(""), "1-1-");
    assert_eq!(show("-f secrets/b.json"), "-2-");
    assert_eq!(show("-f .env -f secrets/b.json --override"), "1-2-2");
    assert_eq!(alice.at("secrets").seal("run printenv A").line(), "1");
    alice.sh("rm .env && git seal run --as-file F=secrets/b.json true");
    alice.try_seal("run true").exits(1).says("there is no .env");
}

#[test]
fn a_line_that_cannot_be_read_is_named_by_its_number() {
    let alice = with_files(&[(".env", format!("A=1\n{MARKER}\n").as_bytes()), ("secrets/a.yml", b"a:\n  b: 1\n")]);
    let refusal = alice.try_seal("run -- echo started").exits(1).says(".env: line 2 ").never_says(MARKER);
    with_editor(&alice, "sed -i 2d \"$1\"").sh(&refusal.never_says("started").hint("edit"));
    alice.seal("run -- true");
    alice.try_seal("run -f secrets/a.yml -- true").exits(1).says("--as-file");
}

#[test]
fn the_command_inherits_no_key_and_no_passphrase() {
    let team = Team::new();
    let (alice, job) = (team.founder(), team.person("job"));
    alice.seal(&format!("member add --yes {}", job.ssh_key("deploy", "-t ed25519 -a 1 -N sesame")));
    alice.publish();
    let job = team.clone_as("job").with("GIT_SEAL_KEY", &job.text(job.home.join(".ssh/deploy")));
    job.try_seal("run -- true").exits(3).says("needs its passphrase");
    for options in ["", "--as-file F=.env"] {
        let with_variables = job.with("GIT_SEAL_PASSPHRASE", "sesame").with("GIT_SEAL_NEW_PASSPHRASE", "sesame");
        with_variables.seal(&format!("run {options} -- env")).says(MARKER).never_says("sesame").never_says("PRIVATE");
        let probe = "sh -c 'if (: <&7) 2>/dev/null; then echo open; else echo closed; fi'";
        job.sh(&format!("echo sesame >~/p && git seal run --passphrase-fd 7 {options} -- {probe} 7<~/p"))
            .says("closed");
        assert_eq!(job.pipe("sesame\nrest", &format!("git seal run --passphrase-fd 0 {options} cat")).stdout, "rest");
    }
}

#[test]
#[cfg(unix)]
fn exit_codes_signals_and_the_terminal_are_the_commands() {
    use std::io::{BufRead, BufReader};
    use std::os::unix::process::ExitStatusExt;

    use rustix::process::{Pid, Signal, kill_process};

    let [alice, _] = both_ways();
    for run in ["git-seal run --", "git-seal run --as-file F=.env --"] {
        alice.try_sh(&format!("{run} sh -c 'exit 42'")).exits(42);
        alice.try_sh(&format!("{run} no-such-program")).exits(127).says("cannot run no-such-program");
        alice.try_sh(&format!("{run} ./README")).exits(126);
        alice.sh(&format!("trap '' HUP; {run} sh -c 'kill -HUP $$; echo survived'")).says("survived");
        assert_eq!(alice.sh(&format!("{run} yes | head -1")).stderr, "");

        let ended = |script: &str, signal: Signal| {
            let mut command =
                alice.command(&format!("exec {run} sh -c '{script}; echo ready; while :; do sleep 0.05; done'"));
            let mut child = command.stdout(std::process::Stdio::piped()).spawn().unwrap();
            BufReader::new(child.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
            kill_process(Pid::from_child(&child), signal).unwrap();
            child.wait().unwrap()
        };
        assert_eq!(ended("trap \"exit 7\" TERM", Signal::TERM).code(), Some(7));
        assert_eq!(ended("trap \"exit 8\" USR1", Signal::USR1).code(), Some(8));
        assert_eq!(ended(":", Signal::TERM).signal(), Some(Signal::TERM.as_raw()));

        let script = "trap \"echo interrupted\" INT; test -t 0 && test -t 1 && echo ready; until read line; do :; done; echo got $line";
        let screen = on_terminal(&alice, &format!("exec {run} sh -c '{script}'"), &[("ready", "\x03word")]);
        assert!(screen.matches("interrupted").count() == 1 && screen.contains("got word"), "{run}: {screen}");
    }
}

#[test]
fn a_file_can_be_read_again_by_any_descendant_and_ends_with_the_command() {
    let alice = Team::new().founder();
    let public = alice.text(alice.ssh_key("deploy", "-t ed25519"));
    alice.sh("mkdir secrets && mv ~/.ssh/deploy secrets/ && git add -A && git commit -m key && git push");
    let alice = locked(&alice);
    let closing = "python3 -c \"import os, subprocess; os.closerange(3, 999); subprocess.run([\\\"ssh-keygen\\\", \\\"-yf\\\", os.getenv(\\\"KEY\\\")])\"";
    let script =
        format!("ssh-keygen -yf \"$KEY\" && ssh-keygen -yf \"$KEY\" && echo \"$KEY\" >~/path && exec {closing}");
    assert_eq!(alice.seal(&format!("run --as-file KEY=secrets/deploy -- sh -c '{script}'")).stdout, public.repeat(3));
    alice.sh("test ! -e \"$(cat ~/path)\"");
    if cfg!(target_os = "linux") {
        alice.seal("run --as-file F=.env -- sh -c 'readlink \"$F\"'").says("memfd:");
    }
    assert_nothing_stored(&alice);
}

#[test]
fn another_groups_file_does_not_stand_in_for_a_deleted_one() {
    let [alice, _] = Team::new().with_prod();
    alice.write("prod/.env", secret("inner"));
    alice.sh("git seal track --group prod prod/.env && touch prod/x && mkdir prod/sub other && git add . && git commit -m inner");
    assert_eq!(alice.at("prod/sub").seal("run -- printenv TOKEN").line(), "hunter2-inner");
    assert_eq!(alice.at("other").seal("run -- printenv TOKEN").line(), "hunter2-first");
    alice.git("rm prod/.env");
    alice.at("prod").try_seal("run -- true").exits(1).says(".env of group prod is missing");
}

#[test]
fn an_editor_gets_the_variables_that_a_command_would() {
    let [alice, _] = both_ways();
    alice.sh("printf 'a\\n\"b' | git seal set .env TEXT && echo theirs | git seal set .env OWN");
    let printed = |options: &str| alice.with("OWN", "mine").seal(&format!("run --print {options}")).json();
    assert_eq!((&printed("")["TEXT"], printed("").get("OWN")), (&"a\n\"b".into(), None));
    assert_eq!(printed("--override")["OWN"], "theirs");
    alice.try_seal("run --print -- true").exits(2);
    alice.try_seal("run").exits(2);
}
