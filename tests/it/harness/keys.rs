//! Personal keys of each kind, made with their own tools.

use super::Person;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    OpenPgp,
    Ed25519,
    Rsa,
    Age,
}

impl Person {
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
        self.sh(&format!("mkdir -p ~/.ssh && ssh-keygen -q -a 1 -N '' {options} -f ~/.ssh/{name}"));
        self.home.join(format!(".ssh/{name}.pub")).display().to_string()
    }

    /// As `ssh-keygen` shows it.
    pub fn ssh_fingerprint(&self, file: &str) -> String {
        self.sh(&format!("ssh-keygen -l -f {file}")).stdout.split(' ').nth(1).unwrap().to_owned()
    }

    /// Makes `~/NAME`, and returns its recipient.
    pub fn age_key(&self, name: &str) -> String {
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
