use seal_base::{DEFAULT_GROUP, Exit, Result, text};
use seal_format::log::record::Role;

use super::{Context, group::Groups, output, rotate};
use crate::ops::team::{add, grant, groups, remove, requests, update};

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

/// Add, remove, update and list members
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
        git seal member add --name CI age1...\n  git seal member add --group prod bob@example.com")]
    Add {
        /// A file or `-`, a pasted key, a fingerprint, an address or a name; with none, lists who is waiting
        who: Vec<String>,
        /// The group to add them to
        #[arg(long, default_value = DEFAULT_GROUP)]
        group: String,
        /// The name of an SSH or age key [default: its comment]
        #[arg(long)]
        name: Option<String>,
        /// What they may do [default: admin, but user for an age key or someone who is a user so far]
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
        /// The group in which
        #[arg(long, default_value = DEFAULT_GROUP)]
        group: String,
    },
    /// Turn down a request to join
    #[command(after_help = "Example:\n  git seal member decline stranger@example.com")]
    Decline {
        /// A fingerprint, an address or a name
        who: String,
    },
    /// Remove a member, rotate the key and seal the files again
    ///
    /// For an address or a name, it offers to remove all the keys that have it.
    #[command(after_help = "Example:\n  git seal member remove bob@example.com")]
    Remove {
        /// A file, a fingerprint, an address or a name
        who: String,
        /// Remove them from this group only, in place of all
        #[arg(long)]
        group: Option<String>,
        /// Go on without members whose keys have expired, are revoked or need an age plugin that cannot run
        #[arg(long)]
        skip_unusable: bool,
    },
    /// Record a member's renewed certificate or new name, and give them the keys that they lack
    #[command(after_help = "Example:\n  git seal member update bob-renewed.asc")]
    Update {
        /// A file, a fingerprint, an address or a name
        who: String,
        /// A new name for an SSH or age key
        #[arg(long)]
        name: Option<String>,
        /// Update them in this group only, in place of all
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

impl Command {
    pub fn run(self, context: &Context) -> Result<Exit> {
        match self {
            Self::Add { who, group, name, role } => {
                let request = add::Request { who, group, name, role: role.map(Role::from) };
                context.report(&context.as_admin(|session| add::add(session, &request))?, describe_granted)
            }
            Self::Role { who, role, group } => {
                let report = context.as_admin(|session| add::set_role(session, &who, &group, role.into()))?;
                context.report(&report, describe_granted)
            }
            Self::Decline { who } => context
                .report(&requests::decline(&mut context.exclusive_session()?, &who)?, |person| {
                    vec![format!("Declined the request of {person}."), output::COMMIT_NEXT.into()]
                }),
            Self::Remove { who, group, skip_unusable } => {
                let report = context.as_admin(|session| remove::run(session, &who, group.as_deref(), skip_unusable))?;
                context.report(&report, describe_removed)?;
                Ok(context.partial_failures(&report.resealed.failed))
            }
            Self::Update { who, name, group } => {
                let report =
                    context.as_admin(|session| update::run(session, &who, group.as_deref(), name.as_deref()))?;
                context.report(&report, |report| {
                    if report.groups.is_empty() {
                        return vec![format!("The log already has all that is known here of {}.", report.person)];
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

fn describe_granted(report: &grant::Granted) -> Vec<String> {
    let group = &report.group;
    let already =
        |member: &grant::Member| format!("{} is in group {group} already, as {}.", member.person, member.role.phrase());
    let changed =
        |member: &grant::Member| format!("{} is now {} of group {group}.", member.person, member.role.phrase());
    let mut lines: Vec<String> =
        report.already_members.iter().map(already).chain(report.changed.iter().map(changed)).collect();
    lines.extend(output::listed(&format!("Added to group {group}"), &report.added));
    lines.extend((!report.added.is_empty() || !report.changed.is_empty()).then(|| output::COMMIT_NEXT.into()));
    lines
}

fn describe_removed(report: &remove::Removed) -> Vec<String> {
    let groups = report.groups.join(", ");
    let claim = |person| match report.already_removed {
        true => format!("{person} had been removed already."),
        false => format!("Removed {person} from {groups}."),
    };
    let mut lines: Vec<String> = report.keys.iter().map(claim).collect();
    let has_changes = !report.already_removed || !report.resealed.files.is_empty();
    for key in &report.new_keys {
        lines.push(format!("The new key of {} is wrapped for:{}", key.group, text::full_listing(&key.members)));
        lines.extend(rotate::describe_left_out(&key.group, &key.left_out));
        lines.push(rotate::describe_stale_recovery_key(&key.group));
    }
    if has_changes && report.awaiting_rotation.len() < report.groups.len() {
        lines.push(format!("Sealed {} under a new key.", text::count(report.resealed.files.len(), "file")));
    }
    for group in &report.awaiting_rotation {
        lines.push(format!(
            "Nothing new can be sealed for {group} until a remaining admin runs `git seal rotate --group {group}`."
        ));
    }
    lines.push(String::from(match report.taken_back {
        true => {
            "Their addition was never committed, so it was deleted. Only if you passed it on, change these secrets:"
        }
        false => "They keep all that they could read, history included. Change the secrets in these files:",
    }));
    lines.extend(report.could_read.iter().map(|path| format!("  {path}")));
    if !report.added_by_them.is_empty() {
        lines.push("They added these members, who stay:".into());
        lines.extend(report.added_by_them.iter().map(|added| match report.keys.contains(&added.added_by) {
            true => format!("  {}", added.person),
            false => format!("  {}, through {}", added.person, added.added_by.name),
        }));
    }
    for other in &report.other_keys {
        lines.push(format!(
            "{} is still a member with another key; `git seal member remove {}` removes that one.",
            other.name, other.fingerprint
        ));
    }
    lines.extend(has_changes.then(|| output::COMMIT_NEXT.into()));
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
