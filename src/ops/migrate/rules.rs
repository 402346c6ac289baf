//! Turning git-crypt's rules, or transcrypt's, into ours.

use bstr::ByteSlice;
use seal_base::{DEFAULT_GROUP, Error, Result, text};
use seal_git::Checkout;
use seal_git::attributes::DRIVER;

use super::proof::File;
use crate::ops::Session;
use crate::ops::rules::{Line, RulesFile};

/// Rewrites the lines whose drivers `group_of` gives a group for.
pub fn convert(files: &mut [RulesFile], group_of: &dyn Fn(&str) -> Option<String>) -> Result<()> {
    let group_in = |rule: &Line, attribute: &str| group_of(rule.mention(attribute)?.to_str().ok()?.split_once('=')?.1);
    let has_named_keys = files
        .iter()
        .flat_map(RulesFile::rules)
        .any(|rule| group_in(&rule, "filter").is_some_and(|name| name != DEFAULT_GROUP));
    for file in files {
        for mut rule in file.rules().collect::<Vec<_>>() {
            for attribute in ["diff", "merge"] {
                if group_in(&rule, attribute).is_some() {
                    rule.set(&format!("{attribute}=seal"));
                }
            }
            if let Some(name) = group_in(&rule, "filter") {
                rule.set("filter=seal");
                if !rule.has("-diff") && !rule.has("binary") {
                    rule.set("diff=seal");
                }
                ["merge=seal", "-text"].iter().for_each(|attribute| rule.set(attribute));
                if name != DEFAULT_GROUP {
                    rule.set(&format!("seal-group={name}"));
                } else if has_named_keys {
                    // The key was part of `filter`, so a later line replaced it. The group has to be reset by name.
                    rule.set("!seal-group");
                }
            }
            file.put(&rule)?;
        }
    }
    Ok(())
}

/// The attributes files to stage, checked to give every file the same group as before.
pub(super) fn rewritten<'f>(
    session: &Session,
    files: impl IntoIterator<Item = &'f File>,
    group_of: fn(&str) -> Option<&str>,
) -> Result<Vec<RulesFile>> {
    let checkout = &session.checkout;
    let mut all = RulesFile::read_all(checkout)?;
    convert(&mut all, &|driver| group_of(driver).map(str::to_owned))?;

    let preview = RulesFile::preview(session.repo, &all);
    widen_exceptions(&preview, &mut all)?;
    for file in files {
        let (attributes, name) = (preview.attributes(file.entry.path.as_bstr())?, text::bytes(&file.entry.path));
        let origin =
            |attribute: &str| attributes.setting(attribute).map(|setting| setting.origin()).unwrap_or_default();
        if !attributes.is_sealed() || attributes.group() != file.group {
            return Err(Error::failed(format!(
                "the rule for {name} is at {}, which cannot be rewritten",
                origin("filter")
            ))
            .hint("move that rule into a .gitattributes file and commit it"));
        }
        if let Some((attribute, _)) = attributes.alterations().next() {
            return Err(Error::failed(format!(
                "`{attribute}` at {} would make git alter the ciphertext of {name}",
                origin(attribute)
            ))
            .hint("move that line above the other tool's rules, or narrow it"));
        }
    }
    // An interrupted run may have written files that it did not get to stage.
    all.retain(|file| file.is_edited() || file.rules().any(|rule| rule.has("filter=seal")));
    all.iter().try_for_each(|file| file.require_readable_by_git(checkout))?;
    Ok(all)
}

/// A line that exempts files from the other tool's attributes must exempt them from our four.
fn widen_exceptions(preview: &Checkout, all: &mut [RulesFile]) -> Result<()> {
    for (_, attributes) in preview
        .entries_where(|attributes| attributes.value("filter").is_none() && attributes.value("merge") == Some(DRIVER))?
    {
        let Some(exception) = attributes.setting("filter") else { continue };
        let Some(file) = all.iter_mut().find(|file| file.path == exception.file.name) else { continue };
        let Some(mut rule) = file.rules().find(|rule| rule.number == exception.line) else { continue };
        for name in ["diff", "merge", "text"] {
            if rule.mention(name).is_none() && !rule.has("binary") {
                rule.set(&format!("!{name}"));
            }
        }
        file.put(&rule)?;
    }
    Ok(())
}
