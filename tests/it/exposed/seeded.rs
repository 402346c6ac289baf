//! Random histories, against an oracle that tries each of a person's keys on every blob.

use std::collections::{BTreeMap, BTreeSet};

use super::*;
use crate::harness::oracle::{blobs, readable};

const FILES: [(&str, &str); 4] =
    [(".env", "default"), ("secrets/a.json", "default"), ("secrets/b.yml", "default"), ("prod.env", "prod")];
const PEOPLE: [&str; 2] = ["bob", "carol"];

type Settings = BTreeMap<String, String>;

fn written(path: &str, settings: &Settings) -> String {
    match path.rsplit('.').next() {
        Some("json") => serde_json::to_string(settings).unwrap(),
        Some("yml") => settings.iter().map(|(name, value)| format!("{name}: '{value}'\n")).collect(),
        _ => settings.iter().map(|(name, value)| format!("{name}=https://me:{value}@{name}.example\n")).collect(),
    }
}

/// Returns how many leaks it has compared.
fn play(seed: u64) -> usize {
    let (team, mut random) = (Team::new(), fastrand::Rng::with_seed(seed));
    let [alice, bob, carol] = team.with_members(["alice", "bob", "carol"]);
    let keys = [bob.secret_key(), carol.secret_key()];
    alice.sh("git rm .env && git seal group create prod && git seal track --group prod prod.env");
    alice.seal("member add --yes --group prod bob");
    alice.publish();
    let mut inside = BTreeSet::from([("bob", "default"), ("bob", "prod"), ("carol", "default")]);
    let (mut ever, mut files, mut compared) = (inside.clone(), BTreeMap::<&str, Settings>::new(), 0);

    for step in 0..16 {
        let ((path, group), person) = (random.choice(FILES).unwrap(), random.choice(PEOPLE).unwrap());
        let mut settings = files.get(path).cloned().unwrap_or_default();
        for _ in 0..2 {
            settings.insert(format!("KEY_{}", random.u8(..3)), format!("{MARKER}-{}-x", random.usize(..3 + step)));
        }
        let commit = || alice.sh(&format!("git add {path} && git commit --allow-empty -m edit"));
        match random.u8(..10) {
            0..=2 if inside.remove(&(person, group)) => {
                drop(alice.seal(&format!("member remove --yes --group {group} {person}")))
            }
            0 => {
                alice.seal(&format!("member add --yes --group {group} {person}"));
                inside.insert((person, group));
                ever.insert((person, group));
            }
            3 => drop(alice.seal(&format!("rotate --lazy --group {group}"))),
            4 => {
                alice.git(&format!("switch -c side{step}"));
                alice.write(path, written(path, &settings));
                commit();
                alice.git(&format!("push origin side{step} && git switch main"));
            }
            _ => {
                alice.write(path, written(path, &settings));
                commit();
                files.insert(path, settings);
            }
        }
        alice.git("commit --allow-empty -m step && git push");
        if step % 4 != 3 {
            continue;
        }

        let pushed = blobs(&team.server());
        let known = keys.each_ref().map(|key| readable(&pushed, key));
        let present = || {
            FILES
                .iter()
                .flat_map(|(path, group)| files.get(path).into_iter().flatten().map(move |it| (path, *group, it)))
        };
        let mut expected = Vec::new();
        for (path, group, (name, value)) in present() {
            let should_not = |person: &str| {
                let has_it_too =
                    present().any(|(_, other, (_, same))| same == value && inside.contains(&(person, other)));
                !inside.contains(&(person, group)) && (ever.contains(&(person, group)) || !has_it_too)
            };
            let knowers =
                PEOPLE.iter().zip(&known).filter(|(person, known)| known.contains(value) && should_not(person));
            let knowers: Vec<&str> = knowers.map(|(person, _)| *person).collect();
            expected.extend((!knowers.is_empty()).then(|| format!("{path} {name}: {}", knowers.join(", "))));
        }
        let mut found = left(&alice, "");
        found.sort();
        expected.sort();
        assert_eq!(found, expected, "seed {seed}, step {step}");
        compared += expected.len();
    }
    compared
}

#[test]
fn exposed_agrees_with_trying_every_key_on_every_blob() {
    let histories = std::env::var("GIT_SEAL_TEST_HISTORIES").map_or(4, |count| count.parse().unwrap());
    assert!((0..histories).map(play).sum::<usize>() > 0);
}
