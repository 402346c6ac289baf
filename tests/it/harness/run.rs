use std::process::Output;

/// A finished command.
pub struct Run {
    pub command: String,
    pub code: i32,
    pub bytes: Vec<u8>,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn new(command: &str, output: Output) -> Self {
        let run = Self {
            command: command.to_owned(),
            code: output.status.code().unwrap_or(-1),
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
            bytes: output.stdout,
        };
        assert!(!run.stderr.contains("panicked at"), "{run}");
        run
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, code, "{self}");
        self
    }

    /// On standard output or standard error.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.stdout.contains(text) || self.stderr.contains(text), "expected {text:?} from {self}");
        self
    }

    #[track_caller]
    pub fn never_says(self, text: &str) -> Self {
        assert!(!self.stdout.contains(text) && !self.stderr.contains(text), "did not expect {text:?} from {self}");
        self
    }

    #[track_caller]
    pub fn quietly(self) -> Self {
        self.never_says("git-seal:")
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.bytes).unwrap_or_else(|error| panic!("{error} in {self}"))
    }

    /// The command that a hint gives, found by some of its words.
    #[track_caller]
    pub fn hint(&self, words: &str) -> String {
        let hints = self.stderr.lines().chain(self.stdout.lines()).filter(|line| line.contains("hint: "));
        let command = hints.flat_map(|line| line.split('`').skip(1).step_by(2)).find(|command| command.contains(words));
        command.unwrap_or_else(|| panic!("no hint has {words:?} in {self}")).to_owned()
    }

    pub fn line(&self) -> String {
        self.stdout.trim().to_owned()
    }
}

impl std::fmt::Display for Run {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let clip = |text: &str| text.chars().take(4000).collect::<String>();
        write!(
            f,
            "`{}` (exit {})\n--- stdout\n{}--- stderr\n{}",
            self.command,
            self.code,
            clip(&self.stdout),
            clip(&self.stderr)
        )
    }
}
