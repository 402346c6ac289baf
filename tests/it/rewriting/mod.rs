//! `git seal rewrite`, and `check --current-rules`.

mod cases;
mod seeded;
mod team;

use crate::harness::*;

/// Alice, who has pushed two versions of `.env` in plaintext, after one harmless commit, and has then sealed it.
fn too_late(team: &Team) -> Person {
    let alice = team.clone_as("alice");
    alice.commit("README", "public\n");
    alice.commit(".env", secret("first"));
    alice.git("tag -a v1 -m release");
    alice.commit(".env", secret("second"));
    alice.git("push -u origin main v1");
    alice.seal("init .env 'secrets/**'").says("git seal rewrite");
    alice.git("commit -m seal");
    alice
}

/// Runs the pushes that a rewrite has printed, and then its command for teammates.
pub fn follow_steps(report: &str, author: &Person, teammate: &Person) -> Run {
    let commands: Vec<&str> = report.lines().filter(|line| line.starts_with("     git ")).collect();
    let (for_teammates, pushes) = commands.split_last().unwrap();
    pushes.iter().for_each(|push| drop(author.sh(push)));
    teammate.sh(for_teammates)
}

/// No branch or tag leads to plaintext, and every check passes.
#[track_caller]
pub fn assert_history_is_sealed(person: &Person) {
    let objects = person.sh("git rev-list --objects --no-object-names --branches --tags | git cat-file --batch").bytes;
    assert!(!contains(&objects, MARKER));
    person.git("fsck --strict --no-dangling");
    person
        .seal("check --current-rules $(git for-each-ref --format='%(refname)' refs/heads refs/tags)")
        .says(": 0 problems");
}

/// Checks out a revision, which has to be clean and to pass `check` as a whole.
#[track_caller]
pub fn visit(person: &Person, revision: &str) {
    person.git(&format!("checkout -q {revision}"));
    person.assert_clean();
    person.seal("check").says(": 0 problems");
}

fn refs(person: &Person) -> String {
    person.git("for-each-ref").stdout
}
