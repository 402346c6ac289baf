//! A member who does what the messages say. They know which group each file is meant for, and they
//! answer no to a question about giving it to another.

use super::{History, group_of};
use crate::harness::*;

const PATIENCE: usize = 10;
/// Hints that offer something else than getting on with the work.
const DECLINED: [&str; 8] = ["untrack", "init", "join", "log", "group", "key", "check", "member"];

/// The file and the number of a line that keeps `track` from sealing as it was asked.
fn overriding_line(said: &str) -> Option<(&str, &str)> {
    let (_, rest) = said.split_once(" is set by ").or(said.split_once(": the line at "))?;
    rest.split([')', ' ']).next()?.rsplit_once(':')
}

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
        if run.stderr.contains("Keep these exceptions?") {
            let lines = run.stderr.lines().filter_map(|line| line.trim().split_once(", from ")?.0.split_once(": "));
            let foreign: Vec<_> = lines
                .filter(|(place, pattern)| !place.starts_with('.') || !["vault/**", "conf/moving"].contains(pattern))
                .collect();
            let cuts: String = foreign
                .iter()
                .rev()
                .filter_map(|(place, _)| place.rsplit_once(':'))
                .map(|(file, line)| format!("sed -i {line}d {file}; git add {file}; "))
                .collect();
            run = self
                .run(person, &if cuts.is_empty() { format!("{command} --yes") } else { format!("{cuts}{command}") });
        }
        if let Some((file, line)) = overriding_line(&run.stderr) {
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
            // Alice has made that move herself, on a branch.
            ["git", "seal", "track", "--group", "prod", "conf/moving"] => Some(command.to_owned()),
            ["git", "seal", "track", "--group", group, path] => {
                let own = group_of(path.trim_matches('\''));
                [own, "GROUP"].contains(&group).then(|| format!("git seal track --group {own} {path}"))
            }
            ["git", "seal", "unlock", "--trust", "RECORD"] => Some(format!("git seal unlock --trust {}", self.trusted)),
            ["git", "seal", "member", "remove" | "role", "--group", ..]
                if self.story.last()?.contains("would cancel a record") =>
            {
                Some(format!("{command} --yes"))
            }
            ["git", "restore", source, "-SW", "--", _] if source.starts_with("--source=") => Some(command.to_owned()),
            ["git", "seal", name, ..] if !DECLINED.contains(&name) => Some(command.to_owned()),
            ["git", "add", "--renormalize", _] | ["git", "rm", "--cached" | "-f", _] => Some(command.to_owned()),
            _ => None,
        }
    }
}
