use std::io::{self, BufRead, IsTerminal, Write};
use std::{collections::VecDeque, ffi::OsString};

use seal_base::{Code, Context as _, Error, Exit, Result};

use super::patch::{Page, Style};
use super::{Context, output, pager};
use crate::ops::review::add::{self, Answers, Chooser};
use crate::ops::review::{Body, Change, Edit, Lines, Status};

const CONTEXT: usize = 3;
const HELP: &str = "y - stage this\nn - leave this out\na - stage this and the rest of the file\n\
                    d - leave out this and the rest of the file\nq - stage what you have chosen, and quit\n\
                    s - split this into smaller hunks, down to single lines";

/// Stage chosen hunks of sealed files
///
/// `git add -p` sees only their ciphertext. This asks about each hunk of the plaintext, then seals and
/// stages the result. It never changes the work tree. Answers are read from standard input, one a line.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  git seal add -p .env")]
pub struct Args {
    /// Choose hunks; to stage whole files, use `git add`
    #[arg(short, long, required = true)]
    patch: bool,
    /// Limit the questions to these paths
    #[arg(value_name = "PATH")]
    paths: Vec<OsString>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        // With --json, standard output is for the report.
        let on_stderr = context.json;
        let colour = !on_stderr && pager::wants_colour(None, &context.repo()?.config);
        let mut prompter = Prompter { page: Page::new(colour, true), on_stderr, asked: false, quit: false };
        let chosen = add::choose(&mut context.session()?, &self.paths, &mut prompter)?;
        // The index is not locked while someone is making up their mind.
        let report = add::stage(&mut context.exclusive_session()?, chosen)?;
        context.report(&report, |report| match &report.files[..] {
            [] if !prompter.asked => vec!["No sealed file has unstaged changes.".into()],
            files => vec![output::counted("Staged changes to", files)],
        })?;
        Ok(context.partial_failures(&report.failed))
    }
}

struct Prompter {
    page: Page,
    on_stderr: bool,
    asked: bool,
    quit: bool,
}

impl Prompter {
    fn flush(&mut self) -> Result<()> {
        let text = std::mem::take(&mut self.page.bytes);
        let shown =
            if self.on_stderr { io::stderr().write_all(&text).map_err(Error::output) } else { output::write(&text) };
        shown.map_err(|_| {
            Error::failed("the questions cannot be shown; nothing was staged").hint("run this in a terminal")
        })
    }

    /// One of the letters of `y n q a d`, or `s` if the hunk can be split.
    fn ask(&mut self, question: &str, can_split: bool) -> Result<char> {
        loop {
            self.page.span(Style::Heading, format!("{question} [y,n,q,a,d{},?]? ", if can_split { ",s" } else { "" }));
            self.flush()?;
            let mut line = Vec::new();
            let ended = io::stdin().lock().read_until(b'\n', &mut line).context("cannot read the answer")? == 0;
            if ended || !io::stdin().is_terminal() {
                self.page.line(Style::Plain, "");
                self.flush()?;
            }
            if ended && !self.asked && !io::stdin().is_terminal() {
                return Err(Error::new(
                    Code::ConfirmationNeeded,
                    "there is nobody to choose the hunks; nothing was staged",
                )
                .hint("run this in a terminal, give the answers on standard input, or use `git add`"));
            }
            self.asked = true;
            // The first letter, past any byte-order mark.
            let letter = line.iter().find(|byte| byte.is_ascii_graphic()).map(|byte| byte.to_ascii_lowercase() as char);
            match if ended { Some('q') } else { letter } {
                Some(letter @ ('y' | 'n' | 'a' | 'd' | 'q')) => {
                    self.quit = letter == 'q';
                    return Ok(letter);
                }
                Some('s') if can_split => return Ok('s'),
                Some('s') => self.page.line(Style::Plain, "This cannot be split further."),
                Some('e') => self.page.line(Style::Plain, "An editor would need the plaintext in a file; try `s`."),
                _ => self.page.line(Style::Plain, HELP),
            }
        }
    }

    fn choose_edits(&mut self, lines: &Lines) -> Result<Vec<Edit>> {
        let mut waiting: VecDeque<Vec<Edit>> = lines.hunks(CONTEXT).map(<[Edit]>::to_vec).collect();
        let (mut chosen, mut done) = (Vec::new(), 0);
        while let Some(hunk) = waiting.pop_front() {
            self.page.hunk(lines, &hunk, CONTEXT);
            let parts = if let [edit] = &hunk[..] { edit.line_by_line() } else { hunk.clone() };
            match self.ask(&format!("({}/{}) Stage this hunk", done + 1, done + 1 + waiting.len()), parts.len() > 1)? {
                's' => {
                    self.page.line(Style::Heading, format!("Split into {} hunks.", parts.len()));
                    parts.into_iter().rev().for_each(|part| waiting.push_front(vec![part]));
                    continue;
                }
                'y' => chosen.extend(hunk),
                'a' => chosen.extend(hunk.into_iter().chain(waiting.drain(..).flatten())),
                'n' => {}
                _ => break,
            }
            done += 1;
        }
        Ok(chosen)
    }
}

impl Chooser for Prompter {
    fn choose(&mut self, change: &Change, body: &Body) -> Result<Answers> {
        self.page.notes(change);
        self.page.header(change);
        let mut answers = Answers::default();
        if change.modes.0.zip(change.modes.1).is_some_and(|(old, new)| old != new) {
            match self.ask("Stage the change of mode", false)? {
                'a' => return Ok(Answers { mode: true, whole: true, ..answers }),
                'y' => answers.mode = true,
                'n' => {}
                _ => return Ok(answers),
            }
        }
        let question = match body {
            _ if change.status == Status::Deleted => "Stage the deletion",
            Body::Text(lines) if !lines.edits.is_empty() => {
                answers.edits = self.choose_edits(lines)?;
                return Ok(answers);
            }
            Body::Binary(sizes) => {
                self.page.line(Style::Plain, format!("Binary file {}: {sizes}", change.path));
                "Stage the whole file"
            }
            Body::Same if change.notes.is_empty() => return Ok(answers),
            _ => "Stage the whole file",
        };
        answers.whole = matches!(self.ask(question, false)?, 'y' | 'a');
        Ok(answers)
    }

    fn has_quit(&self) -> bool {
        self.quit
    }
}
