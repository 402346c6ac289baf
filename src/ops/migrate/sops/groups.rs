//! One group for each set of recipients, so that nobody gains a file.

use std::collections::BTreeMap;

use bstr::ByteSlice;
use seal_base::{DEFAULT_GROUP, Error, PathName, Pattern, Result, text};
use seal_format::MemberId;
use seal_keys::{MemberKey, key_file::PublicKeys, who::Who};

use super::recipients::{Configs, Recipients};
use crate::ops::migrate::report::{GroupPlan, NotAdded};
use crate::ops::{Session, team::Person};

/// Words of a path that tell nothing of its readers.
const COMMON: [&str; 14] = [
    "config",
    "enc",
    "encrypted",
    "env",
    "ini",
    "json",
    "k8s",
    "secret",
    "secrets",
    "sops",
    "values",
    "yaml",
    "yml",
    DEFAULT_GROUP,
];

fn key_of(session: &Session, configs: &Configs, recipient: &str) -> Result<MemberKey> {
    let key = match Who::parse(recipient).ok().filter(|_| recipient.bytes().all(|byte| byte.is_ascii_hexdigit())) {
        Some(who @ Who::Fingerprint { .. }) => who.pick(who.keys(session.keychain, Vec::new())?, "on this machine")?,
        _ => PublicKeys::parse(recipient.as_bytes())?.keys.swap_remove(0),
    };
    if key.plugin().is_some() {
        return Err(Error::failed("it needs an age plugin, which runs only once you have agreed to it"));
    }
    key.recipient(None).map(|_| key.named(configs.name_of(recipient).unwrap_or_default()))
}

fn words(path: &PathName) -> Vec<String> {
    let path = path.0.to_str_lossy().to_lowercase();
    path.split(|c: char| !c.is_ascii_alphanumeric())
        .filter(|word| (1..=32).contains(&word.len()))
        .map(str::to_owned)
        .collect()
}

/// Whether sealing these files for a group, and adding these people to it, would give nobody more than they have.
fn fits(session: &Session, name: &str, plan: &GroupPlan) -> Result<bool> {
    let Some((ledger, (known, group))) = session
        .ledger()
        .ok()
        .and_then(|ledger| Some((ledger, ledger.groups.iter().find(|(it, _)| it.eq_ignore_ascii_case(name))?)))
    else {
        return Ok(true);
    };
    let mine: Vec<MemberId> = session.own_keys_in(name)?.iter().map(|me| me.id()).collect();
    let is_a_reader = |member: &MemberId| mine.contains(member) || plan.added.iter().any(|person| person.id == *member);
    let is_own = |pattern: &Pattern| plan.files.iter().any(|file| Pattern::exactly(file.0.as_bstr()).is(pattern));
    let mut rules = ledger.rules().into_iter().chain(session.vault.known.remembered_rules().iter().cloned());
    let has_others = rules.any(|rule| rule.group == name && !is_own(&rule.paths.pattern));
    let is_back = plan.added.iter().any(|person| group.removed.contains_key(&person.id));
    Ok(known == name && !mine.is_empty() && group.members.keys().all(is_a_reader) && !has_others && !is_back)
}

/// The largest set gets `default`. Each other is named by a word that only its own paths have.
pub fn plan(session: &Session, configs: &Configs, sets: BTreeMap<Recipients, Vec<PathName>>) -> Result<Vec<GroupPlan>> {
    let mut sets = Vec::from_iter(sets);
    sets.sort_by_key(|(recipients, files)| std::cmp::Reverse((recipients.people.len(), files.len())));
    let mut plans: Vec<GroupPlan> = Vec::new();
    for (at, (recipients, files)) in sets.iter().enumerate() {
        let not_carried = recipients.others.iter().cloned().collect();
        let (mut plan, mut refused) =
            (GroupPlan { files: files.clone(), not_carried, ..GroupPlan::default() }, Vec::new());
        for recipient in &recipients.people {
            match key_of(session, configs, recipient) {
                Ok(key) => {
                    plan.added.push(Person::of(&key));
                    plan.certs.push(key);
                }
                Err(error) => refused.push((recipient, error.message)),
            }
        }
        let others = || sets.iter().filter(|(other, _)| other != recipients).flat_map(|(_, files)| files);
        let is_telling = |word: &String| {
            !COMMON.contains(&word.as_str())
                && files.iter().all(|file| words(file).contains(word))
                && !others().any(|file| words(file).contains(word))
        };
        let word = words(&files[0]).into_iter().find(is_telling).unwrap_or_else(|| "sops".to_owned());
        let numbered = (2..).map(|number| format!("{word}-{number}"));
        for name in (at == 0).then(|| DEFAULT_GROUP.to_owned()).into_iter().chain([word.clone()]).chain(numbered) {
            if plans.iter().all(|other| other.name != name) && fits(session, &name, &plan)? {
                plan.name = name;
                break;
            }
        }
        for (recipient, reason) in refused {
            let command =
                format!("git seal member add --group {} --role user {}", plan.name, text::shell_word(recipient));
            plan.not_added.push(NotAdded { fingerprint: recipient.clone(), reason, command });
        }
        plans.push(plan);
    }
    Ok(plans)
}
