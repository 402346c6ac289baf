//! What members do all day. Any of it may be refused, as long as nothing leaks.

use super::{History, Outcome, group_of, stage::PATHS};
use crate::harness::*;

/// Gives up whatever was under way, and takes the server's `main`.
const START_OVER: &str = "git rebase --quit 2>/dev/null; rm -rf .env conf prod.env vault again.env hand.key fixtures notes.txt; \
                          git fetch -q --prune && git checkout -qf -B main origin/main && git clean -qfd";

/// With whatever a hint has staged.
const PUSH: &str = "{ git diff --cached --quiet || git commit -qm hint; } && git push -q origin HEAD:main";

fn lacks_a_key(refused: &Run) -> bool {
    refused.stderr.contains(" to run `git seal member update")
}

impl History<'_> {
    pub fn member(&mut self) -> Person {
        self.stage.honest[self.random.usize(..2)].clone()
    }

    fn edit(&mut self, member: &Person) {
        let known = if self.recloned.contains(&member.name) { &PATHS[..6] } else { &PATHS[..] };
        let path = if self.random.usize(..8) == 0 { "vault/new" } else { self.pick(known) };
        self.write_marker(member, path);
    }

    fn commit_and_push(&mut self, member: &Person) {
        if self.insist(member, "git add -A && git commit -qm work").code == 0 {
            self.insist(member, &format!("{PUSH} || git push -qf origin HEAD:refs/heads/{}", member.name));
        }
    }

    /// Keeps both sides of each conflict.
    fn pull(&mut self, member: &Person) {
        let (how, finish) =
            self.pick(&[("--no-rebase", "git commit -qm merge"), ("--rebase", "git rebase --continue")]);
        self.run(member, &format!("git pull -q --autostash {how} origin main"));
        let conflicts = member
            .git("ls-files --unmerged --format='%(path)' 2>/dev/null || git ls-files --unmerged | cut -f2")
            .stdout;
        if !conflicts.is_empty() {
            for path in conflicts.lines().filter(|path| member.path(path).exists()) {
                if !member.read(path).starts_with(MAGIC) {
                    let text = member.text(path);
                    member.write(
                        path,
                        text.split_inclusive('\n')
                            .filter(|line| !line.starts_with(['<', '=', '>']))
                            .collect::<String>(),
                    );
                }
            }
            self.insist(member, &format!("git add -A && {finish}"));
        }
    }

    pub fn work(&mut self) -> Outcome {
        let member = self.member();
        match self.random.usize(..18) {
            0..=3 => {
                self.pull(&member);
                self.edit(&member);
                self.commit_and_push(&member);
            }
            4 | 5 => {
                self.edit(&member);
                self.insist(&member, "git add -A && git commit -qm work");
                self.pull(&member);
                self.commit_and_push(&member);
            }
            6 => {
                self.edit(&member);
                self.run(&member, "git stash -qu");
                self.pull(&member);
                self.run(&member, "git stash pop -q");
            }
            7 | 8 => {
                let earlier = format!("origin/main~{}", self.random.usize(..5));
                let start = self.pick(&["origin/old", "origin/side", "origin/move", "v1", &earlier]);
                self.run(&member, &format!("git fetch -q; git checkout -q -B topic {start}"));
                self.edit(&member);
                self.commit_and_push(&member);
                self.run(&member, "git checkout -q main");
            }
            9 => {
                self.run(&member, &format!("git fetch -q; git checkout -q -B squashed origin/side || git checkout -q -B squashed origin/main; git reset -q {}", self.stage.base));
                self.commit_and_push(&member);
            }
            10 => {
                let group = self.pick(&["default", "prod"]);
                let rotate = format!("rotate --group {group}");
                // From whatever this clone has fetched so far.
                let command = self.pick(&[
                    &rotate,
                    &rotate,
                    "member remove dave@example.com",
                    "member role dave@example.com user",
                    "member role bob@example.com user",
                    "track conf/new.yml",
                ]);
                self.insist(
                    &member,
                    &format!(
                        "git seal {command}{} && git commit -qm change",
                        if command.starts_with("member") { " --yes" } else { "" }
                    ),
                );
                self.pull(&member);
                self.commit_and_push(&member);
            }
            11 => return self.undo(&member),
            12 => {
                self.edit(&member);
                self.run(&member, "git seal lock --force; git seal unlock");
                self.commit_and_push(&member);
            }
            13 => {
                self.pull(&member);
                self.run(&member, "git seal doctor --fix; git seal reseal");
                self.commit_and_push(&member);
            }
            14 => self.clone_again(&member),
            15 => self.help_in_the_fork(),
            16 => {
                self.edit(&member);
                self.insist(&member, "git add -A && git commit -qm work");
            }
            _ => return self.reject_a_pull_request(),
        }
        Ok(())
    }

    /// Something is done by mistake and undone, and then work goes on.
    fn undo(&mut self, member: &Person) -> Outcome {
        let mallory = self.stage.cert_file("mallory");
        let add = format!("member add --yes --group prod {mallory}");
        let mistake =
            self.pick(&[&add, &add, "member remove --yes dave@example.com", "rotate", "untrack --yes prod.env"]);
        if self.run(member, START_OVER).code == 0 {
            // The plaintext that `untrack` stages on purpose must not be a marker's.
            if mistake.starts_with("untrack")
                && self.run(member, &format!("git checkout {} -- prod.env", self.stage.base)).code != 0
            {
                return Ok(());
            }
            let refusing = format!("git -c core.hooksPath={} receive-pack", self.stage.team.path("refusing").display());
            let failed_push =
                format!("git commit -qm mistake && git push -q --receive-pack='{refusing}' origin HEAD:main");
            let undo = self.pick(&["git reset -q --hard", "git restore --staged --worktree .", &failed_push]);
            // Any command may unwrap a key that was waiting.
            let groups = || {
                member.try_seal("group list --json").json()["groups"]
                    .to_string()
                    .replace("\"key_waiting\":true", "\"key_waiting\":false")
            };
            let before = groups();
            self.run(member, &format!("git seal {mistake}; {undo} || {{ {START_OVER}; }}"));
            if groups() != before {
                return Err(format!("not undone: {mistake}: {before} became {}", groups()));
            }
            self.run(member, "git seal rotate --group prod");
            self.write_marker(member, "prod.env");
            self.commit_and_push(member);
        }
        Ok(())
    }

    /// A new clone knows what the history of `main` tells it, and unsigned rules only as they stand.
    fn clone_again(&mut self, member: &Person) {
        let (server, base) = (self.stage.team.server(), &self.stage.base);
        let mut needs = format!("git merge-base --is-ancestor {} main", self.removal.as_ref().unwrap_or(base));
        needs += &format!(" && git merge-base --is-ancestor {base} main");
        if self.stage.format == 1 {
            needs += &format!(" && git diff --quiet {base} main -- '*.gitattributes'");
        }
        if server.try_sh(&needs).code == 0 {
            let origin = self.stage.team.origin().display().to_string();
            let clone = format!(
                "cd .. && rm -rf work && git clone -q {origin} work && cd work && git seal unlock --trust {}",
                self.trusted
            );
            self.run(member, &clone);
            self.recloned.push(member.name.clone());
        }
    }

    fn help_in_the_fork(&mut self) {
        self.plant_in_the_fork();
        let (carol, origin) = (self.stage.honest[1].at(".."), self.stage.team.origin().display().to_string());
        let clone = format!("rm -rf fork && git clone -q -b fork {origin} fork && cd fork");
        let help = "git seal rotate; git commit -qm rotate; git push -q origin fork";
        self.run(&carol, &format!("{clone} && {{ git seal unlock --trust {}; {help}; }}", self.stage.fork_root));
    }

    /// Carol proposes Eve on a branch, which shows Eve the present key. Alice turns it down and rotates.
    fn reject_a_pull_request(&mut self) -> Outcome {
        let ([alice, carol], eve) = (self.stage.honest.clone(), self.stage.cert_file("eve"));
        if self.story.iter().any(|line| line.contains(&eve)) {
            return Ok(());
        }
        let propose = format!(
            "git checkout -qb eve && git seal member add --yes --group prod {eve} && git commit -qm eve && git push -q origin eve"
        );
        self.run(&carol, &format!("{START_OVER} && {propose}"));
        self.run(&carol, START_OVER);
        if self.run(&alice, &format!("{START_OVER} && git seal rotate --group prod")).code == 0 {
            let marker = self.write_marker(&alice, "prod.env");
            self.commit_and_push(&alice);
            if self.readable_by("eve").contains(&marker) {
                return Err(format!("wrong reader: eve can read {marker} of prod"));
            }
        }
        Ok(())
    }

    pub fn remove_bob(&mut self) -> Outcome {
        let [alice, carol] = self.stage.honest.clone();
        self.run(&alice, START_OVER);
        if self.stage.format == 2 && !self.default_is_lost && self.random.usize(..3) == 0 {
            self.cross_the_removal();
        }
        let only = if self.default_is_lost { "--group prod" } else { "" };
        let remove = format!("git seal member remove --yes {only} bob@example.com");
        if lacks_a_key(&self.insist(&alice, &remove)) {
            self.ask_for_the_key(&alice);
            self.insist(&alice, &remove);
        }
        let groups = &["prod", "default"][..if self.default_is_lost { 1 } else { 2 }];
        if groups.iter().any(|group| alice.try_seal(&format!("member list --group {group}")).stdout.contains("bob")) {
            return Err("stuck: Alice cannot remove Bob".into());
        }
        if self.insist(&alice, PUSH).code != 0 {
            return Err("stuck: Alice cannot publish Bob's removal".into());
        }
        self.run(&carol, "git fetch -q");
        // What has not been pushed by now must never reach him.
        let known = self.readable_by("bob");
        self.markers
            .iter_mut()
            .filter(|marker| !known.contains(&marker.text))
            .for_each(|marker| marker.outsiders.push("bob"));
        (self.removal, self.trusted) = (Some(alice.git("rev-parse HEAD").line()), alice.last_record("remove"));
        Ok(())
    }

    /// Carol removes Bob, while Alice makes her a user and an admin again. That voids the removal in Alice's clone.
    fn cross_the_removal(&mut self) {
        let [alice, carol] = self.stage.honest.clone();
        self.run(&carol, START_OVER);
        let role = "git seal member role --yes carol@example.com";
        self.run(&alice, &format!("{role} user && {role} admin && git commit -qm roles"));
        self.run(&carol, &format!("git seal member remove --yes bob@example.com; {PUSH}"));
        self.run(&alice, &format!("git pull -q origin main || {{ git merge --abort; {START_OVER}; }}; {PUSH}"));
    }

    /// After a force push to before they joined, a rotation leaves a member out, and says so.
    fn ask_for_the_key(&mut self, member: &Person) {
        let other = self.stage.honest.iter().find(|other| other.name != member.name).unwrap().clone();
        self.run(&other, START_OVER);
        for group in ["default", "prod"] {
            let update = self.run(&other, &format!("git seal member update --group {group} {}", member.fingerprint()));
            if let Some(add) = update.stderr.split('`').find(|hint| hint.starts_with("git seal member add")) {
                self.run(&other, &format!("{add} --yes"));
            }
        }
        self.insist(&other, "git commit -qm key && git push -q origin HEAD:main");
        self.run(member, START_OVER);
    }

    /// From whatever the server has now, a member must be able to publish a new secret in each group.
    pub fn get_back_to_work(&mut self, member: &Person, paths: &[&str]) -> Outcome {
        self.run(member, START_OVER);
        for path in paths.iter().filter(|path| group_of(path) == "prod" || !self.default_is_lost).collect::<Vec<_>>() {
            let (mut marker, commit) =
                (self.write_marker(member, path), format!("git add {path} && git commit -qm work"));
            let mut committed = self.insist(member, &commit);
            if lacks_a_key(&committed) {
                self.ask_for_the_key(member);
                marker = self.write_marker(member, path);
                committed = self.insist(member, &commit);
            }
            let published = committed.code == 0 && self.insist(member, PUSH).code == 0;
            // A hint may have replaced the file, which is why it is compared with the work tree.
            if !published || member.try_git(&format!("diff --quiet origin/main -- {path}")).code != 0 {
                return Err(format!("stuck: {} cannot publish {marker} in {path}", member.name));
            }
        }
        Ok(())
    }
}
