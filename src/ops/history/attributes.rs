//! The lines that an old commit lacks: those of today's signed rules, and any that its sealed files need besides.

use std::{collections::HashMap, rc::Rc};

use bstr::{BStr, BString, ByteSlice};
use gix_glob::pattern::Case;
use seal_base::{Pattern, Result};
use seal_filter::written;
use seal_format::log::Rules;
use seal_git::attributes::{self, Attributes, File, OuterAttributes, PRIVATE};

use super::views::View;
use crate::ops::rules::{RulesFile, lines};
use crate::ops::{Session, migrate};

/// The attributes that these files give, on every machine.
fn resolver(files: &[RulesFile]) -> impl Fn(&BStr) -> Result<Attributes> + use<> {
    let parse = |file: &RulesFile| (file.directory.clone(), Rc::new(File::parse(file.path.clone(), &file.content())));
    let (parsed, outer): (HashMap<BString, Rc<File>>, _) = (files.iter().map(parse).collect(), OuterAttributes::none());
    move |path| outer.resolve(path, |directory| Ok(parsed.get(directory).cloned()))
}

/// The attributes files that change, each with its new content. `rules` are those of HEAD's records.
pub fn edited(session: &Session, rules: &Rules, view: &View) -> Result<Vec<(BString, Vec<u8>)>> {
    let (ledger, mut files) = (session.ledger()?, Vec::new());
    for (directory, blob) in &view.attributes {
        // Git cannot read UTF-16, so such a file has said nothing.
        let content = Some(session.repo.objects.read(*blob)?).filter(|content| !content.contains(&0));
        files.push(RulesFile::of(directory.as_bstr(), content.unwrap_or_default()));
    }
    if files.iter().all(|file| !file.directory.is_empty()) {
        files.push(RulesFile::of("".into(), Vec::new()));
    }
    files.sort_by(|a, b| a.directory.cmp(&b.directory));

    // Another tool's lines become ours where its key has become a group.
    let group_of = |driver: &str| {
        let is_imported = |name: &&str| ledger.groups.get(*name).is_some_and(|group| !group.git_crypt.is_empty());
        let context = attributes::transcrypt_context(driver).filter(|name| ledger.group(name).is_ok());
        attributes::git_crypt_key(driver).filter(is_imported).or(context).map(str::to_owned)
    };
    migrate::rules::convert(&mut files, &group_of)?;

    let resolve = resolver(&files);
    let lost = written::weakened(rules, &[], |path| Ok(resolve(path)?.rule().map(str::to_owned)))?;
    let is_private = |pattern: &Pattern| {
        let today = pattern.sample().map(|path| session.checkout.attributes(path.as_bstr())).transpose()?;
        Ok(today.is_some_and(|attributes| attributes.is_set(PRIVATE)))
    };
    lines::restore(&mut files[0], rules, &lost, is_private)?;

    let resolve = resolver(&files);
    for &(path, group) in &view.sealed {
        lines::nearest(&mut files, path).map_or(Ok(()), |file| lines::insist(file, path, &resolve(path)?, group))?;
    }
    Ok(files.iter().filter(|file| file.is_edited()).map(|file| (file.path.clone(), file.content())).collect())
}

/// The signed rules that hold where a tree has these records.
pub fn rules_of(session: &Session, has: impl Fn(&BStr) -> bool) -> Result<Rules> {
    let ledger = session.ledger()?;
    let (signed, mut withdrawals) = (ledger.rules(), ledger.withdrawals());
    withdrawals.retain(|withdrawal| has(withdrawal.file.as_str().into()));
    let own = signed.iter().filter(|rule| rule.record.is_some_and(|record| has(record.path().as_bstr())));
    Ok(Rules::with_brought(own.cloned().collect(), &signed, withdrawals, Case::Sensitive))
}
