//! What a person at a desk has and a job lacks: a terminal and a keyring.

use std::{
    io::{Read, Write},
    process::Stdio,
};

use super::{Person, Run, contains};

/// Runs a command on a terminal, typing each answer once its question is on the screen.
pub fn on_terminal(person: &Person, command: &str, dialogue: &[(&str, &str)]) -> String {
    let mut child = person
        .with("TYPED", command)
        .command("exec timeout 300 script -qec \"$TYPED\" /dev/null")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut keyboard, mut screen) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let mut shown = Vec::new();
    for (question, answer) in dialogue {
        let from = shown.len();
        while !contains(&shown[from..], question) {
            let mut byte = [0];
            assert_eq!(screen.read(&mut byte).unwrap(), 1, "no {question:?} in {}", String::from_utf8_lossy(&shown));
            shown.push(byte[0]);
        }
        keyboard.write_all(format!("{answer}\n").as_bytes()).unwrap();
    }
    screen.read_to_end(&mut shown).unwrap();
    child.wait().unwrap();
    String::from_utf8_lossy(&shown).into_owned()
}

/// Runs a script in a session of its own, with a real Secret Service whose files are in the person's home.
pub fn with_keyring(person: &Person, script: &str) -> Run {
    let start = "printf login | gnome-keyring-daemon --foreground --unlock --components=secrets >/dev/null 2>&1 &
        trap \"kill $!\" EXIT
        until dbus-send --session --print-reply --dest=org.freedesktop.DBus / org.freedesktop.DBus.GetNameOwner \
            string:org.freedesktop.secrets >/dev/null 2>&1; do kill -0 $! || exit 99; sleep 0.05; done";
    person.write(person.home.join("session"), format!("{start}\n{script}\n"));
    person.try_sh("mkdir -p -m 700 ~/run && XDG_RUNTIME_DIR=~/run dbus-run-session sh ~/session")
}
