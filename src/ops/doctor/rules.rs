//! Rules that do not do what their author must have meant.

use std::collections::HashSet;

use bstr::{BStr, BString, ByteSlice};
use seal_base::{Pattern, Patterns, Result, push_unique, text};
use seal_git::attributes::{self, Attributes, DRIVER};
use seal_git::work_tree::{self, Untracked};
use seal_guard::finding::{Finding, Kind};

use crate::ops::Session;
use crate::ops::rules::{Line, Matches, RulesFile, drift, signing, track};

pub struct RuleCheck {
    pub findings: Vec<Finding>,
    /// The attributes files, with every repair that is possible.
    repaired: Vec<RulesFile>,
    /// The rules that the repairs widen, as seen from the top.
    widened: Vec<Pattern>,
}

pub fn examine(session: &Session) -> Result<RuleCheck> {
    let checkout = &session.checkout;
    let mut paths: Vec<BString> = checkout.entries_below("")?.into_iter().map(|entry| entry.path).collect();
    paths.extend(work_tree::untracked(session.repo, Untracked::Visible)?);
    let mut directories = checkout.attribute_directories()?;
    for directory in paths.iter().filter_map(|path| attributes::directory_of(path.as_bstr())) {
        push_unique(&mut directories, directory.to_owned(), BString::clone);
    }
    paths.retain(|path| !attributes::is_exempt(path.as_bstr()));

    let mut examination = RuleCheck { findings: Vec::new(), repaired: Vec::new(), widened: Vec::new() };
    for directory in &directories {
        let mut file = RulesFile::read(checkout, directory.as_bstr())?;
        if let Err(error) = file.require_readable_by_git(checkout) {
            examination.findings.push(Finding::from_error(Kind::RuleMatchesNothing, error));
            continue;
        }
        if file.mark_hides_a_rule() {
            let message = "a byte-order mark comes before this rule, so git ignores it in a checkout";
            let finding = Finding::error(Kind::RuleMatchesNothing, message).hint("put an empty line above the rule");
            examination.findings.push(finding.on_line(file.path.as_bstr(), 1).fixable());
        }
        for rule in file.rules() {
            let driver = rule.mention("filter").and_then(|it| it.strip_prefix(b"filter=")?.to_str().ok());
            if driver.and_then(attributes::transcrypt_context).is_some() {
                let finding =
                    Finding::warning(Kind::OtherTool, "this is a rule of transcrypt, so its files are not sealed");
                let finding = finding.hint("run `git seal migrate transcrypt`");
                examination.findings.push(finding.on_line(file.path.as_bstr(), rule.number));
            }
        }
        let rules: Vec<Line> =
            file.rules().filter(|rule| rule.has("filter=seal") && !rule.pattern.starts_with(b"[attr]")).collect();
        let from_top = |pattern: &BStr| Pattern::nested(directory.as_bstr(), pattern);
        let matching = |patterns: Patterns| patterns.sort(&paths, checkout.outer.case);
        let matched = matching(rules.iter().map(|rule| from_top(rule.pattern.as_bstr())).collect());
        let below =
            matching(rules.iter().map(|rule| from_top(as_directory(rule.pattern.as_bstr()).as_bstr())).collect());
        for ((mut rule, matched), below) in rules.into_iter().zip(matched).zip(below) {
            let mut check = LineCheck { session, file: &file, rule: &mut rule, findings: &mut examination.findings };
            let widened = check.check_pattern(&matched, &below)?;
            check.check_attributes(if widened.is_some() { &below } else { &matched })?;
            examination.widened.extend(widened);
            file.put(&rule)?;
        }
        examination.repaired.extend(file.is_edited().then_some(file));
    }
    let mut seen = HashSet::new();
    examination.findings.retain(|finding| seen.insert((finding.kind, finding.path.clone(), finding.line)));
    Ok(examination)
}

pub fn repair(session: &mut Session) -> Result<()> {
    let RuleCheck { mut repaired, widened, .. } = examine(session)?;
    let staging = session.staging()?;
    let at = repaired.iter().position(|file| file.path == attributes::FILE_NAME);
    let mut top = at.map_or_else(|| RulesFile::read(&session.checkout, "".into()), |at| Ok(repaired.remove(at)))?;
    if top.require_readable_by_git(&session.checkout).is_ok() {
        if drift::rule_findings(session, &session.rule_set()?)?.iter().any(|finding| finding.fixable) {
            // Whoever deleted the lines may have deleted a withdrawal with them.
            session.stage_records(&staging, &[])?;
        }
        drift::restore(session, &session.rule_set_in(&staging.checkout())?, &mut top)?;
        repaired.extend(top.is_edited().then_some(top));
    }
    if session.held_keys().groups.is_empty() || widened.is_empty() {
        repaired.iter().try_for_each(|file| file.save(&session.checkout, &staging))?;
        if !widened.is_empty() {
            session
                .console
                .warn("the repaired rules cover more files\nhint: unlock, then run `git seal reseal` to seal them");
        }
    } else {
        let matches = Matches::of(session, &widened)?;
        let request = track::Request { patterns: widened, ..Default::default() };
        let plan = track::plan_with(session, &request, repaired, matches)?;
        track::apply(session, &staging, &request, plan)?;
    }
    session.reread_rules();
    let unsigned = drift::signable_rules(session, &session.rule_set_in(&staging.checkout())?)?;
    if !unsigned.is_empty() && session.vault.known.is_pinned() {
        signing::sign(session, &staging, &unsigned)?;
        // A commit with the record and without the line would weaken the rule.
        for directory in session.checkout.attribute_directories()? {
            let file = RulesFile::read(&session.checkout, directory.as_bstr())?;
            if file.rules().any(|line| line.has("filter=seal")) {
                file.save(&session.checkout, &staging)?;
            }
        }
    }
    staging.commit()
}

/// The pattern for all files below what this one names.
fn as_directory(pattern: &BStr) -> BString {
    let stem = pattern.strip_suffix(b"/*").or_else(|| pattern.strip_suffix(b"/"));
    let any_depth: &[u8] = if pattern.trim_end_with(|c| c == '/').contains(&b'/') { b"" } else { b"**/" };
    [any_depth, stem.unwrap_or(pattern), b"/**"].concat().into()
}

/// One `filter=seal` line under examination. Repairs are made to `rule`.
struct LineCheck<'a> {
    session: &'a Session<'a>,
    file: &'a RulesFile,
    rule: &'a mut Line,
    findings: &'a mut Vec<Finding>,
}

impl LineCheck<'_> {
    fn report(&mut self, finding: Finding) {
        self.findings.push(finding.on_line(self.file.path.as_bstr(), self.rule.number));
    }

    /// Attributes match files only: naming a directory covers nothing in it. Returns the wider pattern.
    /// `matched` are the files of the line's pattern, and `below` those of the wider one.
    fn check_pattern(&mut self, matched: &[&BString], below: &[&BString]) -> Result<Option<Pattern>> {
        let pattern = self.rule.pattern.clone();
        let (shown, wider) = (text::bytes(&pattern), as_directory(pattern.as_bstr()));
        if let Some(readings) = Pattern(pattern.clone()).as_older_gits_read_it() {
            let readings: Vec<String> = readings.iter().map(|reading| format!("`{reading}`")).collect();
            let finding = Finding::warning(
                Kind::RuleMissesSubdirectories,
                format!("`{shown}` matches fewer files from git 2.52 on"),
            );
            self.report(finding.hint(format!("write a line for each of {}", readings.join(" and "))));
            return Ok(None);
        }
        let mut missed = Vec::new();
        if pattern.ends_with(b"/*") || pattern.ends_with(b"/") || matched.is_empty() {
            let matched: HashSet<_> = matched.iter().collect();
            for path in below.iter().filter(|path| !matched.contains(path)) {
                missed.extend(
                    self.session.checkout.attributes(path.as_bstr())?.setting("filter").is_none().then_some(*path),
                );
            }
        }

        let instead = format!("write `{}`", text::bytes(&wider));
        if pattern.ends_with(b"/*") && !missed.is_empty() {
            let message = format!("`{shown}` misses files in subdirectories, such as {}", text::bytes(missed[0]));
            self.report(Finding::error(Kind::RuleMissesSubdirectories, message).hint(instead).fixable());
        } else if pattern.ends_with(b"/") || !missed.is_empty() {
            let message =
                format!("`{shown}` matches nothing: it names a directory, and attributes apply only to files");
            self.report(Finding::error(Kind::RuleMatchesNothing, message).hint(instead).fixable());
        } else {
            if matched.is_empty() {
                let finding =
                    Finding::warning(Kind::RuleMatchesNothing, format!("`{shown}` matches no file that git sees"));
                self.report(finding.hint("check its spelling and .gitignore"));
            }
            return Ok(None);
        }
        self.rule.set_pattern(&Pattern(wider.clone()));
        Ok(Some(Pattern::nested(self.file.directory.as_bstr(), wider.as_bstr())))
    }

    fn check_attributes(&mut self, matched: &[&BString]) -> Result<()> {
        let binary = self.rule.has("binary");
        let wanted = [("diff=seal", self.rule.has("-diff") || binary), ("merge=seal", false), ("-text", binary)];
        let lacking: Vec<&str> =
            wanted.iter().filter(|(name, excused)| !excused && !self.rule.has(name)).map(|(name, _)| *name).collect();
        if !lacking.is_empty() {
            let message = format!(
                "the rule lacks `{}`, so its files will not diff, merge or keep their line ends properly",
                lacking.join(" ")
            );
            self.report(Finding::error(Kind::RuleIncomplete, message).fixable());
            lacking.iter().for_each(|attribute| self.rule.set(attribute));
        }
        if let Some(group) = self.rule.mention("seal-group").and_then(|group| group.strip_prefix(b"seal-group="))
            && let Err(error) = self.session.ledger()?.group(&group.to_str_lossy())
        {
            self.report(Finding::from_error(Kind::RuleIncomplete, error));
        }
        for path in matched {
            let attributes = self.session.checkout.attributes(path.as_bstr())?;
            self.report_overrides(path.as_bstr(), &attributes, &lacking);
        }
        Ok(())
    }

    /// Reports the other lines that undo this rule for one of its files.
    fn report_overrides(&mut self, path: &BStr, attributes: &Attributes, lacking: &[&str]) {
        let (name, here) = (text::bytes(path), format!("{}:{}", text::bytes(&self.file.path), self.rule.number));
        let origin = |attribute: &str| attributes.setting(attribute).map(|setting| setting.origin());
        let mut report = |attribute: &str, kind: Kind, message: String, hint: &str| {
            let finding = Finding::error(kind, message).hint(hint);
            match attributes.setting(attribute) {
                Some(setting) => self.findings.push(finding.on_line(setting.file.name.as_bstr(), setting.line)),
                None => self.report(finding),
            }
        };
        match attributes.value("filter") {
            Some(DRIVER) => {
                let reorder = format!("put the rule at {here} after this line");
                for (attribute, cancellation) in attributes.alterations().filter(|(_, it)| !lacking.contains(it)) {
                    let message = format!("`{attribute}` would make git alter the ciphertext of {name}");
                    report(
                        attribute,
                        Kind::RuleOverridden,
                        message,
                        &format!("{reorder}, with `{cancellation}` in it"),
                    );
                }
                for (attribute, wanted) in [("diff", "diff=seal"), ("merge", "merge=seal")] {
                    let is_excused = attributes.is_unset("diff") || lacking.contains(&wanted);
                    if attributes.value(attribute) != Some(DRIVER) && !is_excused {
                        let message = format!("this line overrides `{wanted}` for {name}");
                        report(attribute, Kind::RuleOverridden, message, &reorder);
                    }
                }
            }
            Some(other) => {
                let other =
                    if other == "lfs" { "Git LFS".to_owned() } else { format!("filter={}", text::printable(other)) };
                let message = format!("{other} takes {name} from the rule at {here}, so it is NOT sealed");
                let hint = "a file can have only one filter: narrow this line, or put the rule after it";
                report("filter", Kind::FilterClash, message, hint);
            }
            // An exception as `untrack` writes it is deliberate.
            None if origin("diff") == origin("filter") => {}
            None => {
                let message = format!("this line cancels the filter for {name}, so it is NOT sealed");
                let hint = "delete the line, or add `!diff !merge` to it if that is what you want";
                report("filter", Kind::RuleOverridden, message, hint);
            }
        }
    }
}
