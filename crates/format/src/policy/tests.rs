use serde_json::json;

use super::*;
use crate::GroupKeys;

const CONTENT: &[u8] = b"TOKEN=invented\n";

/// `default` has an old and a current key. `prod` and `dev` have one each, and the clone is locked
/// for `dev`. `late` has a current key that has yet to be unwrapped, and `stuck` has none.
struct Clone {
    log: State,
    keys: UnlockedKeys,
    named: Vec<(&'static str, GroupKey)>,
    unwrapped: BTreeMap<String, Result<()>>,
    unusable: BTreeMap<String, Error>,
}

impl Clone {
    fn new() -> Self {
        let names = ["old", "default", "prod", "dev", "late-old", "late", "stuck", "copycat"];
        let named: Vec<_> = names.into_iter().map(|name| (name, GroupKey::generate().unwrap())).collect();
        let key = |name: &str| named.iter().find(|(known, _)| *known == name).unwrap().1.clone();
        let record = "0".repeat(64);
        let group = |keys: &[&str], current: Option<&str>| {
            let keys: serde_json::Map<_, _> =
                keys.iter().map(|name| (key(name).id().to_string(), json!(record))).collect();
            json!({"keys": keys, "current": current.map(|name| key(name).id()), "git_crypt": []})
        };
        let groups = json!({
            "default": group(&["old", "default"], Some("default")),
            "prod": group(&["prod"], Some("prod")),
            "dev": group(&["dev"], Some("dev")),
            "late": group(&["late-old", "late"], Some("late")),
            "stuck": group(&["stuck"], None),
            "copycat": group(&["copycat", "prod"], Some("prod")),
        });
        let log = json!({"format": 2, "root": record, "preferred": [], "records": {}, "groups": groups});
        let held: [(&str, &[&str]); 5] = [
            ("default", &["old", "default"]),
            ("prod", &["prod"]),
            ("late", &["late-old"]),
            ("stuck", &["stuck"]),
            ("copycat", &["copycat"]),
        ];
        let held = held.map(|(group, names)| {
            (group.to_owned(), GroupKeys { keys: names.iter().map(|name| key(name)).collect(), git_crypt: Vec::new() })
        });
        Self {
            log: serde_json::from_value(log).unwrap(),
            keys: UnlockedKeys { root: None, groups: held.into() },
            named,
            unwrapped: BTreeMap::new(),
            unusable: BTreeMap::new(),
        }
    }

    fn facts(&self) -> Facts<'_> {
        Facts { log: Some(&self.log), keys: &self.keys, unusable_records: &self.unusable, unwrapped: &self.unwrapped }
    }

    fn name_of(&self, key: blob::KeyId) -> &str {
        self.named.iter().find(|(_, known)| known.id() == key).unwrap().0
    }

    /// A word for each version that git has: a key's name for this content under it, `other` for
    /// other content under `default`, `same` or `plain` for plaintext.
    fn previous(&self, words: &str) -> Vec<Previous> {
        let sealed = |name: &str, content: &[u8]| {
            let key = &self.named.iter().find(|(known, _)| *known == name).unwrap().1;
            Previous { shape: Shape::of(&blob::seal(key, content).unwrap().to_vec()), is_same_plaintext: false }
        };
        let version = |word: &str| match word {
            "same" | "plain" => Previous { shape: Shape::Plain, is_same_plaintext: word == "same" },
            "other" => sealed("default", b"TOKEN=different\n"),
            name => sealed(name, CONTENT),
        };
        words.split_whitespace().map(version).collect()
    }

    fn decide(&self, facts: Facts, subject: &Subject, previous: &str) -> String {
        match clean(facts, subject, &self.previous(previous), CONTENT).unwrap() {
            Decision::Plain(case) => format!("plain {case:?}"),
            Decision::Reuse(RebuiltBlob::Sealed(blob)) => format!("reuse {}", self.name_of(blob.head().key)),
            Decision::Reuse(RebuiltBlob::GitCrypt(_)) => unreachable!(),
            Decision::Seal(key) => format!("seal {}", self.name_of(key.id())),
            Decision::Refuse(refusal) => format!("{refusal:?}").split(['(', ' ']).next().unwrap().to_owned(),
        }
    }
}

fn subject(trusted: &str, written: &str, origins: &str) -> Subject {
    let words = |text: &str| text.split_whitespace().map(str::to_owned).collect::<Vec<_>>();
    let protection =
        Protection { trusted: words(trusted), written: words(written).pop(), mirrored: true, holds_keys: false };
    Subject { protection, origins: words(origins), ..Subject::default() }
}

#[test]
fn what_clean_decides() {
    let clone = Clone::new();
    for (trusted, written, origins, previous, expected) in [
        // A path's group has its current key.
        ("default", "default", "", "", "seal default"),
        ("prod", "prod", "prod", "other", "seal prod"),
        ("", "prod", "", "", "seal prod"),
        ("default", "default", "", "same", "seal default"),
        // An unchanged file keeps its blob, whatever the rules say.
        ("default", "default", "default", "old", "reuse old"),
        ("prod", "default", "prod", "prod", "reuse prod"),
        ("default", "default", "default", "other old", "reuse old"),
        // A line that is gone changes nothing, but for plaintext that git has already.
        ("prod", "", "", "", "seal prod"),
        ("prod", "", "", "plain", "seal prod"),
        ("prod", "", "", "same", "plain AlreadyStored"),
        ("", "", "", "plain", "plain NoRule"),
        ("", "", "default", "other", "seal default"),
        // Readers never change by themselves.
        ("prod", "default", "", "", "RuleMoved"),
        ("prod default", "default", "", "", "DisputedPath"),
        ("default", "default", "prod", "", "OtherOrigin"),
        ("", "default", "default prod", "", "OtherOrigin"),
        // There is no key.
        ("dev", "dev", "", "dev", "Locked"),
        ("dev", "dev", "", "same", "plain AlreadyStored"),
        ("late", "late", "", "same", "NeedKey"),
        ("stuck", "stuck", "", "", "NoCurrentKey"),
        ("", "typo", "", "", "NoSuchGroup"),
        ("copycat", "copycat", "", "", "ForeignKey"),
    ] {
        let decision = clone.decide(clone.facts(), &subject(trusted, written, origins), previous);
        assert_eq!(
            decision, expected,
            "trusted [{trusted}], written [{written}], from [{origins}], after [{previous}]"
        );
    }
}

#[test]
fn a_key_that_cannot_be_unwrapped_is_asked_for_once() {
    let clone = Clone { unwrapped: [("late".into(), Ok(()))].into(), ..Clone::new() };
    let decisions = ["", "same"].map(|previous| clone.decide(clone.facts(), &subject("late", "late", ""), previous));
    assert_eq!(decisions, ["NoAccess", "plain AlreadyStored"]);
}

#[test]
fn a_stash_gets_an_earlier_key_only_where_the_current_one_is_out_of_reach() {
    let clone = Clone { unwrapped: [("late".into(), Ok(()))].into(), ..Clone::new() };
    for (subject, previous, is_disputed, expected) in [
        (subject("late", "late", ""), "late-old", false, Some("late-old")),
        (subject("stuck", "stuck", ""), "plain stuck", false, Some("stuck")),
        (subject("stuck", "stuck", ""), "stuck", true, None),
        (subject("late", "late", ""), "", false, None),
        (subject("late", "late", ""), "prod", false, None),
        (subject("late", "late", "prod"), "late-old", false, None),
        (subject("default", "default", ""), "old", false, None),
    ] {
        let key = key_for_stash(clone.facts(), &subject, &clone.previous(previous), is_disputed);
        assert_eq!(key.map(|key| clone.name_of(key.id())), expected, "{subject:?} after {previous}");
    }
}

#[test]
fn consent_covers_the_content_and_never_the_path() {
    let clone = Clone::new();
    for (trusted, consent, expected) in
        [("default", "default", "seal default"), ("default", "prod", "OtherOrigin"), ("prod", "default", "RuleMoved")]
    {
        let subject = Subject { consent: Some(consent.into()), ..subject(trusted, "default", "prod") };
        assert_eq!(clone.decide(clone.facts(), &subject, ""), expected);
    }
}

#[test]
fn nothing_is_sealed_without_a_usable_log_or_in_a_key_store() {
    let (clone, mut subject) = (Clone::new(), subject("default", "default", ""));
    let unusable = |group: &str| {
        let unusable_records = &[(group.to_owned(), Error::failed("it is newer"))].into();
        clone.decide(Facts { unusable_records, ..clone.facts() }, &subject, "")
    };
    assert_eq!([unusable("default"), unusable("prod")], ["UnusableRecord", "seal default"]);
    assert_eq!(clone.decide(Facts { log: None, ..clone.facts() }, &subject, ""), "NoLog");
    subject.protection.holds_keys = true;
    assert_eq!(clone.decide(clone.facts(), &subject, ""), "KeyStore");
}

#[test]
fn a_blob_opens_only_at_a_path_of_its_group() {
    for (trusted, written, opens) in [
        ("prod", "default", true),
        ("default", "prod", false),
        ("", "prod", true),
        ("", "default", false),
        ("", "", true),
    ] {
        let protection = subject(trusted, written, "").protection;
        assert_eq!(protection.may_open("prod", false), opens, "trusted [{trusted}], written [{written}]");
        assert!(protection.may_open("prod", true));
    }
}

#[test]
fn a_reset_gets_heads_version_only_of_an_unchanged_file() {
    let clone = Clone::new();
    let decide = |in_head: &str| unchanged(clone.facts(), clone.previous(in_head)[0], CONTENT).unwrap();
    assert!(matches!(decide("old"), Some(Decision::Reuse(_))));
    assert!(matches!(decide("same"), Some(Decision::Plain(Plaintext::AlreadyStored))));
    assert!(["plain", "other", "dev"].into_iter().all(|in_head| decide(in_head).is_none()));
}
