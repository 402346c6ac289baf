use seal_base::{DEFAULT_GROUP, Error, Exit, Result};
use seal_format::log::record::Role;
use seal_keys::KeyList;
use serde::Serialize;

use super::{Context, access::Access, group::Groups, not_secret, output, team_changes};
use crate::ops::exposed::marking;
use crate::ops::team::{add, exchange::Exchanged, grant, groups, remove, replace, requests, sync, update};

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum RoleName {
    /// Can also add and remove members, rotate the key and unseal files
    Admin,
    /// Opens and seals files
    User,
}

impl From<RoleName> for Role {
    fn from(name: RoleName) -> Self {
        match name {
            RoleName::Admin => Self::Admin,
            RoleName::User => Self::User,
        }
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum ListFormat {
    AuthorizedKeys,
    AllowedSigners,
}

/// Add, remove, replace and list members
///
/// WHO is a file of public keys, a pasted key, a fingerprint, an e-mail address or a member's name. For an
/// OpenPGP key, FINGERPRINT! picks one encryption subkey.
#[derive(clap::Subcommand)]
#[command(after_help = "Example:\n  git seal member add teammate.pub")]
pub enum Command {
    /// Let someone read a group's files
    ///
    /// Takes SSH public keys (Ed25519 or RSA), age recipients and OpenPGP certificates. An address or fingerprint
    /// is looked up among join requests, also on fetched branches, and in the log, git-seal's store and GnuPG.
    #[command(after_help = "Examples:\n  git seal member add teammate.pub\n  \
        curl https://github.com/USER.keys | git seal member add --name NAME -\n  \
        git seal member add --name CI age1...\n  git seal member add --group default --group prod bob@example.com\n  \
        git seal member add --like bob@example.com carol.pub")]
    Add {
        /// A file or `-`, a pasted key, a fingerprint, an address or a name; with none, lists who is waiting
        who: Vec<String>,
        /// A group to add them to; repeat it for more
        #[arg(long, default_value = DEFAULT_GROUP)]
        group: Vec<String>,
        /// Give them the groups and roles of this member
        #[arg(long, value_name = "WHO", conflicts_with = "group")]
        like: Option<String>,
        /// The name of an SSH or age key [default: its comment]
        #[arg(long)]
        name: Option<String>,
        /// What they may do [default: asks on a terminal; otherwise admin, but user for an age key or someone
        /// who was a user before]
        #[arg(long)]
        role: Option<RoleName>,
    },
    /// Make a member an admin or a user
    #[command(after_help = "Example:\n  git seal member role bob@example.com user")]
    Role {
        /// A file, a fingerprint, an address or a name
        who: String,
        /// What they may do from now on
        role: RoleName,
        /// The group in which to change the role
        #[arg(long, default_value = DEFAULT_GROUP)]
        group: String,
    },
    /// Turn down a request to join
    #[command(after_help = "Example:\n  git seal member decline stranger@example.com")]
    Decline {
        /// A fingerprint, an address or a name
        who: String,
    },
    /// Remove members, rotate the key and seal the files again
    ///
    /// For an address or a name, it offers to remove all the keys that have it. `git seal exposed` then lists the
    /// secrets to change.
    #[command(after_help = "Examples:\n  git seal member remove bob@example.com\n  \
        git seal member remove --dry-run bob@example.com carol@example.com")]
    Remove {
        /// Each a file, a fingerprint, an address or a name
        #[arg(required = true)]
        who: Vec<String>,
        /// Remove them from this group only, instead of all groups
        #[arg(long)]
        group: Option<String>,
        /// Show what would happen, and change nothing
        #[arg(short = 'n', long)]
        dry_run: bool,
        #[command(flatten)]
        rotation: Rotation,
    },
    /// Replace a member's old key with a new one
    ///
    /// It gets the same groups, roles and name, and each group gets one new key. You can replace your own key. Unless the
    /// new secret key is on this machine, the one that has it then runs `git seal rotate`.
    #[command(after_help = "Example:\n  git seal member replace bob@example.com new-laptop.pub")]
    Replace {
        /// The old key: a file, a fingerprint, an address or a name
        who: String,
        /// The new key: a file or `-`, a pasted key, or the fingerprint of a request to join
        #[arg(required = true)]
        key: Vec<String>,
        /// The name of the new SSH or age key [default: that of the old one]
        #[arg(long)]
        name: Option<String>,
        #[command(flatten)]
        rotation: Rotation,
    },
    /// Mark a removed key as gone for good, so that `exposed` does not count what it could read
    ///
    /// That is for a laptop that was wiped, with its clones and backups. It is not for one that was lost, nor for a
    /// person who has left.
    #[command(after_help = "Example:\n  git seal member destroyed old-laptop.pub")]
    Destroyed {
        /// A file, a fingerprint, an address or a name
        who: String,
        /// Remove the mark
        #[arg(long)]
        undo: bool,
        #[command(flatten)]
        access: Access,
    },
    /// Make a group match the keys in an authorized_keys or allowed_signers file
    ///
    /// It shows the plan, then adds the file's keys and removes the other SSH keys. Members with an age or OpenPGP key
    /// stay, and no member's role changes. It refuses a file that lacks your own key, or lists a removed one.
    #[command(after_help = "Examples:\n  git seal member sync ~/team.keys\n  \
        git -C ../other seal member export | git seal member sync -")]
    Sync {
        /// The file, or `-`
        file: String,
        /// The group to change
        #[arg(long, default_value = DEFAULT_GROUP)]
        group: String,
        /// What newcomers may do
        #[arg(long, default_value = "user")]
        role: RoleName,
        /// Show what would happen, and change nothing
        #[arg(short = 'n', long)]
        dry_run: bool,
        #[command(flatten)]
        rotation: Rotation,
    },
    /// Print a group's SSH keys as an authorized_keys or allowed_signers file
    #[command(after_help = "Example:\n  git seal member export >~/team.keys")]
    Export {
        /// The group to print
        #[arg(long, default_value = DEFAULT_GROUP)]
        group: String,
        /// The kind of file
        #[arg(long, default_value = "authorized-keys")]
        format: ListFormat,
    },
    /// Record a member's renewed certificate or new name, and give them the keys that they lack
    #[command(after_help = "Example:\n  git seal member update bob-renewed.asc")]
    Update {
        /// A file, a fingerprint, an address or a name
        who: String,
        /// A new name for an SSH or age key
        #[arg(long)]
        name: Option<String>,
        /// Update them in this group only, instead of all groups
        #[arg(long)]
        group: Option<String>,
    },
    /// List the members
    #[command(after_help = "Example:\n  git seal member list --group prod")]
    List {
        /// List this group only
        #[arg(long)]
        group: Option<String>,
    },
}

#[derive(clap::Args)]
pub struct Rotation {
    /// Continue without members whose keys have expired, are revoked or need an age plugin that cannot run
    #[arg(long)]
    skip_unusable: bool,
}

impl Command {
    pub fn run(self, context: &Context) -> Result<Exit> {
        match self {
            Self::Add { who, group, like, name, role } => {
                let request = add::Request { who, groups: group, like, name, role: role.map(Role::from) };
                report_granted(context, &context.as_admin(|session| add::add(session, &request))?)
            }
            Self::Role { who, role, group } => {
                report_granted(context, &context.as_admin(|session| add::set_role(session, &who, &group, role.into()))?)
            }
            Self::Decline { who } => context
                .report(&requests::decline(&mut context.exclusive_session()?, &who)?, |person| {
                    vec![format!("Declined the request of {person}."), output::COMMIT_NEXT.into()]
                }),
            Self::Remove { who, group, dry_run, rotation: Rotation { skip_unusable } } => {
                let request = remove::Request { who, group, skip_unusable, dry_run };
                let report = context.as_admin_unless(dry_run, |session| remove::run(session, &request))?;
                context.report(&report, team_changes::removed)?;
                Ok(context.partial_failures(&report.resealed.failed))
            }
            Self::Replace { who, key, name, rotation: Rotation { skip_unusable } } => {
                let request = replace::Request { who, key, name, skip_unusable };
                let report = context.as_admin(|session| replace::run(session, &request))?;
                context.report(&report, describe_replaced)?;
                Ok(context.partial_failures(failures(&report)))
            }
            Self::Destroyed { who, undo, access } => {
                let mut session = access.enter(context, Context::exclusive_session)?;
                context.report(&marking::destroyed_key(&mut session, &who, !undo)?, |report| {
                    not_secret::describe(report, &report.what.person.to_string(), "destroyed")
                })
            }
            Self::Sync { file, group, role, dry_run, rotation: Rotation { skip_unusable } } => {
                let request = sync::Request { file, group, role: role.into(), dry_run, skip_unusable };
                let report = context.as_admin_unless(dry_run, |session| sync::run(session, &request))?;
                context.report(&report, |report| {
                    let kept = output::listed("These members have no SSH key, and stay", &report.kept);
                    kept.into_iter().chain(team_changes::exchanged(&report.exchanged)).collect()
                })?;
                Ok(context.partial_failures(failures(&report.exchanged)))
            }
            Self::Export { group, format } => {
                let list = match format {
                    ListFormat::AuthorizedKeys => KeyList::AuthorizedKeys,
                    ListFormat::AllowedSigners => KeyList::AllowedSigners,
                };
                context.report(&sync::export(&mut context.session()?, &group, list)?, |report| report.lines.clone())
            }
            Self::Update { who, name, group } => {
                let report =
                    context.as_admin(|session| update::run(session, &who, group.as_deref(), name.as_deref()))?;
                context.report(&report, |report| {
                    if report.groups.is_empty() {
                        return vec![format!("The log is already up to date for {}.", report.person)];
                    }
                    vec![
                        format!("Updated {} in {}.", report.person, report.groups.join(", ")),
                        output::COMMIT_NEXT.into(),
                    ]
                })
            }
            Self::List { group } => {
                let report = Groups { groups: groups::list(&mut context.session()?, group.as_deref())? };
                context.report(&report, |report| report.groups.iter().flat_map(describe_members).collect())
            }
        }
    }
}

/// The first group's report stands at the top, where a script that names one group finds it.
#[derive(Serialize)]
struct Added<'r> {
    #[serde(flatten)]
    first: Option<&'r grant::Granted>,
    groups: &'r [grant::Granted],
}

fn report_granted(context: &Context, groups: &[grant::Granted]) -> Result<Exit> {
    context.report(&Added { first: groups.first(), groups }, |_| team_changes::granted(groups))
}

fn failures(report: &Exchanged) -> impl Iterator<Item = &Error> {
    report.removal.iter().flat_map(|removal| &removal.resealed.failed)
}

fn describe_replaced(report: &Exchanged) -> Vec<String> {
    let mut lines = team_changes::exchanged(report);
    let Some(removal) = report.removal.as_ref().filter(|removal| !removal.taken_back) else { return lines };
    if !removal.awaiting_rotation.is_empty() {
        lines.push(
            "After your push, run `git seal unlock` and that rotation on the machine with the new key.".to_owned(),
        );
    }
    lines.push(format!(
        "If the old key is gone for good and was never stolen, `git seal member destroyed {}` clears that list.",
        removal.person.fingerprint
    ));
    lines
}

fn describe_members(group: &groups::GroupInfo) -> Vec<String> {
    let mut lines = vec![format!("Group {}:", group.name)];
    for member in &group.members {
        let mut notes = Vec::new();
        notes.extend((member.role == Role::User).then(|| "user".to_owned()));
        notes.extend(member.you.then(|| "you".to_owned()));
        notes.extend(member.expires.as_ref().map(|time| format!("expires {}", &time[..10])));
        notes.extend(
            (group.current_key.is_some() && !member.has_current_key).then(|| "lacks the current key".to_owned()),
        );
        notes.extend(member.problem.clone());
        let notes = if notes.is_empty() { String::new() } else { format!("  [{}]", notes.join("; ")) };
        lines.push(format!("  {}  {}{notes}", member.person.fingerprint, member.person.name));
    }
    lines
}
