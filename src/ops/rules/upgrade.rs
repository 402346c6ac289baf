//! Moving a log to format 2, in which rules are signed.

use seal_base::{DEFAULT_GROUP, PathName, Result};
use seal_filter::written;
use seal_format::log::{Action, Rule, record::FORMAT};
use seal_keys::in_log::Draft;
use serde::Serialize;

use super::{borrowed::Borrowed, signing};
use crate::ops::{Session, setup};

#[derive(Serialize)]
pub struct Upgraded {
    pub format: u32,
    /// False if the log was in that format already.
    pub changed: bool,
    pub signed: Vec<RuleInfo>,
    /// Rules that only an admin of their group can sign, or that contradict what this clone knows.
    pub unsigned: Vec<RuleInfo>,
}

#[derive(Serialize)]
pub struct RuleInfo {
    pub pattern: PathName,
    pub group: String,
}

impl std::fmt::Display for RuleInfo {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} (group {})", self.pattern, self.group)
    }
}

fn describe(rules: &[Rule]) -> Vec<RuleInfo> {
    rules
        .iter()
        .map(|rule| RuleInfo { pattern: PathName(rule.paths.pattern.0.clone()), group: rule.group.clone() })
        .collect()
}

pub fn run(session: &mut Session) -> Result<Upgraded> {
    session.load_log_to_write()?;
    let staging = session.staging()?;
    let rule_set = session.rule_set()?;
    let mut all = signing::unsigned(session, &rule_set, &written::in_work_tree(&session.checkout, &[])?)?;
    let mut wanted = signing::undisputed(session, &rule_set, all.clone())?;

    let changed = !session.branch()?.signs_rules();
    let borrowed = Borrowed::new(session, &rule_set)?;
    if changed {
        let exceptions = borrowed.describe_exceptions(&wanted).map(|exceptions| exceptions + "\n").unwrap_or_default();
        let me = session.author(DEFAULT_GROUP, &[])?;
        session.console.confirm(&format!(
            "Once this is pushed, a git-seal that reads only format 1 can no longer unlock or seal here:\n\
             every teammate and CI job must upgrade it first. These rules will be signed:{}\n\
             {exceptions}Move the log to format {FORMAT}?",
            seal_base::text::listing(describe(&wanted))
        ))?;
        setup::install(session)?;
        let mut draft = Draft::on(&session.branch()?, Action::Upgrade, DEFAULT_GROUP, &me, &[]);
        draft.rules(signing::paths_of(&wanted, DEFAULT_GROUP));
        session.record(draft)?;
    } else {
        borrowed.confirm_exceptions(&wanted)?;
    }
    let left = signing::sign(session, &staging, &wanted)?;
    staging.commit()?;
    wanted.retain(|rule| !left.contains(rule));
    all.retain(|rule| !wanted.contains(rule));
    Ok(Upgraded { format: FORMAT, changed, signed: describe(&wanted), unsigned: describe(&all) })
}
