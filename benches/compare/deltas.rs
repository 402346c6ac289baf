//! Blob format 2: the sizes of packs and pushes, and what it costs in time.

use std::fs;

use crate::{
    Bench,
    Target::{AtMostTimes, TimesFaster},
    cases::{add, checkout, commit, labelled, letters, row, secret_line},
    lab::{Repo, Tool},
};

const FILE: &str = "secrets/file";
/// Git shares the versions of a file out among its threads, and each keeps one of them whole.
const PACKINGS: [&str; 2] = ["git gc", "git repack -adf --threads=1"];

fn with_delta(bench: &Bench) -> Repo {
    let repo = bench.lab.repo(Tool::Seal);
    bench.lab.sh(&repo.dir, "git seal track --delta secrets/; git commit -qm delta");
    repo
}

fn number(bench: &Bench, repo: &Repo, script: &str) -> f64 {
    String::from_utf8_lossy(&bench.lab.sh(&repo.dir, script)).trim().parse().expect("a number")
}

/// Commits each version with `store`, which finds it in `../next`. Returns the bytes of the pack after each of [`PACKINGS`].
fn pack(bench: &Bench, repo: &Repo, versions: &[String], store: &str) -> [f64; 2] {
    for version in versions {
        fs::write(repo.dir.with_file_name("next"), version).expect("space");
        bench.lab.sh(&repo.dir, &format!("{store}; git add -A; git commit -qm edit"));
    }
    PACKINGS.map(|command| number(bench, repo, &format!("{command} -q; cat .git/objects/pack/*.pack | wc -c")))
}

fn report_packs([ours, theirs]: [[f64; 2]; 2], other: &str, target: f64) {
    for (at, command) in PACKINGS.into_iter().enumerate() {
        report(&format!("the pack after `{command}`"), (ours[at], theirs[at]), other, target);
    }
}

fn report(what: &str, (ours, theirs): (f64, f64), other: &str, target: f64) {
    let (ratio, [ours, theirs]) = (ours / theirs, [ours, theirs].map(|bytes| bytes / 1000.0));
    let verdict = if ratio <= target { "met" } else { "MISSED" };
    println!("  => {what}: {ours:.1} kB, {ratio:.3} times {other}, {theirs:.1} kB; target {target}: {verdict}");
}

/// Every third edit inserts a line.
fn settings(bench: &Bench) {
    let mut random = fastrand::Rng::with_seed(5);
    let mut lines: Vec<String> = (0..4344).map(|_| secret_line(&mut random)).collect();
    let mut versions = vec![lines.concat()];
    for edit in 0..100 {
        let at = random.usize(..lines.len());
        lines.splice(at..at + usize::from(edit % 3 != 0), [secret_line(&mut random)]);
        versions.push(lines.concat());
    }
    let (repo, store, size) = (with_delta(bench), format!("cp ../next {FILE}"), versions[0].len() as f64);
    let packs = [&repo, &bench.lab.repo(Tool::Plain)].map(|repo| pack(bench, repo, &versions, &store));
    report_packs(packs, "plain git's", 3.0);
    let first = number(bench, &repo, &format!("git cat-file -s HEAD~100:{FILE}"));
    report("one version", (first, size), "the plaintext", 1.15);
    // Without the changes that `git gc` has found, as for a commit that was made just now.
    let push = |back| {
        let revisions = format!("git rev-parse HEAD~{back} ^HEAD~{back}~");
        number(
            bench,
            &repo,
            &format!("{revisions} | git pack-objects -q --revs --thin --no-reuse-delta --stdout | wc -c"),
        )
    };
    let mut pushes: Vec<f64> = (0..100).map(push).collect();
    pushes.sort_by(f64::total_cmp);
    report("the median push", (pushes[50], size), "the file", 0.05);
    report("the largest push", (pushes[99], size), "the file", 0.05);
}

/// Each edit raises the serial number, and changes the password and the time of one resource.
fn terraform(bench: &Bench) {
    let mut random = fastrand::Rng::with_seed(6);
    let resource = |n: usize| {
        serde_json::json!({
            "mode": "managed", "type": "aws_db_instance", "name": format!("database_{n}"),
            "provider": "provider[\"registry.terraform.io/hashicorp/aws\"]",
            "instances": [{"schema_version": 2, "attributes": {
                "arn": format!("arn:aws:rds:eu-west-1:123456789012:db:database-{n}"), "id": letters(&mut random, 26),
                "engine": "postgres", "engine_version": "16.3", "instance_class": "db.t4g.micro", "multi_az": false,
                "password": letters(&mut random, 32), "port": 5432, "latest_restorable_time": "2026-01-01T00:00:00Z",
                "tags": {"team": "platform", "stage": "production"},
            }}],
        })
    };
    let mut state = serde_json::json!({"version": 4, "serial": 0, "resources": Vec::from_iter((0..358).map(resource))});
    let mut versions = Vec::new();
    for serial in 0..=30 {
        let attributes = &mut state["resources"][random.usize(..358)]["instances"][0]["attributes"];
        attributes["password"] = letters(&mut random, 32).into();
        attributes["latest_restorable_time"] = format!("2026-02-01T00:{serial:02}:00Z").into();
        state["serial"] = serial.into();
        versions.push(format!("{state:#}\n"));
    }
    // Editing keeps the ciphertext of the values that have not changed, which encrypting anew would not.
    let with_sops = "export SOPS_AGE_KEY_FILE=../age.txt; if [ -e ../age.txt ]; then EDITOR='cp ../next' sops edit state.json
        else age-keygen -o ../age.txt; cp ../next state.json; sops encrypt -i --age $(age-keygen -y ../age.txt) state.json; fi";
    let ours = pack(bench, &with_delta(bench), &versions, &format!("cp ../next {FILE}"));
    let theirs = pack(bench, &bench.lab.repo(Tool::Plain), &versions, with_sops);
    println!("  of {} kB", versions[0].len() / 1000);
    report_packs([ours, theirs], "sops's", 1.0);
}

fn large_file(bench: &Bench, titles: [&str; 2]) {
    let mut content = vec![0; 128 << 20];
    fastrand::Rng::with_seed(2).fill(&mut content);
    content[..7].copy_from_slice(b"SECRET=");
    let repos = [with_delta(bench), bench.lab.repo(Tool::GitCrypt), bench.lab.repo(Tool::Seal)];
    for repo in &repos {
        fs::write(repo.dir.join(FILE), &content).expect("space");
        commit(bench, repo, 1);
    }
    assert_eq!(bench.lab.sh(&repos[0].dir, &format!("git cat-file blob :{FILE} | head -c 18"))[17], 2);
    for (title, work) in titles.into_iter().zip([add, checkout]) {
        let cases = [labelled("format 2", work(&repos[0])), work(&repos[1]), labelled("format 1", work(&repos[2]))];
        row(bench, title, cases, [TimesFaster(1.0), AtMostTimes(1.5)]);
    }
}

pub fn all(bench: &Bench) {
    let sizes =
        [("delta: 100 edits of 278 kB", settings as fn(&Bench)), ("delta: 30 edits of a Terraform state", terraform)];
    for (title, measure) in sizes.into_iter().filter(|(title, _)| bench.wants(&[title])) {
        println!("\n{title}");
        measure(bench);
    }
    let titles = ["delta: a large file's add", "delta: a large file's checkout"];
    if bench.wants(&titles) {
        large_file(bench, titles);
    }
}
