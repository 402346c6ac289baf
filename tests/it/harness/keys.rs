//! Personal keys of each kind, made with their own tools.

use std::{env, fs, path::PathBuf};

use super::Person;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    OpenPgp,
    Ed25519,
    Rsa,
    Age,
}

/// Whether ssh-keygen and age-keygen can run, which under Wine they cannot.
pub fn has_key_tools() -> bool {
    env::var_os("GIT_SEAL_TEST_KEYS").is_none()
}

impl Person {
    /// The secret file and the public line of the team's next key in `$GIT_SEAL_TEST_KEYS/KIND`.
    fn ready_made(&self, kind: &str) -> Option<(Vec<u8>, String)> {
        let (directory, taken) = (PathBuf::from(env::var_os("GIT_SEAL_TEST_KEYS")?).join(kind), &self.team.keys_taken);
        let secret = directory.join(taken.replace(taken.get() + 1).to_string());
        Some((fs::read(&secret).unwrap(), fs::read_to_string(secret.with_extension("pub")).unwrap().trim().to_owned()))
    }

    /// Makes a personal key of the kind that the team gives this person, and returns the path of its public part.
    pub fn new_cert(&self) -> String {
        let (public, name) =
            (self.home.join("cert.asc").display().to_string(), format!("{} <{}>", self.name, self.email()));
        match self.team.kind_of(&self.name) {
            Kind::OpenPgp => drop(self.seal(&format!("key generate && git seal key export > {public}"))),
            Kind::Ed25519 => return self.ssh_key("id_ed25519", &format!("-t ed25519 -C '{name}'")),
            Kind::Rsa => return self.ssh_key("id_rsa", &format!("-t rsa -b 2048 -C '{name}'")),
            Kind::Age => {
                self.write(&public, format!("{} {name}\n", self.age_key("age.txt")));
                self.git("config --global seal.keyFile '~/age.txt'");
            }
        }
        public
    }

    /// `init`, with a key of this person's kind.
    pub fn init_command(&self) -> String {
        match self.team.kind_of(&self.name) {
            Kind::OpenPgp => "init".to_owned(),
            _ => format!("init --key {}", self.new_cert().trim_end_matches(".pub")),
        }
    }

    /// Makes `~/.ssh/NAME`, by default with no passphrase, and returns the path of its `.pub` file.
    pub fn ssh_key(&self, name: &str, options: &str) -> String {
        let public = self.home.join(format!(".ssh/{name}.pub"));
        match self.ready_made(if options.contains("-t rsa") { "rsa" } else { "ed25519" }) {
            Some((secret, line)) => {
                let comment = options.split_once("-C ").map_or("", |(_, comment)| comment.trim_matches('\''));
                self.write(public.with_extension(""), secret);
                self.write(&public, format!("{line} {comment}\n"));
            }
            None => drop(self.sh(&format!("mkdir -p ~/.ssh && ssh-keygen -q -a 1 -N '' {options} -f ~/.ssh/{name}"))),
        }
        public.display().to_string()
    }

    /// As `ssh-keygen` shows it.
    pub fn ssh_fingerprint(&self, file: &str) -> String {
        self.sh(&format!("ssh-keygen -l -f {file}")).stdout.split(' ').nth(1).unwrap().to_owned()
    }

    /// Makes `~/NAME`, and returns its recipient.
    pub fn age_key(&self, name: &str) -> String {
        if let Some((secret, recipient)) = self.ready_made("age") {
            self.write(self.home.join(name), secret);
            return recipient;
        }
        self.sh(&format!("age-keygen -o ~/{name} && age-keygen -y ~/{name}")).line()
    }

    pub fn fingerprint(&self) -> String {
        let key = match self.team.kind_of(&self.name) {
            Kind::OpenPgp => self.seal("key default --json").json(),
            _ => self.seal("key list --json").json()["other_keys"][0].clone(),
        };
        key["fingerprint"].as_str().unwrap().to_owned()
    }

    /// The name and the role of each member of `default`.
    pub fn members(&self) -> Vec<String> {
        let members = self.seal("member list --json").json()["groups"][0]["members"].clone();
        let describe = |member: &serde_json::Value| {
            format!("{}: {}", member["name"].as_str().unwrap(), member["role"].as_str().unwrap())
        };
        members.as_array().unwrap().iter().map(describe).collect()
    }

    /// The armored wraps of the newest valid record with this action.
    pub fn wraps(&self, action: &str) -> Vec<String> {
        let record: toml::Table =
            self.text(format!(".git-seal/log/{}.toml", self.last_record(action))).parse().unwrap();
        record["wrap"].as_array().unwrap().iter().map(|wrap| wrap["message"].as_str().unwrap().to_owned()).collect()
    }
}
