//! Between the lines of attributes files, where the last match wins, and rules that each stand alone.

use std::rc::Rc;

use bstr::{BStr, BString, ByteSlice};
use seal_base::{Pattern, Patterns, Result};
use seal_format::log::record::{Paths, is_group_name};
use seal_format::log::{Rule, Rules};
use seal_git::Checkout;
use seal_git::attributes::{self, Attributes, File, OuterAttributes};

/// The rules that the index's attributes files give.
pub fn in_index(checkout: &Checkout) -> Result<Vec<Rule>> {
    let mut files = Vec::new();
    for entry in checkout.attribute_entries()?.into_iter().filter(|entry| matches!(entry.stage, 0 | 2)) {
        files.push(Rc::new(File::parse(entry.path, &checkout.repo.objects.read(entry.id)?)));
    }
    rules(checkout, &files, &[])
}

/// The rules that `git add` would go by. `untracked` files count as the index's do.
pub fn in_work_tree(checkout: &Checkout, untracked: &[BString]) -> Result<Vec<Rule>> {
    rules(checkout, &checkout.attribute_files()?, untracked)
}

/// No rule claims a path that the lines would not give to its group.
fn rules(checkout: &Checkout, files: &[Rc<File>], untracked: &[BString]) -> Result<Vec<Rule>> {
    let lines = attributes::each_line(files);
    if !lines.iter().any(|(_, line)| line.is_sealed()) {
        return Ok(Vec::new());
    }
    let mut paths: Vec<BString> = checkout.entries_below("")?.into_iter().map(|entry| entry.path).collect();
    paths.extend_from_slice(untracked);
    let may_be_sealed = |path: &&BString| !attributes::is_exempt(path.as_bstr());
    let (outer, case) = (OuterAttributes::none(), checkout.outer.case);

    let patterns: Patterns = lines.iter().map(|(pattern, _)| pattern.clone()).collect();
    let mut rules = Rules::new([], Vec::new(), case);
    for (at, (pattern, line)) in lines.iter().enumerate().filter(|(_, (_, line))| line.is_sealed()) {
        let mut overlapping = patterns.near(pattern);
        overlapping.retain(|&other| other != at && lines[other].0.may_overlap(pattern));
        let (weaker, stronger) = overlapping.split_at(overlapping.partition_point(|&other| other < at));
        let (weaker, stronger) = (weaker.iter().map(|&at| &lines[at]), || stronger.iter().map(|&at| &lines[at]));
        // Our mirror of this pattern would take such a file from its filter.
        let mut of_other_filters =
            stronger().filter(|(_, other)| other.value("filter").is_some() && !other.is_sealed());
        let shares =
            |other: &Pattern, path: &BString| [pattern, other].iter().all(|each| each.matches(path.as_bstr(), case));
        if of_other_filters.any(|(other, _)| paths.iter().filter(may_be_sealed).any(|path| shares(other, path))) {
            continue;
        }
        let regroups = |other: &Attributes| other.setting("seal-group").is_some() && other.group() != line.group();
        let cancels = |other: &Attributes| other.setting("filter").is_some() && other.value("filter").is_none();
        let except = (weaker.filter(|(_, other)| line.setting("seal-group").is_none() && regroups(other)))
            .chain(stronger().filter(|(_, other)| cancels(other) || regroups(other)));
        let paths = Paths { pattern: pattern.clone(), except: except.map(|(other, _)| other.clone()).collect() };
        let rule = Rule::unsigned(line.group(), paths);
        let covers_something = !pattern.0.ends_with(b"/") && rule.paths.may_overlap(&Paths::all(pattern.clone()));
        if covers_something && rules.including(&rule).all(|known| *known != rule) {
            rules.add(rule);
        }
    }

    // What no single line says, as when one seals a file and another gives its group.
    let file_in = |directory: &_| Ok(files.iter().find(|file| file.name == attributes::file_path(directory)).cloned());
    let mut single_files = Vec::new();
    for path in paths.iter().map(|path| path.as_bstr()).filter(|path| rules.covering(path).next().is_none()) {
        let attributes = outer.resolve(path, file_in)?;
        if attributes.is_sealed() {
            single_files.push(Rule::unsigned(attributes.group(), Paths::all(Pattern::exactly(path))));
        }
    }
    Ok(rules.each().cloned().chain(single_files).filter(|rule| is_group_name(&rule.group)).collect())
}

/// A rule that the attributes files do not honour.
pub struct Weakened<'r> {
    pub rule: &'r Rule,
    pub paths: Paths,
    /// A path that shows it, which need not exist.
    pub path: BString,
}

/// Tries each rule on a path of its own pattern, and on `files`. `written` gives a path's group by
/// the attributes files.
pub fn weakened<'r>(
    rules: &'r Rules,
    files: &[BString],
    written: impl Fn(&BStr) -> Result<Option<String>>,
) -> Result<Vec<Weakened<'r>>> {
    let patterns: Patterns = rules.each().map(|rule| rule.paths.pattern.clone()).collect();
    let mut found = Vec::new();
    for ((rule, paths), files) in rules.remaining().zip(patterns.sort(files, rules.case)) {
        let sample = paths.pattern.sample();
        for path in files.into_iter().chain(&sample).filter(|path| paths.cover(path.as_bstr(), rules.case)) {
            let groups = rules.groups(path.as_bstr());
            if groups.contains(&rule.group)
                && !attributes::is_exempt(path.as_bstr())
                && written(path.as_bstr())?.is_none_or(|group| !groups.contains(&group))
            {
                found.push(Weakened { rule, paths: paths.clone(), path: path.clone() });
                break;
            }
        }
    }
    Ok(found)
}
