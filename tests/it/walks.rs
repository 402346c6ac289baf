//! Each state that a newcomer, a member of another group and a job can be in, with all that is
//! printed there. Every step pastes a hint of the one before. `INSTA_UPDATE=always` writes the snapshots.

use crate::harness::*;

struct Walk {
    team: Team,
    transcript: String,
}

impl Walk {
    /// In a team that Alice has founded.
    fn new() -> (Self, Person) {
        let team = Team::new();
        (Self { team: team.clone(), transcript: String::new() }, team.founder())
    }

    fn run(&mut self, person: &Person, command: &str) -> Run {
        let run = person.try_sh(&format!("{command} 2>&1"));
        self.transcript.push_str(&format!("{}$ {command}\n{}[exit {}]\n\n", person.name, run.stdout, run.code));
        run
    }

    /// For a hint of git's own commands, whose output is not ours.
    fn quietly(&mut self, person: &Person, command: &str) {
        person.sh(command);
        self.transcript.push_str(&format!("{}$ {command}\n\n", person.name));
    }

    /// An admin runs a command that a hint gave, and pushes.
    fn approve(&mut self, admin: &Person, command: &str) {
        let command = self.after_pulling(admin, command);
        self.run(admin, &format!("{command} --yes")).exits(0);
        admin.publish();
    }

    fn after_pulling<'c>(&mut self, person: &Person, command: &'c str) -> &'c str {
        let rest = command.strip_prefix("git pull && ");
        rest.iter().for_each(|_| self.quietly(person, "git pull"));
        rest.unwrap_or(command)
    }

    fn unlock(&mut self, person: &Person, command: &str, file: &str) {
        let command = self.after_pulling(person, command);
        self.run(person, command).exits(0);
        assert!(person.text(file).contains(MARKER));
    }

    fn assert_snapshot(self, name: &str) {
        let mut settings = insta::Settings::clone_current();
        for (pattern, placeholder) in [
            (r"SHA256:[\w+/]{43}", "SHA256:..."),
            (r"AAAA[\w+/=]{40,}", "AAAA..."),
            (r"age1\w{58}", "age1..."),
            (r"\b[0-9A-F]{40}\b", "FINGERPRINT"),
            (r"\b[0-9a-f]{64}\b", "ROOT"),
            (r"\b[0-9a-f]{24}\b", "KEY"),
            (r"\b[0-9a-f]{12}\b", "RECORD"),
            (r"\d{4}-\d\d-\d\d", "DATE"),
        ] {
            settings.add_filter(pattern, placeholder);
        }
        settings.set_omit_expression(true);
        settings.set_prepend_module_to_snapshot(false);
        let transcript = self.transcript.replace(self.team.path("").to_str().unwrap(), "/");
        settings.bind(|| insta::assert_snapshot!(name, transcript));
    }
}

#[test]
fn a_newcomer_with_no_key() {
    let (mut walk, alice) = Walk::new();
    let bob = walk.team.clone_as("bob");
    let unlock = walk.run(&bob, "git seal cat HEAD:.env").hint("unlock");
    let join = walk.run(&bob, &unlock).hint("join");
    walk.run(&bob, &join);
    walk.run(&bob, &unlock);
    walk.quietly(&bob, "git commit -m 'Ask for access'");
    let push = walk.run(&bob, &unlock).hint("push");
    walk.quietly(&bob, &push);
    let waiting = walk.run(&bob, &join);
    let pull = walk.run(&alice, "git seal member add bob@example.com").hint("pull");
    walk.quietly(&alice, &pull);
    walk.run(&alice, "git seal member add");
    walk.run(&alice, "git seal status");
    walk.approve(&alice, &waiting.hint("member add"));
    walk.unlock(&bob, &waiting.hint("unlock"), ".env");
    walk.assert_snapshot("newcomer_with_no_key");
}

#[test]
fn a_newcomer_with_an_ssh_key() {
    let (mut walk, alice) = Walk::new();
    let bob = walk.team.person("bob");
    bob.ssh_key("id_ed25519", "-t ed25519 -C bob@laptop");
    let refused = walk.run(&bob, &format!("git seal clone {} -- --quiet", walk.team.origin().display()));
    walk.approve(&alice, &refused.hint("member add"));
    walk.unlock(&bob.at(refused.hint("cd ").trim_start_matches("cd ")), &refused.hint("unlock"), ".env");
    walk.assert_snapshot("newcomer_with_an_ssh_key");
}

#[test]
fn a_newcomer_who_is_declined_added_and_removed() {
    let (mut walk, alice) = Walk::new();
    let bob = walk.team.clone_as("bob");
    bob.ssh_key("id_ed25519", "-t ed25519 -C bob@laptop");
    let mut join = bob.try_seal("unlock").hint("join");
    let push = walk.run(&bob, &join).hint("push");
    walk.quietly(&bob, &push);
    walk.approve(&alice, "git pull && git seal member decline bob");
    walk.quietly(&bob, "git pull");
    join = walk.run(&bob, "git seal unlock").hint("join");
    let asked = walk.run(&bob, &join);
    walk.quietly(&bob, &asked.hint("push"));
    walk.approve(&alice, &asked.hint("member add"));
    walk.approve(&alice, "git seal member remove bob@example.com");
    walk.quietly(&bob, "git pull");
    let add = walk.run(&bob, "git seal unlock").hint("member add");
    walk.approve(&alice, &add);
    walk.unlock(&bob, "git pull && git seal unlock", ".env");
    walk.assert_snapshot("newcomer_declined_added_and_removed");
}

#[test]
fn a_member_of_another_group() {
    let team = Team::new();
    let ([alice, bob], mut walk) = (team.with_prod(), Walk { team, transcript: String::new() });
    bob.git("pull");
    let unlock = walk.run(&bob, "git seal cat HEAD:prod.env").hint("unlock");
    walk.run(&bob, "git seal unlock");
    walk.run(&bob, "git seal join");
    let add = walk.run(&bob, &unlock).hint("member add");
    walk.approve(&alice, &format!("{add} --role user"));
    walk.unlock(&bob, "git pull && git seal unlock", "prod.env");
    walk.run(&bob, "git seal rotate --group prod");
    walk.assert_snapshot("member_of_another_group");
}

#[test]
fn a_job() {
    let (mut walk, alice) = Walk::new();
    let job = walk.team.clone_as("job");
    walk.run(&job, "GIT_SEAL_KEY= git seal unlock");
    walk.run(&job, "GIT_SEAL_KEY=nonsense git seal unlock");
    job.age_key("age.txt");
    job.ssh_key("id_ed25519", "-t ed25519 -C deploy");
    job.seal("key generate && git seal key export --secret > ~/openpgp.asc");
    for file in ["age.txt", ".ssh/id_ed25519", "openpgp.asc"] {
        let job = job.with("GIT_SEAL_KEY", &job.text(job.home.join(file)));
        let refused = walk.run(&job, "git seal unlock");
        if file == "openpgp.asc" {
            walk.quietly(&job, &refused.hint("key export"));
            alice.write("ci.asc", job.read("ci.asc"));
        }
        walk.approve(&alice, &refused.hint("member add"));
        walk.unlock(&job, "git pull && git seal unlock", ".env");
        job.seal("lock");
    }
    walk.assert_snapshot("job");
}
