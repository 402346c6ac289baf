//! Starting a command with 200 settings from an encrypted file, against sops and dotenvx.

use crate::{
    Bench,
    Target::AtMostTimes,
    cases::{case, labelled, row},
    lab::{Repo, Tool},
    old_history::GROW,
};

const KEY: &str = "~/.config/sops/age/keys.txt";
const SETTINGS: &str = "seq 200 | sed 's/.*/SETTING_&=a-value-of-about-forty-characters-&/'";

pub fn all(bench: &Bench) {
    let titles = ["run: 200 settings", "run: 200 settings, 20,000 old commits"];
    if !bench.wants(&titles) {
        return;
    }
    for (title, history) in titles.into_iter().zip([":", GROW]) {
        let origin = bench.lab.repo(Tool::Plain);
        let repo = Repo { dir: origin.dir.with_file_name("clone"), ..origin.clone() };
        let set_up = format!(
            "mkdir -p $(dirname {KEY}); [ -e {KEY} ] || age-keygen -o {KEY}; recipient=$(age-keygen -y {KEY}); {history}
             for file in .env sops.env dotenvx.env; do {SETTINGS} >$file; done
             sops encrypt --age $recipient --in-place sops.env; dotenvx encrypt -f dotenvx.env
             git seal init .env; git seal member add --yes --name Job $recipient; git add -Af; git commit -qnm secrets
             git seal clone --locked --key {KEY} . ../clone; ! grep -a a-value ../clone/*.env ../clone/.env"
        );
        bench.lab.sh(&origin.dir, &set_up);
        let key = String::from_utf8_lossy(&bench.lab.sh(&repo.dir, &format!("echo {KEY}"))).trim().to_owned();
        let starting = |label: &str, start: &str| {
            let check = format!("{start} env | grep -c ^SETTING_.*=a-value | grep -x 200");
            labelled(label, case(&repo, "", &format!("{start} true"), &check))
        };
        let cases = [
            starting("git-seal", &format!("git seal run --key {key} --")),
            starting("sops", "sops exec-env sops.env"),
            starting("dotenvx", "dotenvx run -f dotenvx.env --"),
        ];
        row(bench, title, cases, [AtMostTimes(0.5), AtMostTimes(0.5)]);
    }
}
