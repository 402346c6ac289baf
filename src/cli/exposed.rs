use seal_base::{Exit, Result, text};
use seal_settings::Secrecy;

use super::{Context, access::Access};
use crate::ops::exposed::count::{self, Count};
use crate::ops::exposed::judge::{self, Request};
use crate::ops::exposed::report::{Excuse, Exposed, Knower, Reader, Setting};
use crate::ops::secrets;

/// List the secrets that someone outside their group still knows
///
/// It looks for each staged value in all versions that a former member could read, that were committed in plaintext or
/// that are under a git-crypt key. It prints no value, and needs no unlock. Exits 1 while a secret is left, and if it
/// cannot tell.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  git seal exposed\n  git seal exposed bob@example.com --json")]
pub struct Args {
    /// Only what this person knows: a file, a fingerprint, an address or a name
    who: Option<String>,
    /// Only this group's files
    #[arg(long)]
    group: Option<String>,
    /// Also list harmless settings, and those that were marked as not secret
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    access: Access,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let mut session = self.access.enter(context, Context::session)?;
        let request = Request { who: self.who, group: self.group, all: self.all };
        let report = judge::run(&mut session, &request)?;
        if request.who.is_none() && request.group.is_none() {
            count::remember(&session, &report);
        }
        let is_at_the_top = secrets::path_of(session.repo.work_tree()?, "file".as_ref())? == "file";
        context.report(&report, |report| describe(report, is_at_the_top))?;
        Ok(if report.is_clear() { Exit::Done } else { Exit::Failed })
    }
}

fn heading(setting: &Setting) -> &'static str {
    match (setting.ignored, setting.secrecy) {
        (None, Secrecy::Likely) => "Likely secrets:",
        (None, _) => "Possible secrets:",
        (Some(Excuse::Marked), _) => "Marked as not secret:",
        (Some(Excuse::DestroyedKey), _) => "Known only to destroyed keys:",
        (Some(Excuse::Harmless), _) => "Harmless settings:",
    }
}

fn describe(report: &Exposed, is_at_the_top: bool) -> Vec<String> {
    let mut lines = Vec::new();
    for section in report.settings.chunk_by(|a, b| heading(a) == heading(b)) {
        lines.push(heading(&section[0]).to_owned());
        lines.extend(section.iter().map(describe_setting));
        lines.push(String::new());
    }
    for gap in &report.not_judged {
        lines.push(format!("Not checked: {}\nhint: {}", gap.message, gap.hint));
    }
    lines.push(match report.left {
        0 if report.not_judged.is_empty() => "No secret is left to change.".to_owned(),
        0 => "No secret is left to change in what could be checked.".to_owned(),
        left => format!("{} left to change.", text::count(left, "secret")),
    });
    let ignored = [
        (report.ignored.harmless, "harmless"),
        (report.ignored.marked, "marked as not secret"),
        (report.ignored.destroyed_key, "known only to destroyed keys"),
    ];
    let ignored: Vec<String> = ignored.iter().filter(|(n, _)| *n > 0).map(|(n, why)| format!("{n} {why}")).collect();
    if !ignored.is_empty() {
        let is_listed = report.settings.len() > report.left;
        lines.push(format!(
            "Not counted: {}{}.",
            ignored.join(", "),
            if is_listed { "" } else { "; --all lists them" }
        ));
    }
    if let Some(last) = report.settings.iter().rfind(|setting| setting.ignored.is_none()) {
        lines.push(
            "hint: replace each secret at the service that issued it, put the new value in \
             the file, and stage the file"
                .to_owned(),
        );
        let words = std::iter::once(last.path.argument()).chain(last.name.as_deref().map(text::shell_word));
        let words = Vec::from_iter(words).join(" ");
        // It must not be easy to paste this for a real secret.
        let is_a_good_example = last.secrecy != Secrecy::Likely && is_at_the_top && !words.contains(" -");
        let example = if is_a_good_example { &words } else { "PATH NAME" };
        lines.push(format!("hint: if one is not a secret, mark it for the team: `git seal not-secret {example}`"));
    }
    lines
}

fn describe_setting(setting: &Setting) -> String {
    let nameless = if setting.whole_file { "(the whole file)" } else { "(a value without a name)" };
    let knowers: Vec<String> = setting.known_to.iter().map(|knower| describe_knower(setting, knower)).collect();
    let unstaged = if setting.changed_on_disk { "  [changed, not staged]" } else { "" };
    format!("  {}  {}  {}{unstaged}", setting.path, setting.name.as_deref().unwrap_or(nameless), knowers.join("; "))
}

fn describe_knower(setting: &Setting, knower: &Knower) -> String {
    let who = match &knower.reader {
        Reader::Everyone => format!("everyone (plaintext in {})", &knower.commit[..12]),
        Reader::GitCrypt => "whoever had the git-crypt key".to_owned(),
        Reader::Person(person) if knower.old_key => format!("an old key of {}", person.name),
        Reader::Person(person) => person.name.clone(),
    };
    let elsewhere = if knower.path == setting.path { String::new() } else { format!(", from {}", knower.path) };
    format!("{who}, since {}{elsewhere}", &knower.since[..10])
}

/// `None` if nothing is left.
pub fn describe_count(count: &Count) -> Option<String> {
    let Some(left) = count.left else {
        return Some("Former readers may still know some secrets; `git seal exposed` lists them.".to_owned());
    };
    let (secrets, least) = (text::count(left, "exposed secret"), if count.exact { "" } else { "About " });
    (left > 0).then(|| format!("{least}{secrets} left to change; `git seal exposed` lists them."))
}
