//! One record of the log: a TOML file that ends in its author's signature.

use alloc::rc::Rc;
use core::fmt;

use bstr::{BString, ByteSlice};
use seal_core::{DEFAULT_GROUP, Pattern, text};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::Flaw;
use crate::{KeyKind, MemberId, blob::KeyId, prelude::*};

/// The newest format, and the first that has rules and roles.
pub const FORMAT: u32 = 2;
pub const LOG_DIR: &str = ".git-seal/log";
pub const LARGEST_RECORD: u64 = 4 << 20;
pub const LARGEST_CERTIFICATE: usize = 256 << 10;

/// Keeps a signature made for another purpose from passing as a record's.
pub const FIRST_LINE: &str = "# git-seal record\n";
const SIGNATURE_TABLE: &str = "\n[signature]\n";
const SIGNATURE_START: &str = " = '''\n";
const SIGNATURE_END: &str = "'''\n";

/// The SHA-256 of a record's signed part. Leaving the signature out means that nobody can mint a
/// second id for a record by re-encoding its signature.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RecordId([u8; 32]);

impl RecordId {
    pub(super) fn of(signed: &str) -> Self {
        let digest = ring::digest::digest(&ring::digest::SHA256, signed.as_bytes());
        Self(core::array::from_fn(|i| digest.as_ref()[i]))
    }

    fn from_hex(digits: &[u8]) -> Option<Self> {
        let mut id = [0; 32];
        hex::decode_to_slice(digits, &mut id).ok().filter(|()| !digits.iter().any(u8::is_ascii_uppercase))?;
        Some(Self(id))
    }

    /// `None` for files in the log's directory that are not named as records.
    pub fn from_file_name(name: &[u8]) -> Option<Self> {
        Self::from_hex(name.rsplit_str("/").next()?.strip_suffix(b".toml")?)
    }

    pub fn path(self) -> BString {
        format!("{LOG_DIR}/{self}.toml").into()
    }

    /// Enough to recognise it by, and too little to trust it by.
    pub fn short(self) -> String {
        hex::encode(&self.0[..6])
    }
}

impl fmt::Display for RecordId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl Serialize for RecordId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for RecordId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_hex(String::deserialize(deserializer)?.as_bytes())
            .ok_or_else(|| de::Error::custom("not a record id"))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Action {
    #[default]
    Init,
    CreateGroup,
    Add,
    Update,
    Remove,
    Rotate,
    ImportGitCrypt,
    Demote,
    Track,
    Untrack,
    Upgrade,
}

impl Action {
    /// Whether it takes something away from someone, and so counts from any ref.
    pub fn revokes(self) -> bool {
        matches!(self, Self::Remove | Self::Rotate | Self::Demote)
    }

    pub fn is_about_rules(self) -> bool {
        matches!(self, Self::Track | Self::Untrack)
    }

    /// Whether a clone that has once counted it goes on doing so: it tightens, or it creates a group.
    pub fn lasts(self) -> bool {
        self.revokes() || matches!(self, Self::Track | Self::Upgrade | Self::CreateGroup)
    }

    /// Whether two such records can contradict each other.
    pub fn can_be_disputed(self) -> bool {
        matches!(self, Self::Remove | Self::Demote | Self::CreateGroup)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// Signs records.
    Admin,
    /// Only opens and seals files.
    User,
}

impl Role {
    /// With its article, for messages.
    pub fn phrase(self) -> &'static str {
        if self == Self::Admin { "an admin" } else { "a user" }
    }
}

/// The paths that match a pattern and none of its exceptions.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Paths {
    pub pattern: Pattern,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub except: Vec<Pattern>,
}

/// What a group gives up.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Withdrawn {
    /// The rules with this pattern. Other rules keep their hold on the same files.
    Rule(Pattern),
    /// These paths, from every rule.
    Paths(Paths),
}

impl Withdrawn {
    pub fn pattern(&self) -> &Pattern {
        match self {
            Self::Rule(pattern) | Self::Paths(Paths { pattern, .. }) => pattern,
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Body {
    pub format: u32,
    /// From format 2 on, in every record but the root itself.
    pub root: Option<RecordId>,
    pub action: Action,
    pub group: String,
    pub author: MemberId,
    pub time: String,
    pub follows: Vec<RecordId>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub removes: Vec<MemberId>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub demotes: Vec<MemberId>,
    /// The roots of the logs that this repository had before it was copied.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub replaces: Vec<RecordId>,
    #[serde(default, rename = "rule", skip_serializing_if = "Vec::is_empty")]
    pub rules: Vec<Paths>,
    #[serde(default, rename = "withdraw", skip_serializing_if = "Vec::is_empty")]
    pub withdrawals: Vec<Withdrawn>,
    pub key: Option<NewKey>,
    #[serde(default, rename = "member", skip_serializing_if = "Vec::is_empty")]
    pub members: Vec<Member>,
    #[serde(default, rename = "wrap", skip_serializing_if = "Vec::is_empty")]
    pub wraps: Vec<Wrap>,
    pub git_crypt: Option<GitCryptKeys>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NewKey {
    pub id: KeyId,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub carries: Vec<KeyId>,
    /// Those keys, sealed under this one.
    pub carried: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Member {
    pub kind: String,
    /// In the grants of format 2. Every member of format 1 is an admin.
    pub role: Option<Role>,
    pub name: String,
    #[serde(rename = "fingerprint")]
    pub id: MemberId,
    /// The one subkey to wrap for, in place of all valid ones.
    pub encrypt_to: Option<String>,
    pub certificate: String,
}

impl Member {
    pub fn is_openpgp(&self) -> bool {
        self.kind == KeyKind::OpenPgp.name()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Wrap {
    pub key: KeyId,
    pub member: MemberId,
    pub message: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GitCryptKeys {
    /// git-crypt's name for the key.
    pub name: String,
    /// Every version of it, sealed under a key of the group.
    pub sealed: String,
}

#[derive(Clone, Debug)]
pub struct Record {
    pub id: RecordId,
    pub body: Rc<Body>,
    /// The whole file, with LF line ends.
    pub text: Rc<str>,
}

pub fn is_group_name(name: &str) -> bool {
    let allowed = |c: char| c.is_ascii_alphanumeric() || matches!(c, '-' | '_');
    (1..=64).contains(&name.len()) && name.chars().all(allowed) && !name.starts_with('-')
}

fn decode(file: &[u8]) -> Option<String> {
    Some(core::str::from_utf8(text::without_mark(file)).ok()?.replace("\r\n", "\n"))
}

/// A record's file, taken apart at its signature.
pub struct Signed<'t> {
    pub text: &'t str,
    pub kind: KeyKind,
    pub signature: &'t str,
}

impl<'t> Signed<'t> {
    pub(super) fn split(file: &'t str) -> Result<Self, Flaw> {
        let unsigned = Flaw::Damaged("it has no signature");
        let (text, table) = file.rsplit_once(SIGNATURE_TABLE).ok_or(unsigned)?;
        let (kind, block) = table.split_once(SIGNATURE_START).ok_or(unsigned)?;
        let kind = KeyKind::from_name(kind).ok_or(unsigned)?;
        let signature = block.strip_suffix(SIGNATURE_END).filter(|signature| !signature.contains('\''));
        Ok(Self { text, kind, signature: signature.ok_or(Flaw::Damaged("there is text after its signature"))? })
    }

    pub fn join(text: &str, kind: KeyKind, signature: &str) -> String {
        format!("{text}{SIGNATURE_TABLE}{}{SIGNATURE_START}{signature}{SIGNATURE_END}", kind.name())
    }
}

/// Reads members' keys and checks their signatures, which takes libraries that this crate does without.
pub trait Verifier {
    /// Whether a record's entry holds the key that it says it does.
    fn is_sound(&self, member: &Member) -> bool;
    /// Whether the key that these versions describe together has made a signature.
    fn has_signed(&self, versions: &[&Member], signed: &Signed) -> bool;
}

/// What every format from 2 on has in common. It tells a record that we cannot use from junk.
#[derive(Deserialize)]
pub struct Envelope {
    pub root: RecordId,
    pub group: String,
    pub author: MemberId,
    #[serde(skip)]
    pub(super) text: String,
}

impl Envelope {
    pub fn parse(file: &[u8]) -> Option<Self> {
        let text = decode(file).filter(|text| text.starts_with(FIRST_LINE))?;
        let fields = toml::from_str(Signed::split(&text).ok()?.text).ok()?;
        Some(Self { text, ..fields })
    }
}

impl Record {
    /// Checks the record's form. Whether it counts is for [`super::Log`] to say.
    pub fn parse(file: &[u8]) -> Result<Self, Flaw> {
        if file.len() as u64 > LARGEST_RECORD {
            return Err(Flaw::TooLarge);
        }
        let text = decode(file).ok_or(Flaw::Damaged("it is not UTF-8"))?;
        let fields = text.strip_prefix(FIRST_LINE).ok_or(Flaw::Damaged("its first line is wrong"))?;
        let format = fields.lines().next().and_then(|line| line.strip_prefix("format = ")?.parse::<u64>().ok());
        if format.ok_or(Flaw::Damaged("it has no format version"))? > u64::from(FORMAT) {
            return Err(Flaw::Newer);
        }

        let signed = Signed::split(&text)?.text;
        let body: Body = toml::from_str(signed).map_err(|_| Flaw::Damaged("its fields are not those of a record"))?;
        if body.members.iter().any(|member| KeyKind::from_name(&member.kind).is_none()) {
            return Err(Flaw::Newer);
        }
        if !body.is_well_formed() {
            return Err(Flaw::Damaged("its fields do not fit its action"));
        }
        Ok(Self { id: RecordId::of(signed), body: body.into(), text: text.into() })
    }
}

impl Body {
    /// One in the newest format that says nothing yet, and has no time.
    pub fn new(action: Action, group: &str, author: MemberId) -> Self {
        Self { format: FORMAT, action, group: group.to_owned(), author, ..Self::default() }
    }

    /// The group whose member the author has to be.
    pub(super) fn authority(&self) -> &str {
        if self.action == Action::CreateGroup { DEFAULT_GROUP } else { &self.group }
    }

    /// What follows the key inside each of this record's wraps. Without it, a member could copy a wrap
    /// from another group or repository into a record of their own, and wait for its addressee to
    /// open it and pass that key on with the next rotation.
    pub fn wrap_context(&self) -> String {
        format!("\ngroup {}\nauthor {}\n", self.group, self.author.digits())
    }

    /// The people whom this record makes members of its group.
    pub fn grants(&self) -> impl Iterator<Item = &Member> {
        self.members.iter().filter(|_| self.action != Action::Update)
    }

    /// Whether it makes a person an admin of its group.
    pub fn empowers(&self, person: &MemberId) -> bool {
        self.grants().any(|member| member.id == *person && member.role != Some(Role::User))
    }

    /// Everyone whom it adds, updates, removes or demotes.
    pub fn people(&self) -> impl Iterator<Item = &MemberId> {
        self.members.iter().map(|member| &member.id).chain(&self.removes).chain(&self.demotes)
    }

    /// Whether its author gives up being an admin.
    pub(super) fn is_resignation(&self) -> bool {
        self.removes.iter().chain(&self.demotes).any(|person| *person == self.author)
    }

    fn fits_its_format(&self) -> bool {
        let has_roles = self.format == FORMAT && self.action != Action::Update;
        let names_root = self.format == FORMAT && self.action != Action::Init;
        let is_of_format_1 = self.rules.is_empty()
            && self.replaces.is_empty()
            && self.members.iter().all(Member::is_openpgp)
            && !matches!(self.action, Action::Demote | Action::Untrack | Action::Upgrade);
        (self.format == FORMAT || self.format == 1 && is_of_format_1)
            && self.root.is_some() == names_root
            && self.members.iter().all(|member| member.role.is_some() == has_roles)
    }

    fn is_well_formed(&self) -> bool {
        let founds = self.members.len() == 1 && self.empowers(&self.author) && self.key.is_some();
        let is_bare = self.members.is_empty() && self.key.is_none() && self.wraps.is_empty();
        let fits = match self.action {
            Action::Init => founds && self.group == DEFAULT_GROUP,
            Action::CreateGroup => founds && self.group != DEFAULT_GROUP,
            Action::Add | Action::Update => !self.members.is_empty() && self.key.is_none(),
            Action::Remove => self.members.is_empty(),
            Action::Rotate => self.members.is_empty() && self.key.is_some(),
            Action::ImportGitCrypt | Action::Demote | Action::Untrack => is_bare,
            Action::Track => is_bare && !self.rules.is_empty(),
            Action::Upgrade => is_bare && self.group == DEFAULT_GROUP,
        };
        let ids = self.people().chain([&self.author]).chain(self.wraps.iter().map(|wrap| &wrap.member));
        let mut fingerprints =
            ids.map(MemberId::digits).chain(self.members.iter().filter_map(|member| member.encrypt_to.as_deref()));
        let fits_its_kind = |member: &Member| {
            (member.role != Some(Role::Admin) || KeyKind::from_name(&member.kind).is_some_and(KeyKind::can_sign))
                && (member.encrypt_to.is_none() || member.is_openpgp())
        };
        fits && self.fits_its_format()
            && self.demotes.is_empty() != (self.action == Action::Demote)
            && self.withdrawals.is_empty() != (self.action == Action::Untrack)
            && (self.rules.is_empty() || matches!(self.action, Action::Init | Action::Track | Action::Upgrade))
            && (self.replaces.is_empty() || self.action == Action::Init)
            && self.follows.is_empty() == (self.action == Action::Init)
            && self.removes.is_empty() != (self.action == Action::Remove)
            && self.git_crypt.is_some() == (self.action == Action::ImportGitCrypt)
            && self.git_crypt.as_ref().is_none_or(|keys| is_group_name(&keys.name))
            && self.key.as_ref().is_none_or(|key| key.carries.is_empty() == key.carried.is_none())
            && self.members.iter().all(|member| member.certificate.len() <= LARGEST_CERTIFICATE)
            && is_group_name(&self.group)
            && humantime::parse_rfc3339(&self.time).is_ok()
            && self.members.iter().all(fits_its_kind)
            && fingerprints.all(MemberId::is_well_formed)
    }
}
