//! A member who does what the messages say. They know which group each file is meant for, and they
//! answer no to a question about giving it to another.

use super::{History, group_of};
use crate::harness::*;

const PATIENCE: usize = 10;
/// Hints that offer something else than getting on with the work.
const DECLINED: [&str; 8] = ["untrack", "init", "join", "log", "group", "key", "check", "member"];

impl History<'_> {
    /// Runs a command, and after each refusal follows a hint and tries again.
    pub fn insist(&mut self, person: &Person, script: &str) -> Run {
        let mut tried = Vec::new();
        let mut run = self.run(person, script);
        for _ in 0..PATIENCE {
            if run.code == 0 || !self.follow_hint(person, &run, &mut tried) {
                break;
            }
            run = self.run(person, script);
        }
        run
    }

    fn follow_hint(&mut self, person: &Person, refused: &Run, tried: &mut Vec<String>) -> bool {
        let said = format!("{}{}", refused.stderr, refused.stdout);
        let hints = said.lines().filter(|line| line.contains("hint: "));
        let commands = hints.flat_map(|line| line.split('`').skip(1).step_by(2));
        let mut commands = commands.filter_map(|command| self.as_meant(command));
        let Some(command) = commands
            .find(|command| tried.iter().filter(|done| *done == command).count() < 2 && tried.last() != Some(command))
        else {
            return false;
        };
        tried.push(command.clone());
        let mut run = self.run(person, &command);
        if run.stderr.contains("Let that group read them?") {
            // They put content of their own in place of the blob that does not belong there.
            for path in run.stderr.lines().filter_map(|line| line.trim().split_once(" to group ")).map(|(path, _)| path)
            {
                person.write(path, format!("TOKEN=replaced-{}\n", self.story.len()));
            }
            run = self.run(person, &command);
        }
        if let Some((file, line)) =
            run.stderr.split_once(" is set by ").and_then(|(_, rest)| rest.split(')').next()?.rsplit_once(':'))
        {
            self.run(person, &format!("sed -i {line}d {file} && git add {file} && {command}"));
        } else if run.code != 0 {
            self.follow_hint(person, &run, tried);
        }
        true
    }

    /// A hint's command with its blanks filled in, unless this member would not run it.
    fn as_meant(&self, command: &str) -> Option<String> {
        let words: Vec<&str> = command.split(' ').collect();
        match words[..] {
            ["git", "seal", "track", "--group", group, path] => {
                let own = group_of(path.trim_matches('\''));
                [own, "GROUP"].contains(&group).then(|| format!("git seal track --group {own} {path}"))
            }
            ["git", "seal", "unlock", "--trust", "RECORD"] => Some(format!("git seal unlock --trust {}", self.trusted)),
            ["git", "seal", name, ..] if !DECLINED.contains(&name) => Some(command.to_owned()),
            ["git", "add", "--renormalize", _] | ["git", "rm", "--cached" | "-f", _] => Some(command.to_owned()),
            _ => None,
        }
    }
}
