//! Adding rules, and sealing the files that they cover.

use bstr::{BString, ByteSlice};
use seal_base::{Code, DEFAULT_GROUP, Error, Explain, PathName, Pattern, Patterns, Result};
use seal_filter::{notes::NoteKind, written};
use seal_format::log::Rule;
use seal_git::{Staging, private};
use seal_guard::finding::Finding;

use super::signing::{self, PlannedWithdrawal};
use super::stage::{self, Files};
use super::{Matches, RulesFile, borrowed::Borrowed, delta, history, lines, moves, near, notes::Note, other_tools};
use crate::ops::{Session, packagers, rewrite, setup};

pub use super::request::{Request, Tracked};

/// All that is going to change, with every question answered.
pub struct Plan {
    attributes: Vec<RulesFile>,
    /// What the edited lines say of the patterns that were asked for.
    pub rules: Vec<Rule>,
    withdrawals: Vec<PlannedWithdrawal>,
    files: Files,
}

pub fn run(session: &mut Session, request: &Request) -> Result<Tracked> {
    session.load_log_to_write()?;
    if request.format.is_some() {
        session.vault.allow_borrowing_in_locked_work_tree();
    }
    let group = request.group.as_deref().unwrap_or(DEFAULT_GROUP);
    let key = session.vault.current_key(group);
    match key {
        // Without `--group`, a member of other groups only may still track their files.
        Err(_) if request.group.is_none() && !session.held_keys().groups.is_empty() => {}
        // A rule for a file that `edit` is going to make takes no key.
        Err(error) if error.code == Code::Locked && session.author(group, &[]).is_ok() => {}
        key => drop(key?),
    }
    setup::install(session)?;
    let staging = session.staging()?;
    let plan = plan(session, request)?;
    plan.require_keys(session, request)?;
    let mut tracked = apply(session, &staging, request, plan)?;
    let replaced = request.format.map(|format| delta::convert(session, &staging, &tracked.files, format));
    let replaced = replaced.transpose()?.unwrap_or_default();
    staging.commit()?;
    rewrite::follow_index(session.repo, &replaced)?;
    tracked.converted = replaced.into_iter().map(|entry| PathName(entry.path)).collect();
    Ok(tracked)
}

/// Works out the new rules. Nothing is changed yet.
pub fn plan(session: &mut Session, request: &Request) -> Result<Plan> {
    let mut matches = Matches::of(session, &request.patterns)?;
    near::warn_of_unmatched(session, &request.patterns, &matches)?;
    matches.offer_ignored(session, request.ignored)?;
    let attributes = lines::with_rules(session, &session.rule_set()?, request, &matches)?;
    plan_with(session, request, vec![attributes], matches)
}

/// [`plan`] for attributes files that have been edited already.
pub fn plan_with(
    session: &mut Session,
    request: &Request,
    attributes: Vec<RulesFile>,
    matches: Matches,
) -> Result<Plan> {
    let preview = RulesFile::preview(session.repo, &attributes);
    let rule_set = session.rule_set()?;

    let asked: Patterns = request.patterns.iter().cloned().collect();
    let mut rules = written::in_work_tree(&preview, &matches.untracked)?;
    rules.retain(|rule| {
        let pattern = &rule.paths.pattern;
        let is_asked_for = |path: BString| !asked.matching(path.as_bstr(), preview.outer.case).is_empty();
        (asked.position(pattern).is_some() || pattern.only_path().is_some_and(is_asked_for))
            && request.group.as_ref().is_none_or(|group| *group == rule.group)
    });
    let ruled: Patterns = rules.iter().map(|rule| rule.paths.pattern.clone()).collect();
    let unruled: Vec<&Pattern> = request.patterns.iter().filter(|asked| ruled.position(asked).is_none()).collect();
    let files = stage::plan(session, &rule_set, &preview, request, matches)?;
    let withdrawals = moves::withdrawals(session, &rule_set, request, &mut rules, &files)?;
    moves::confirm(session, request, &files)?;
    if session.vault.known.is_pinned() {
        let (mut new, signs_rules) = (signing::unsigned(session, &rule_set, &rules)?, session.branch()?.signs_rules());
        // One that stays unsigned changes nothing, if the clone has it already.
        new.retain(|rule| {
            signs_rules && session.author(&rule.group, &[]).is_ok() || rule_set.rules.including(rule).next().is_none()
        });
        let borrowed = Borrowed::new(session, &rule_set)?;
        unruled
            .iter()
            .try_for_each(|pattern| borrowed.require_no_override(pattern, &preview, request.group.as_deref()))?;
        if request.group.is_none() {
            borrowed.confirm_groups(&new, &files)?;
        }
        borrowed.confirm_exceptions(&new)?;
    }
    Ok(Plan { attributes, rules, withdrawals, files })
}

impl Plan {
    /// Refuses, while nothing has changed, if a file could not be sealed.
    pub fn require_keys(&self, session: &mut Session, request: &Request) -> Result<()> {
        let is_sealed_anew =
            |file: &&stage::File| request.format.is_some() || file.source != stage::BlobSource::Unchanged;
        self.files.files.iter().filter(is_sealed_anew).try_for_each(|file| {
            let key = session.vault.current_key(&file.group);
            key.map(drop).during(format_args!("cannot seal {}", PathName(file.path.clone())))
        })
    }
}

/// Writes and signs the rules, and stages the files.
pub fn apply(session: &mut Session, staging: &Staging, request: &Request, plan: Plan) -> Result<Tracked> {
    other_tools::warn_of_their_ciphertext(session, &plan.files)?;
    let moved = plan.files.files.iter().filter(|file| !file.former_groups.is_empty() && !plan.withdrawals.is_empty());
    let note = Note { kind: NoteKind::Moved, paths: moved.map(|file| file.path.clone()).collect() };
    let formats = request.format.map(|_| delta::Carried::read(session)).transpose()?;

    for file in plan.attributes.iter().filter(|file| file.is_edited() || !request.patterns.is_empty()) {
        file.save(&session.checkout, staging)?;
    }
    session.reread_rules();
    signing::sign(session, staging, &plan.rules)?;
    // After the rules, which it then follows and cannot arrive without.
    signing::withdraw(session, staging, &plan.withdrawals, &note)?;
    session.vault.update().write_mirror(&staging.checkout())?;
    if let Some((carried, format)) = formats.zip(request.format) {
        carried.choose(
            session,
            staging,
            (&request.patterns, format),
            plan.files.files.iter().map(|file| &file.path),
        )?;
    }

    let is_meant = |file: &&stage::File| !file.former_groups.is_empty() || request.group.as_ref() == Some(&file.group);
    let meant: Vec<_> =
        plan.files.files.iter().filter(is_meant).map(|file| (file.path.as_bstr(), file.group.as_str())).collect();
    session.vault.update().remember_consents(session.repo.head()?, &meant)?;
    let mut tracked = stage::apply(session, staging, plan.files)?;
    private::protect(&session.checkout, tracked.files.iter().chain(&tracked.ignored).map(|file| file.0.as_bstr()))?;
    for rule in plan.rules {
        tracked.groups.entry(rule.group).or_default();
    }
    tracked.patterns = request.patterns.iter().map(|pattern| PathName(pattern.0.clone())).collect();
    tracked.plaintext_in_history = history::plaintext_in_history(session, &request.patterns)?;
    let files = tracked.files.iter().chain(&tracked.ignored).map(|file| file.0.as_bstr());
    for Finding { path, message, hints, .. } in packagers::findings(session.repo, files)? {
        let settings = path.map(|path| path.to_string()).unwrap_or_default();
        session.console.warn(Error { hints, ..Error::failed(format!("{settings} {message}")) });
    }
    Ok(tracked)
}
