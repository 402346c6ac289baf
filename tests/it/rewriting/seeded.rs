//! Random histories with merges, renames and tags. Each commit must check out as it did before.

use std::collections::{BTreeMap, HashMap};

use super::*;

/// The names that each secret goes through.
const NAMES: [&[&str]; 3] = [&["config", "app/old.env", ".env"], &["db.yml", "secrets/db.yml"], &["secrets/deep/id"]];

#[derive(Clone, Default)]
struct State {
    /// For each secret that exists, how often it has been renamed, and its content.
    secrets: BTreeMap<usize, (usize, String)>,
    public: BTreeMap<String, String>,
}

impl State {
    fn files(&self) -> BTreeMap<String, String> {
        let secrets = self.secrets.iter().map(|(at, (name, content))| (NAMES[*at][*name].to_owned(), content.clone()));
        secrets.chain(self.public.clone()).collect()
    }
}

/// For `git fast-import`, with the files of each commit. Only main renames, and its last commits finish that.
fn history(random: &mut fastrand::Rng) -> (String, Vec<BTreeMap<String, String>>) {
    let (mut stream, mut trees, mut tips) = (String::new(), Vec::new(), HashMap::<&str, (usize, State)>::new());
    for step in 1..=17 {
        let is_ending = step > 15;
        let branch = if step == 1 || is_ending { "main" } else { random.choice(["main", "main", "a", "b"]).unwrap() };
        let (parent, mut state) = tips.get(branch).or(tips.get("main")).cloned().unwrap_or_default();
        let (at, mut merged) = (random.usize(..NAMES.len()), None);
        let rename = |at: usize, state: &mut State| {
            state.secrets.entry(at).and_modify(|(name, _)| *name = (*name + 1).min(NAMES[at].len() - 1));
        };
        match (random.u8(..8), tips.get(random.choice(["main", "a", "b"]).unwrap())) {
            _ if is_ending => (0..NAMES.len()).for_each(|at| rename(at, &mut state)),
            _ if step == 1 => drop(state.public.insert("README".into(), step.to_string())),
            (0, _) if branch == "main" => rename(at, &mut state),
            (1 | 2, Some((other, theirs))) if *other != parent => {
                for (at, (name, content)) in &theirs.secrets {
                    let ours = state.secrets.entry(*at).or_insert((*name, content.clone()));
                    *ours = (
                        ours.0.max(*name),
                        if *name == ours.0 && random.bool() { content.clone() } else { ours.1.clone() },
                    );
                }
                state.public.extend(theirs.public.clone());
                merged = Some(*other);
            }
            (3, _) => drop(state.public.insert(format!("app/{}", random.u8(..3)), step.to_string())),
            // All start on main, so that each leads to a sealed name.
            _ if branch == "main" || state.secrets.contains_key(&at) => {
                state.secrets.entry(at).or_default().1 = format!("KEY_{at}={MARKER}-{step}\n");
            }
            _ => {}
        }
        let who = format!("P{} <p@example.com> {} +0{}00", random.u8(..3), 1_600_000_000 + step, random.u8(..9));
        stream += &format!(
            "commit refs/heads/{branch}\nmark :{step}\nauthor {who}\ncommitter {who}\ndata <<END\n{step}\n\nWhy.\nEND\n"
        );
        stream.extend(
            (parent > 0)
                .then(|| format!("from :{parent}\n"))
                .into_iter()
                .chain(merged.map(|it| format!("merge :{it}\n"))),
        );
        stream += "deleteall\n";
        stream.extend(
            state.files().iter().map(|(path, text)| format!("M 100644 inline {path}\ndata {}\n{text}\n", text.len())),
        );
        stream
            .extend((random.u8(..5) == 0).then(|| format!("tag v{step}\nfrom :{step}\ntagger {who}\ndata 4\nTag\n\n")));
        trees.push(state.files());
        tips.insert(branch, (step, state));
    }
    (stream, trees)
}

#[test]
fn plaintext_trees_are_the_same_before_and_after() {
    for seed in 0..std::env::var("GIT_SEAL_TEST_HISTORIES").map_or(4, |count| count.parse().unwrap()) {
        let (alice, (stream, trees)) = (Team::new().clone_as("alice"), history(&mut fastrand::Rng::with_seed(seed)));
        alice.pipe(stream, "git fast-import --quiet --export-marks=../marks && git reset -q --hard main").exits(0);
        alice.seal("init .env 'secrets/**' && git commit -m seal");
        let described = || {
            let commits = "log --branches --tags --graph --topo-order --date=raw --format='%an %ae %ad %cn %cd %D %B'";
            alice
                .git(&format!("{commits} && git for-each-ref --format='%(refname) %(tagger) %(contents)' refs/tags"))
                .stdout
        };
        alice.git("config log.excludeDecoration refs/seal");
        let before = described();
        let map = alice.text(alice.seal("rewrite --yes --json").json()["map"].as_str().unwrap());
        assert_eq!(described(), before, "seed {seed}");
        assert_history_is_sealed(&alice);

        let map: HashMap<&str, &str> = map.lines().filter_map(|line| line.split_once(' ')).collect();
        let marks = alice.text("../marks");
        for (mark, old) in marks.lines().filter_map(|line| line.split_once(' ')) {
            let follows_a_secret = alice
                .git(&format!("log --format= --name-only -m {old}"))
                .stdout
                .lines()
                .any(|path| NAMES.concat().contains(&path));
            assert_eq!(map.contains_key(old), follows_a_secret, "seed {seed}, commit {mark}");
            visit(&alice, map.get(old).unwrap_or(&old));
            let paths = alice.git("ls-files ':!.git-seal' ':!.gitattributes'").stdout;
            let files: BTreeMap<String, String> =
                paths.lines().map(|path| (path.to_owned(), alice.text(path))).collect();
            assert_eq!(files, trees[mark[1..].parse::<usize>().unwrap() - 1], "seed {seed}, commit {mark}");
        }
    }
}
