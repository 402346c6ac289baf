//! The team as every history finds it. It is set up once, and copied back before each.

use sequoia_openpgp::Cert;

use crate::harness::*;

/// `again.env` was sealed, unsealed and sealed again. `hand.key` has a rule that is not signed. The branch `move` gives
/// `conf/moving` to `prod`.
pub const PATHS: [&str; 7] = [".env", "conf/moving", "conf/app.yml", "prod.env", "vault/db", "again.env", "hand.key"];

pub fn group_of(path: &str) -> &'static str {
    if path.ends_with("/.env") || path == ".env" || path.starts_with("conf/") { "default" } else { "prod" }
}

pub struct Stage {
    pub team: Team,
    pub format: u32,
    /// Alice and Carol are in both groups. So is Bob, until he is removed. Dave is in `default` only.
    pub honest: [Person; 2],
    /// A clone without git-seal, from which everyone who is dishonest pushes. Its branches `coup` and
    /// `takeover` have what Bob and Dave signed in stale clones of their own, and `fork` has a log of Mallory's.
    pub workshop: Person,
    /// Another clone of his, which stops fetching when he is removed.
    pub bob: Person,
    pub secret_keys: Vec<(&'static str, Cert)>,
    /// The last commit and the last addition of the set-up.
    pub base: String,
    pub last_record: String,
    pub root: String,
    pub records: Vec<String>,
    pub fork_root: String,
}

impl Stage {
    pub fn new(format: u32) -> Self {
        let team =
            if format == 1 { Team::new() } else { Team::of_kinds([Kind::Ed25519, Kind::OpenPgp, Kind::OpenPgp]) };
        let alice = team.clone_as("alice");
        alice.commit("README", "public\n");
        alice.git("push -u origin main && git push origin main:old");
        if format == 1 {
            alice.start_format_1_log();
        }
        for path in PATHS {
            alice.write(path, format!("TOKEN=first-{path}\n"));
        }
        alice.seal(&format!("{} .env conf/", if format == 1 { "track".into() } else { alice.init_command() }));
        let [bob, carol, dave, ..] =
            ["bob", "carol", "dave", "mallory", "eve"].map(|name| team.person(name).new_cert());
        alice.seal(&format!("member add --yes {bob} {carol} {dave}"));
        if format == 2 {
            alice.seal(&format!("member add --yes --name CI {}", alice.age_key("ci.txt")));
        }
        alice.publish();

        let (stale_dave, carols_key) = (team.clone_as("dave"), carol.clone());
        alice.seal("group create prod && git seal track --group prod prod.env vault/ again.env");
        alice.seal(&format!("member add --yes --group prod {bob} {carol} && git commit -m prod"));
        stale_dave.seal(
            "unlock && git seal member remove --yes alice@example.com && git seal member add --yes alice@example.com \
             && git seal group create prod && git seal member add --yes --group prod alice@example.com carol@example.com \
             && git commit -m takeover",
        );
        alice.seal("untrack --yes again.env && git commit -m unseal");
        alice.seal("track --group prod again.env && git commit -m again");
        alice.append(".gitattributes", "hand.key filter=seal diff=seal merge=seal -text seal-group=prod\n");
        alice.git("add -A && git commit -m hand && git push");

        alice.git("checkout -b move && git seal track --group prod conf/moving && git commit -m move");
        alice.git("push origin move && git checkout main");
        let [carol, bob] = ["carol", "bob"].map(|name| team.clone_as(name));
        carol.seal("unlock");
        bob.seal(
            "unlock && git seal rotate --group prod && git seal untrack --yes prod.env .env && git commit -m coup",
        );
        bob.seal("member remove --yes alice@example.com && git commit -m coup");
        let workshop = team.clone_as("mallory");
        workshop.git(&format!(
            "fetch {} main:coup && git fetch {} main:takeover",
            bob.dir.display(),
            stale_dave.dir.display()
        ));

        let fork = workshop.clone_into("fork", "");
        fork.seal(&format!(
            "init --fresh --yes demo.env && git seal member add --yes {carols_key} && git commit -m fork"
        ));
        workshop.git(&format!("fetch {} main:fork", fork.dir.display()));
        let (fork_root, records, bob) = (fork.root(), alice.record_ids(), bob.clone_into("old", ""));
        bob.seal("unlock");
        fork.sh(&format!("cd .. && rm -rf fork {}", team.path("bob/work").display()));
        let secret_keys = ["bob", "dave", "mallory", "eve"].map(|name| (name, team.person(name).secret_key())).into();
        let (base, last_record, root) = (alice.git("rev-parse HEAD").line(), alice.last_record("add"), alice.root());
        let stage = Self {
            team,
            format,
            honest: [alice, carol],
            workshop,
            bob,
            secret_keys,
            base,
            last_record,
            root,
            records,
            fork_root,
        };
        stage
            .team
            .person("server")
            .at(stage.team.path(""))
            .sh("mkdir saved refusing && cp -a alice bob carol mallory origin.git saved");
        stage.team.server().write_script("../refusing/pre-receive", "#!/bin/sh\nexit 1\n");
        stage
    }

    pub fn reset(&self) {
        self.team
            .person("server")
            .at(self.team.path(""))
            .sh("rm -rf alice bob carol mallory origin.git && cp -a saved/* .");
    }

    pub fn secret_key(&self, name: &str) -> &Cert {
        &self.secret_keys.iter().find(|(known, _)| *known == name).unwrap().1
    }

    pub fn cert_file(&self, name: &str) -> String {
        self.team.path(name).join("home/cert.asc").display().to_string()
    }
}
