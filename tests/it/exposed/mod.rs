//! `git seal exposed`, and the count in `status`.

mod finding;
mod marks;
mod seeded;

use crate::harness::*;

/// `PATH NAME: WHO, WHO` for each setting that is left. Checks the exit code, and that no value is shown.
#[track_caller]
fn left(person: &Person, options: &str) -> Vec<String> {
    let run = person.try_seal(&format!("exposed --json {options}")).never_says(MARKER);
    let describe = |setting: &serde_json::Value| {
        let who = |knower: &serde_json::Value| {
            knower["name"].as_str().or(knower["kind"].as_str()).unwrap().split(' ').next().unwrap().to_owned()
        };
        let mut knowers: Vec<String> = setting["known_to"].as_array().unwrap().iter().map(who).collect();
        knowers.sort();
        let (path, name) = (setting["path"].as_str().unwrap(), setting["name"].as_str().unwrap_or("-"));
        format!("{path} {name}: {}", knowers.join(", "))
    };
    let report = run.json();
    let found: Vec<String> =
        report["settings"].as_array().unwrap_or_else(|| panic!("{run}")).iter().map(describe).collect();
    assert_eq!(report["left"], found.len());
    run.exits(i32::from(!found.is_empty()));
    found
}

const NONE: [&str; 0] = [];

fn remove(admin: &Person, name: &str) {
    admin.seal(&format!("member remove --yes {name}@example.com"));
    admin.publish();
}
