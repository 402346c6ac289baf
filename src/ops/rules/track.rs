//! Adding rules, and sealing the files that they cover.

use std::collections::{BTreeMap, BTreeSet};

use gix::bstr::{BString, ByteSlice};
use serde::Serialize;

use super::{Pattern, RulesFile, file::Rule};
use crate::{
    blob::Shape,
    driver::{SizeLimit, stored_shape},
    error::{Error, Result},
    git::{
        Entry, ObjectId, Staging,
        attributes::{DEFAULT_GROUP, DRIVER},
        nul_separated,
        work_tree::{self, Untracked},
    },
    ops::{Session, reseal, setup},
    text::{self, PathName},
};

/// Git tries every line on every file, so a line for each binary file does not scale.
const MOST_BINARY_LINES: usize = 20;
/// How much of a file git reads to decide whether it is binary.
const SNIFFED: usize = 8000;

pub struct Request {
    pub patterns: Vec<Pattern>,
    /// `None` leaves each file in the group that its rules give.
    pub group: Option<String>,
    pub binary: bool,
}

#[derive(Default, Serialize)]
pub struct Tracked {
    pub patterns: Vec<PathName>,
    /// The files that are now sealed and staged.
    pub files: Vec<PathName>,
    /// Covered, but left out of the index because git ignores them.
    pub ignored: Vec<PathName>,
    /// Files whose plaintext is in a commit.
    pub plaintext_in_history: Vec<PathName>,
    /// Files that were sealed for another group before.
    pub moved: Vec<PathName>,
}

/// The files that some patterns match.
pub struct Matches {
    indexed: Vec<Entry>,
    untracked: Vec<BString>,
    ignored: BTreeSet<BString>,
}

impl Matches {
    pub fn of(session: &Session, patterns: &[Pattern]) -> Result<Self> {
        let matches = Pattern::matcher(patterns, session.checkout.outer.case);
        let wanted = |path: &BString| matches(path.as_bstr()) && !crate::git::attributes::is_exempt(path.as_bstr());
        let pathspecs: Vec<BString> = patterns.iter().map(Pattern::pathspec).collect();
        let others = |which: Untracked| -> Result<Vec<BString>> {
            let mut files =
                if patterns.is_empty() { Vec::new() } else { work_tree::untracked(session.repo, which, &pathspecs)? };
            // Git does not filter symbolic links.
            files.retain(|path| wanted(path) && matches!(work_tree::find(session.repo, path.as_bstr()), Ok(Some(_))));
            Ok(files)
        };
        let indexed = session.checkout.entries_below("")?.into_iter().filter(|entry| wanted(&entry.path)).collect();
        Ok(Self {
            indexed,
            untracked: others(Untracked::Visible)?,
            ignored: others(Untracked::Ignored)?.into_iter().collect(),
        })
    }

    fn paths(&self) -> impl Iterator<Item = &BString> {
        self.indexed.iter().map(|entry| &entry.path).chain(&self.untracked).chain(&self.ignored)
    }
}

pub struct Plan {
    rules: RulesFile,
    matches: Matches,
}

pub fn run(session: &mut Session, request: &Request) -> Result<Tracked> {
    session.load_log_to_write()?;
    session.vault.sealing_key(&session.checkout, request.group.as_deref().unwrap_or(DEFAULT_GROUP)).map(drop).or_else(
        |error| {
            // Without `--group`, a member of other groups only may still track their files.
            if request.group.is_none() && !session.vault.keys().groups.is_empty() { Ok(()) } else { Err(error) }
        },
    )?;
    setup::install(session)?;
    let staging = session.staging()?;
    let plan = plan(session, request)?;
    staging.set(&session.missing_records()?)?;
    let tracked = apply(session, &staging, request, plan)?;
    staging.commit()?;
    Ok(tracked)
}

/// Works out the new rules. Nothing is changed yet.
pub fn plan(session: &Session, request: &Request) -> Result<Plan> {
    let mut rules = RulesFile::read(&session.checkout, "".into())?;
    rules.require_readable_by_git(&session.checkout)?;
    let matches = Matches::of(session, &request.patterns)?;
    reseal::require_no_conflicts(&matches.indexed)?;

    let limit = SizeLimit::of(&session.repo.config)?;
    let mut binary = BTreeSet::new();
    let mut claimed = Vec::new();
    let mut cancellations = BTreeSet::new();
    for path in matches.paths() {
        let attributes = session.checkout.attributes(path.as_bstr())?;
        if let Some(filter) = attributes.value("filter").filter(|filter| *filter != DRIVER) {
            if attributes.git_crypt_key().is_some() {
                return Err(Error::failed(format!("{} is encrypted by git-crypt", text::bytes(path)))
                    .hint("run `git seal migrate git-crypt`"));
            }
            claimed.push(format!("{} (filter={})", text::bytes(path), text::printable(filter)));
        }
        cancellations.extend(attributes.alterations().map(|(_, cancellation)| cancellation));
        if let Some((start, size)) = work_tree::start(session.repo, path.as_bstr(), SNIFFED)? {
            if !matches.ignored.contains(path) {
                limit
                    .allow_input(size)
                    .map_err(|error| error.during(format_args!("cannot seal {}", text::bytes(path))))?;
            }
            if text::is_binary(&start) && !Shape::of_start(&start, size).is_ciphertext() && !attributes.is_unset("diff")
            {
                binary.insert(path);
            }
        }
    }
    if !claimed.is_empty() {
        session.console.warn(format_args!(
            "another filter, such as Git LFS, claims these files, and a file can have only one:{}",
            text::listing(&claimed)
        ));
    }

    for pattern in &request.patterns {
        let matched = Pattern::matcher(std::slice::from_ref(pattern), session.checkout.outer.case);
        let own: Vec<&BString> = matches.paths().filter(|path| matched(path.as_bstr())).collect();
        let all_binary = !own.is_empty() && own.iter().all(|path| binary.contains(path));
        // Text files may yet appear under `dir/**`, and they should get diffs.
        let no_diff = request.binary || all_binary && (!pattern.0.ends_with(b"*") || own.len() > MOST_BINARY_LINES);
        if no_diff {
            binary.retain(|path| !matched(path.as_bstr()));
        }
        put_rule(&mut rules, pattern, request.group.as_deref(), no_diff, &cancellations)?;
    }
    if binary.len() > MOST_BINARY_LINES {
        session.console.warn(format_args!(
            "{} are binary, and `git diff` will print them as text\nhint: name them with `git seal track --binary PATTERN`",
            text::count(binary.len(), "file")
        ));
        binary.clear();
    }
    for path in binary {
        let mut rule = Rule::new(&Pattern::exactly(path.as_bstr()));
        rule.set("-diff");
        rules.put(&rule)?;
    }
    Ok(Plan { rules, matches })
}

/// An existing rule is completed where it stands, so that the exceptions after it keep working.
fn put_rule(
    rules: &mut RulesFile,
    pattern: &Pattern,
    group: Option<&str>,
    no_diff: bool,
    cancellations: &BTreeSet<&str>,
) -> Result<()> {
    let exceptions: Vec<Rule> = rules.rules().filter(|rule| rule.is_for(pattern) && rule.has("!filter")).collect();
    for mut exception in exceptions {
        exception.forget(&super::untrack::RULE_ATTRIBUTES);
        rules.put(&exception)?;
    }
    let existing = rules.rules().rfind(|rule| rule.is_for(pattern) && rule.has("filter=seal"));
    let mut rule = existing.unwrap_or_else(|| Rule::new(pattern));
    rule.set("filter=seal");
    rule.set(if no_diff || rule.has("-diff") { "-diff" } else { "diff=seal" });
    ["merge=seal", "-text"].iter().chain(cancellations).for_each(|attribute| rule.set(attribute));
    match group {
        None => {}
        Some(DEFAULT_GROUP)
            if rules.rules().any(|other| other.number != rule.number && other.mention("seal-group").is_some()) =>
        {
            rule.set("!seal-group");
        }
        Some(DEFAULT_GROUP) => rule.forget(&["seal-group"]),
        Some(group) => rule.set(&format!("seal-group={group}")),
    }
    rules.put(&rule)
}

/// Writes the rules and stages the files.
pub fn apply(session: &mut Session, staging: &Staging, request: &Request, plan: Plan) -> Result<Tracked> {
    if request.patterns.is_empty() {
        return Ok(Tracked::default());
    }
    plan.rules.save(&session.checkout, staging)?;
    session.reread_rules();
    let mut tracked = seal_matches(session, staging, plan.matches, request.group.as_deref())?;
    tracked.patterns = request.patterns.iter().map(|pattern| PathName(pattern.0.clone())).collect();
    tracked.plaintext_in_history = plaintext_in_history(session, &request.patterns)?;
    Ok(tracked)
}

/// Stages matched files under the rules as they now stand. Moving files to `confirmed_group` needs
/// no question.
pub fn seal_matches(
    session: &mut Session,
    staging: &Staging,
    matches: Matches,
    confirmed_group: Option<&str>,
) -> Result<Tracked> {
    let mut tracked = Tracked::default();
    let mut escaping = Vec::new();
    let mut group_of = |path: &BString| -> Result<Option<String>> {
        let attributes = session.checkout.attributes(path.as_bstr())?;
        let group = attributes.is_sealed().then(|| attributes.group().to_owned());
        let deciding = match &group {
            None => Some("filter"),
            Some(group) => confirmed_group.is_some_and(|wanted| wanted != group).then_some("seal-group"),
        };
        if let Some(name) = deciding {
            let origin = attributes.setting(name).map(|setting| setting.origin()).unwrap_or_default();
            escaping.push(format!("{} ({name} is set by {origin})", text::bytes(path)));
        }
        Ok(group)
    };

    let mut from_index: BTreeMap<String, Vec<Entry>> = BTreeMap::new();
    let mut from_work_tree = Vec::new();
    let mut unconfirmed = Vec::new();
    for entry in matches.indexed {
        let Some(group) = group_of(&entry.path)? else { continue };
        tracked.files.push(PathName(entry.path.clone()));
        let shape = stored_shape(&session.repo.objects, entry.id)?;
        let moves = match shape {
            Shape::Sealed(head) => {
                !session.vault.belongs_to(head.key, &group) && session.vault.group_of(head.key).is_some()
            }
            Shape::GitCrypt(_) => {
                session.vault.owner(&session.repo.objects.read(entry.id)?).is_some_and(|owner| owner != group)
            }
            _ => false,
        };
        if moves {
            tracked.moved.push(PathName(entry.path.clone()));
            if confirmed_group != Some(&group) {
                unconfirmed.push(format!("{} to group {}", text::bytes(&entry.path), text::printable(&group)));
            }
        }
        // Staging the work tree's bytes too keeps the file clean where git had converted its line ends.
        let hidden = entry.skip_work_tree || entry.assume_unchanged;
        if !shape.is_ciphertext() && !hidden && work_tree::find(session.repo, entry.path.as_bstr())?.is_some() {
            from_work_tree.push(entry.path.clone());
        }
        if moves || shape == Shape::Plain {
            from_index.entry(group).or_default().push(entry);
        }
    }
    for path in matches.untracked {
        if group_of(&path)?.is_some() {
            tracked.files.push(PathName(path.clone()));
            from_work_tree.push(path);
        }
    }
    for path in matches.ignored {
        tracked.ignored.extend(group_of(&path)?.map(|_| PathName(path)));
    }
    tracked.files.sort();

    if !unconfirmed.is_empty() {
        session.console.confirm(&format!(
            "Their rules move these files:{}\nLet that group read them?",
            text::listing(&unconfirmed)
        ))?;
    }
    for (group, entries) in from_index {
        if let Some(failure) = reseal::entries(session, staging, &group, entries)?.failed.into_iter().next() {
            return Err(failure);
        }
    }
    staging.add(&from_work_tree)?;

    if !escaping.is_empty() {
        session.console.warn(format_args!(
            "a stronger line overrides the new rule, so these files are NOT sealed as you asked:{}\nhint: edit that line, then run `git seal track` again",
            text::listing(&escaping)
        ));
    }
    if let Some(first) = tracked.ignored.first() {
        session.console.warn(format_args!(
            "git ignores these files, so they were not staged:{}\nhint: to commit one sealed, take it out of .gitignore or run `git add -f {}`",
            text::listing(&tracked.ignored),
            first.argument()
        ));
    }
    Ok(tracked)
}

/// Warns of, and returns, the matching files that some commit has in plaintext.
pub fn plaintext_in_history(session: &Session, patterns: &[Pattern]) -> Result<Vec<PathName>> {
    if patterns.is_empty() {
        return Ok(Vec::new());
    }
    let log = (session.repo.git([
        "-c",
        "log.showSignature=false",
        "-c",
        "log.follow=false",
        "log",
        "--all",
        "--full-history",
    ]))
    .args([
        "--format=",
        "--raw",
        "-z",
        "--root",
        "--no-renames",
        "--no-abbrev",
        "--no-relative",
        "--diff-filter=AMT",
        "--",
    ])
    .args(patterns.iter().map(|pattern| pattern.pathspec().to_os_str_lossy().into_owned()))
    .run()?;
    let mut found = BTreeSet::new();
    let mut fields = nul_separated(&log);
    while let (Some(change), Some(path)) = (fields.next(), fields.next()) {
        let [_, mode, _, blob, ..] = change.fields().collect::<Vec<_>>()[..] else { continue };
        let Ok(blob) = ObjectId::from_hex(blob) else { continue };
        if mode.starts_with(b"100")
            && !found.contains(path)
            && session.checkout.attributes(path)?.is_sealed()
            && stored_shape(&session.repo.objects, blob)? == Shape::Plain
        {
            found.insert(path);
        }
    }
    let found: Vec<PathName> = found.into_iter().map(PathName::of).collect();
    if !found.is_empty() {
        session.console.warn(format_args!(
            "the plaintext of these files is in this repository's history, and sealing them now does not remove it:{}\n\
             hint: change those secrets; then, if you need to, rewrite history with git-filter-repo",
            text::listing(&found)
        ));
    }
    Ok(found)
}
