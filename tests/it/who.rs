//! `git seal who`, and the filters of `git seal log`.

use crate::harness::*;

#[test]
fn anyone_can_ask_who_reads_a_version() {
    let team = Team::new();
    let [alice, bob] = team.with_prod();
    bob.git("pull");
    bob.seal(&format!("member add --yes --role user {}", team.person("carol").new_cert()));
    bob.publish();
    alice.git("pull && git seal member remove --yes bob && git commit -m bob && git push");

    let stranger = team.clone_as("stranger");
    let readers = |arguments: &str| -> Vec<String> {
        let report = stranger.seal(&format!("who --json {arguments}")).json();
        let name = |person: &serde_json::Value| person["name"].as_str().map_or("-", |name| &name[..1]).to_owned();
        let describe = |it: &serde_json::Value| {
            format!("{} {} +{} -{}", name(it), it["role"], name(&it["added"]["by"]), name(&it["removed"]["by"]))
        };
        report["readers"].as_array().unwrap().iter().map(describe).collect()
    };
    assert_eq!(readers(".env"), [r#"a "admin" +a --"#, r#"c "user" +b --"#]);
    assert_eq!(readers("prod.env"), [r#"a "admin" +a --"#]);
    assert_eq!(readers(".env --at HEAD~")[2..], ["b null +a -a"]);
    stranger.at(".git-seal").seal("who ../.env --at HEAD~").says("FORMER MEMBER of group default, added by alice");
    assert_eq!(stranger.seal("who README --json").json()["everyone"], true);
    stranger.try_seal("who missing").exits(1).says("not in the index");
    stranger.try_seal("who .env --at nowhere").exits(1).says("no revision");

    stranger.stage_raw(".env", Team::new().founder().blob(":.env"));
    stranger.try_seal("who .env").exits(3).says("not in the log");
}

#[test]
fn the_log_is_filtered_by_person_group_and_date() {
    let [alice, _] = Team::new().with_prod();
    alice.seal("member remove --yes bob");
    let records =
        |options: &str| alice.seal(&format!("log --json {options}")).json()["records"].as_array().unwrap().clone();
    let actions = |options: &str| Vec::from_iter(records(options).iter().map(|record| record["action"].to_string()));
    assert_eq!(actions("--who bob@example.com"), [r#""remove""#, r#""add""#]);
    assert_eq!(actions("--who alice"), actions(""));
    alice.seal("log --who bob --group prod").says("No record matches.");

    let all = records("");
    let (last, first) = (all[0]["time"].as_str().unwrap(), all[all.len() - 1]["time"].as_str().unwrap());
    for period in
        [format!("--since {} --until {}", &first[..10], &last[..10]), format!("--since {first} --until {last}")]
    {
        assert_eq!(records(&period), all);
    }
    assert_eq!(records("--since '30 days ago'"), all);
    assert_eq!(records(&format!("--since {last}"))[0], all[0]);
    assert!(records("--until 2001-01-01").is_empty() && records("--since 2999-01-01").is_empty());
    alice.try_seal("log --since 31.01.2030").exits(2).says("such as 2030-01-31");
}
