//! Who may read a file of sops's: those whom it is encrypted to, and whom `.sops.yaml` still lists for it.

use std::collections::{BTreeMap, BTreeSet};

use bstr::{BStr, BString, ByteSlice};
use seal_base::{Error, Explain, Result, text};
use seal_keys::key_file::PublicKeys;
use seal_settings::Values;

use super::encrypted::{CONFIG, Encrypted};
use crate::ops::Session;

/// The fields that tell one key of a service from another.
const OF_A_SERVICE: [&str; 8] =
    ["arn", "resource_id", "vault_url", "name", "vault_address", "engine_path", "key_name", "key_id"];

#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Recipients {
    /// Each an age recipient, an SSH key without its comment, or an OpenPGP fingerprint.
    pub people: BTreeSet<String>,
    /// KMS and Vault keys, and the people who can decrypt only together.
    pub others: BTreeSet<String>,
}

struct Config {
    /// Empty, or ends in a slash.
    directory: BString,
    text: String,
    /// Each with the people that it lists.
    rules: Vec<(regex::bytes::Regex, BTreeSet<String>)>,
}

/// The `.sops.yaml` files of a checkout, deepest first.
pub struct Configs(Vec<Config>);

fn spelled_one_way(recipient: &str) -> String {
    let key = PublicKeys::parse(recipient.as_bytes()).ok().and_then(|found| found.keys.first()?.stored().ok());
    let is_a_fingerprint = recipient.chars().all(|c| c.is_ascii_hexdigit() || " !".contains(c));
    let as_it_is =
        || if is_a_fingerprint { recipient.replace([' ', '!'], "").to_uppercase() } else { text::printable(recipient) };
    key.unwrap_or_else(as_it_is)
}

fn config(path: &BStr, content: &[u8]) -> Result<Config> {
    let values = Values::read(CONFIG.as_bytes(), content)?;
    let mut rules: BTreeMap<usize, (&str, BTreeSet<String>)> = BTreeMap::new();
    for (steps, value) in values.below("creation_rules") {
        let Some(rule) = steps.first().and_then(|number| number.parse().ok()).map(|at| rules.entry(at).or_default())
        else {
            continue;
        };
        if steps.last().is_some_and(|last| last == "path_regex") {
            rule.0 = value;
        } else if steps.iter().any(|step| step == "age" || step == "pgp") {
            rule.1.extend(value.split([',', '\n']).map(str::trim).filter(|it| !it.is_empty()).map(spelled_one_way));
        }
    }
    let compile = |(pattern, people): (&str, _)| match regex::bytes::Regex::new(pattern) {
        Ok(regex) => Ok((regex, people)),
        Err(_) => Err(Error::failed(format!("`{}` is not a valid regular expression", text::printable(pattern)))),
    };
    let (directory, text) =
        (path[..path.len() - CONFIG.len()].to_owned(), text::utf8_or_latin1(&text::to_utf8(content)));
    Ok(Config { directory, text, rules: rules.into_values().map(compile).collect::<Result<_>>()? })
}

/// What the line of a key calls it: its anchor, the comment if that can mean no other key, or the name at the end of an
/// SSH key.
fn name_in<'t>(config: &'t str, recipient: &str) -> Option<&'t str> {
    config.split(['\n', '\r']).find_map(|line| {
        let (code, comment) = line.split_once('#').unwrap_or((line, ""));
        let mut items = code.split(',').filter(|item| !item.trim().is_empty());
        let (before, after) = items.clone().find_map(|item| item.split_once(recipient))?;
        let anchor = before.rsplit_once('&').and_then(|(_, rest)| rest.split_whitespace().next());
        let names = [anchor, items.nth(1).is_none().then_some(comment), Some(after)];
        let mut names = names.into_iter().flatten().map(|name| name.trim_matches([' ', '\t', '"', '\'', ']', '}']));
        names.find(|name| !name.is_empty())
    })
}

impl Configs {
    pub fn read(session: &Session) -> Result<Self> {
        let mut all = Vec::new();
        for entry in session.checkout.entries_matching(|path| path.rsplit_str("/").next() == Some(CONFIG.as_bytes()))? {
            let (path, content) =
                (entry.path.as_bstr(), session.checkout.read(entry.path.as_bstr())?.unwrap_or_default());
            all.push(
                config(path, &content)
                    .hint("correct it, then migrate again")
                    .during(format_args!("cannot read {}", text::bytes(path)))?,
            );
        }
        all.sort_by_key(|config| std::cmp::Reverse(config.directory.len()));
        Ok(Self(all))
    }

    /// The people of the first rule that matches, as sops picks it. `None` if no rule does.
    fn people_for(&self, path: &BStr) -> Option<&BTreeSet<String>> {
        self.0.iter().find_map(|config| {
            let rest = path.strip_prefix(config.directory.as_slice())?;
            config.rules.iter().find(|(regex, _)| regex.is_match(rest)).map(|(_, people)| people)
        })
    }

    pub fn name_of(&self, recipient: &str) -> Option<&str> {
        self.0.iter().find_map(|config| name_in(&config.text, recipient))
    }

    /// Warns of those whom only the file, or only its rule, has.
    pub fn recipients(&self, session: &Session, file: &Encrypted) -> Recipients {
        let (mut found, mut services) = (Recipients::default(), BTreeMap::<&[String], Vec<&str>>::new());
        for (steps, value) in &file.metadata {
            match &steps[..] {
                [.., kind, _, field] if (kind == "age" && field == "recipient") || (kind == "pgp" && field == "fp") => {
                    found.people.insert(spelled_one_way(value));
                }
                [.., kind, _, field] if OF_A_SERVICE.contains(&field.as_str()) => {
                    services.entry(&steps[..steps.len() - 1]).or_insert_with(|| vec![kind]).push(value);
                }
                _ => {}
            }
        }
        found.others.extend(services.values().map(|words| text::printable(&words.join(" "))));
        let has =
            |wanted: &dyn Fn(&[String], &str) -> bool| file.metadata.iter().any(|(steps, value)| wanted(steps, value));
        if has(&|steps, _| steps.starts_with(&["key_groups".into(), "1".into()]))
            && !has(&|steps, value| steps == ["shamir_threshold"] && value == "1")
        {
            let shares = std::mem::take(&mut found.people).into_iter();
            found
                .others
                .extend(shares.map(|person| format!("{person}, which can decrypt only together with other keys")));
        } else if let Some(listed) = self.people_for(file.entry.path.as_bstr()) {
            let name = text::bytes(&file.entry.path);
            session.console.warn_if_any(&Vec::from_iter(listed.symmetric_difference(&found.people)), |people| {
                format!("{name} and its rule in {CONFIG} differ in these recipients, who do not get it:{people}\nhint: if they should, run `sops updatekeys` first")
            });
            found.people.retain(|person| listed.contains(person));
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use super::name_in;

    #[test]
    fn no_recipient_gets_the_name_of_another() {
        for (config, name) in [
            ("- &alice age1a\r- &bob age1b\r", Some("bob")),
            ("- age1a # alice\r\n- 'age1b' # bob\r\n", Some("bob")),
            ("keys: [&alice age1a, &bob \"age1b\"]", Some("bob")),
            ("keys: [&alice age1a, age1b]", None),
            ("age: age1b,age1a # alice", None),
            ("age: >-\n  age1b, # bob\n  age1a", Some("bob")),
            ("# age1b has replaced age1c\n- age1b", None),
            ("age: [age1b bob@laptop, age1a alice@laptop]", Some("bob@laptop")),
        ] {
            assert_eq!(name_in(config, "age1b"), name, "{config}");
        }
    }
}
