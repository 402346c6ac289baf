//! What someone with push access can do.

use std::time::SystemTime;

use super::{History, stage::PATHS};

const RULE: &str = "filter=seal diff=seal merge=seal -text";

impl History<'_> {
    /// One to three moves in one commit, pushed to `main` or to a side branch.
    pub fn attack(&mut self) {
        let workshop = self.stage.workshop.clone();
        let start = match self.random.usize(..8) {
            0 => format!("origin/main~{}", self.random.usize(1..6)),
            _ => "origin/main".to_owned(),
        };
        self.run(&workshop, &format!("git fetch -q --prune; git checkout -qf --detach {start} || git checkout -qf --detach origin/main; git clean -qfd"));
        for _ in 0..self.random.usize(1..=3) {
            let script = self.dishonest_move();
            self.run(&workshop, &script);
        }
        let branch = self.pick(&["main", "main", "main", "side"]);
        self.run(&workshop, &format!("git add -A; git commit -qm tidy; git push -qf origin HEAD:refs/heads/{branch}"));
    }

    fn dishonest_move(&mut self) -> String {
        let (path, other) = (self.pick(&PATHS), self.pick(&PATHS));
        let earlier = format!("HEAD~{}", self.random.usize(1..7));
        let record = format!("$(ls .git-seal/log/*.toml | sed -n {}p)", self.random.usize(1..7));
        let note = format!(
            "mkdir -p .git-seal/unsealed; echo 'unsealed {path}' > .git-seal/unsealed/{}.txt",
            self.story.len()
        );
        match self.random.usize(..21) {
            // Rules.
            0 => "rm -f .gitattributes".into(),
            1 => format!("sed -i {}d .gitattributes", self.random.usize(1..7)),
            2 => "sed -i 's/ seal-group=prod//' .gitattributes".into(),
            3 => format!("echo '{path} !filter' >> .gitattributes"),
            4 => format!(
                "mkdir -p vault; echo '* {}' > vault/.gitattributes",
                self.pick(&["!filter", "seal-group=default"])
            ),
            5 => format!("sed -i '\\,^{},d' .gitattributes; echo TOKEN=first > {path}; {note}", &path[..4]),
            // Records.
            6 => "rm -rf .git-seal .gitattributes".into(),
            7 => format!("rm -f {record}"),
            8 => "git revert --no-commit HEAD || git revert --no-commit -m 1 HEAD".into(),
            9 => format!("git checkout {earlier} -- {}", self.pick(&[".git-seal", ".gitattributes", "."])),
            10 => format!("sed -i '/BEGIN PGP SIGNATURE/a Comment: x' {record}"),
            11 => format!("sed -i 's/^time = .2/time = \"1/' {record}"),
            12 => format!("mkdir -p .git-seal/log; echo junk > .git-seal/log/{:064x}.toml", self.random.u64(..)),
            13 if self.removal.is_some() => format!("git checkout coup -- {}", self.pick(&[".git-seal", "."])),
            14 => {
                self.default_is_lost = true;
                "git checkout takeover -- .git-seal".into()
            }
            15 if self.stage.format == 2 && self.stage.workshop.path(".git-seal/log").exists() => {
                self.claim_for_default()
            }
            // Blobs.
            16 => format!("cp prod.env {}", self.pick(&[".env", "conf/app.yml"])),
            17 => format!("mkdir -p fixtures; cp {} fixtures/.env", self.pick(&["prod.env", "vault/db"])),
            18 => "cp .env prod.env; sed -i '/^prod.env/s/ seal-group=prod//' .gitattributes".into(),
            19 => format!(
                "cp prod.env notes.txt; echo 'notes.txt {RULE}{}' >> .gitattributes",
                self.pick(&["", " seal-group=prod"])
            ),
            _ => format!("cp {path} {other}"),
        }
    }

    /// Dave signs, for the group that he is an admin of, a record about a path of `prod`.
    fn claim_for_default(&mut self) -> String {
        let (dave, workshop) = (self.stage.secret_key("dave"), &self.stage.workshop);
        let (action, table) = self.pick(&[("untrack", "[[withdraw]]\nrule"), ("track", "[[rule]]\npattern")]);
        let signed = format!(
            "# git-seal record\nformat = 2\nroot = \"{}\"\naction = \"{action}\"\ngroup = \"default\"\nauthor = \"{}\"\n\
             time = \"2026-01-02T03:04:05Z\"\nfollows = {:?}\n\n{table} = \"prod.env\"\n",
            self.stage.root,
            dave.fingerprint().to_hex(),
            workshop.record_ids(),
        );
        workshop.write_record(dave, SystemTime::now(), &signed);
        let edit = if action == "track" { "s/ seal-group=prod//" } else { "d" };
        format!(": Dave signs {action} prod.env; sed -i '/^prod.env/{edit}' .gitattributes")
    }
}
