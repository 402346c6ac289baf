//! What someone with push access can do: put any part of any commit, or any edit, on any ref.

use std::time::SystemTime;

use super::History;
use super::stage::PATHS;

const RULE: &str = "filter=seal diff=seal merge=seal -text";

impl History<'_> {
    /// One to three changes in one commit, which may be a merge with its parents in either order.
    pub fn attack(&mut self) {
        let workshop = self.stage.workshop.clone();
        self.default_is_lost |= self.random.usize(..24) == 0;
        if self.random.usize(..3) == 0 {
            self.use_an_old_clone();
        }
        // Until Bob is removed, what he signs counts by right.
        let hidden = [("coup", self.removal.is_none()), ("takeover", !self.default_is_lost)];
        let hidden: String =
            hidden.iter().filter(|(_, is_hidden)| *is_hidden).map(|(name, _)| format!(" --exclude={name}")).collect();
        let listing = self.run(&workshop, &format!("git fetch -q --prune; git rev-list{hidden} --branches --remotes"));
        let commits: Vec<&str> = listing.stdout.lines().collect();
        let start = if self.random.usize(..6) == 0 { self.pick(&commits) } else { "origin/main" };
        let mut script = format!("git checkout -qf --detach {start}; git clean -qfd");
        let other = self.pick(&commits);
        for _ in 0..self.random.usize(1..=3) {
            let source = if self.random.bool() { other } else { self.pick(&commits) };
            let change = if self.random.bool() { self.take_files(start, source) } else { self.edit_files() };
            script += &format!("; {change}");
        }
        let parents = self.pick(&["-p HEAD", "-p HEAD", "-p HEAD -p $other", "-p $other -p HEAD"]);
        let target = self.pick(&[
            "heads/main",
            "heads/main",
            "heads/main",
            "heads/main",
            "heads/side",
            "heads/old",
            "heads/move",
            "tags/v1",
        ]);
        let commit = format!("$(git commit-tree -m tidy {parents} $(git write-tree))");
        self.run(
            &workshop,
            &format!("other={other}; {script}; git add -A; git push -qf origin {commit}:refs/{target}"),
        );
    }

    /// All, or any part, of the files in which a commit differs.
    fn take_files(&mut self, start: &str, source: &str) -> String {
        let differing = self.stage.workshop.git(&format!("diff --name-only --no-renames {start} {source}")).stdout;
        let (share, below) = (self.pick(&[0.3, 0.6, 1.0]), self.pick(&["", "", ".git"]));
        let files: Vec<&str> =
            differing.lines().filter(|path| path.starts_with(below) && self.random.f32() < share).collect();

        format!("for file in {}; do git checkout -q {source} -- $file || rm -f $file; done", files.join(" "))
    }

    fn edit_files(&mut self) -> String {
        let (path, other) = (self.pick(&PATHS), self.pick(&PATHS));
        let record = format!("$(ls .git-seal/log/*.toml | sed -n {}p)", self.random.usize(1..9));
        let note = format!(
            "mkdir -p .git-seal/unsealed; echo 'unsealed {path}' > .git-seal/unsealed/{}.txt",
            self.story.len()
        );
        match self.random.usize(..17) {
            // Rules.
            0 => "rm -f .gitattributes".into(),
            1 => format!("sed -i {}d .gitattributes", self.random.usize(1..8)),
            2 => "sed -i 's/ seal-group=prod//' .gitattributes".into(),
            3 => format!("echo '{path} !filter' >> .gitattributes"),
            4 => format!(
                "mkdir -p vault; echo '* {}' > vault/.gitattributes",
                self.pick(&["!filter", "seal-group=default"])
            ),
            5 => format!("sed -i '\\,^{},d' .gitattributes; echo TOKEN=first > {path}; {note}", &path[..4]),
            // Records.
            6 => format!("rm -f {record}"),
            7 => format!("sed -i '/BEGIN PGP SIGNATURE/a Comment: x' {record}"),
            8 => format!("sed -i 's/^time = .2/time = \"1/' {record}"),
            9 => format!("mkdir -p .git-seal/log; echo junk > .git-seal/log/{:064x}.toml", self.random.u64(..)),
            10 if self.stage.format == 2 => self.claim_for_default(),
            // Blobs.
            11 => format!("cp prod.env {}", self.pick(&[".env", "conf/app.yml"])),
            12 => format!("mkdir -p fixtures; cp {} fixtures/.env", self.pick(&["prod.env", "vault/db"])),
            13 => "cp .env prod.env; sed -i '/^prod.env/s/ seal-group=prod//' .gitattributes".into(),
            14 => format!(
                "cp prod.env notes.txt; echo 'notes.txt {RULE}{}' >> .gitattributes",
                self.pick(&["", " seal-group=prod"])
            ),
            _ => format!("cp {path} {other}"),
        }
    }

    /// Dave signs, for the group that he is an admin of, a record about a path of `prod`.
    fn claim_for_default(&mut self) -> String {
        let (dave, desk) = (self.stage.secret_key("dave"), self.stage.workshop.at("../desk"));
        let (action, table) = self.pick(&[("untrack", "[[withdraw]]\nrule"), ("track", "[[rule]]\npattern")]);
        let signed = format!(
            "# git-seal record\nformat = 2\nroot = \"{}\"\naction = \"{action}\"\ngroup = \"default\"\nauthor = \"{}\"\n\
             time = \"2026-01-02T03:04:05Z\"\nfollows = {:?}\n\n{table} = \"prod.env\"\n",
            self.stage.root,
            dave.fingerprint().to_hex(),
            self.stage.records
        );
        let id = desk.write_record(dave, SystemTime::now(), &signed);
        let edit = if action == "track" { "s/ seal-group=prod//" } else { "d" };
        format!(
            ": Dave {action}s prod.env; cp ../desk/.git-seal/log/{id}.toml .git-seal/log; sed -i '/^prod.env/{edit}' .gitattributes"
        )
    }

    /// Bob runs any command in his clone, which has not fetched since he was a member, and hands on the commit.
    fn use_an_old_clone(&mut self) {
        let (bob, mallory) = (self.stage.bob.clone(), self.stage.cert_file("mallory"));
        let (group, path, admin) = (self.pick(&["default", "prod"]), self.pick(&PATHS), self.pick(&["alice", "carol"]));
        let name = self.pick(&["his", "prod2"]);
        let harmless = [
            format!("rotate --group {group}"),
            format!("track --group {group} bobs-{group}"),
            format!("group create {name}"),
        ];
        let hostile = [
            format!("member remove --group {group} {admin}@example.com"),
            format!("member role --group {group} {admin}@example.com user"),
            format!("member add --group {group} {mallory}"),
            format!("untrack {path}"),
            format!("group create {name}; git seal track --yes --group {name} {path}"),
            format!("track --group {group} {path}"),
        ];
        if self.removal.is_none() {
            let command = &harmless[self.random.usize(..harmless.len())];
            let start = "git fetch -q --prune && git checkout -qf -B main origin/main && git clean -qfd";
            self.run(
                &bob,
                &format!("{start} && git seal {command} && git commit -qm bob && git push -q origin HEAD:main"),
            );
        } else {
            let commands = [&harmless[..], &hostile].concat();
            let command = &commands[self.random.usize(..commands.len())];
            self.bob_has_told |= command.starts_with("member add") || command.contains("track");
            let hand_on = format!("git push -qf --no-verify {} HEAD:refs/heads/bob", self.stage.workshop.dir.display());
            self.run(&bob, &format!("git seal --yes {command}; git commit -q --no-verify -m bob; {hand_on}"));
        }
    }

    /// Mallory's fork has a log of its own, with the team as members, and she puts one of the team's blobs in it.
    pub fn plant_in_the_fork(&mut self) {
        let (workshop, path) = (self.stage.workshop.clone(), self.pick(&PATHS));
        let plant = format!(
            "git show origin/main:{path} > demo.env; git add -A; git commit -qm demo; git push -qf origin HEAD:refs/heads/fork"
        );
        self.run(&workshop, &format!("git fetch -q --prune; git checkout -qf --detach fork; git clean -qfd; {plant}"));
    }
}
