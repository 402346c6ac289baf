use super::{Context, Exit, group::Groups, output, rotate};
use crate::{
    error::Result,
    git::attributes::DEFAULT_GROUP,
    ops::team::{add, groups, remove},
    text,
};

/// Add, remove, update and list members
///
/// WHO is a certificate file, an e-mail address or a fingerprint. FINGERPRINT! picks one encryption subkey.
#[derive(clap::Subcommand)]
#[command(after_help = "Example:\n  git seal member add bob@example.com")]
pub enum Command {
    /// Let someone read a group's files
    ///
    /// An address or fingerprint is looked up among join requests, the log, git-seal's store and GnuPG.
    #[command(
        after_help = "Examples:\n  git seal member add bob@example.com\n  git seal member add --group prod bob.asc"
    )]
    Add {
        /// A certificate file, an e-mail address or a fingerprint
        #[arg(required = true)]
        who: Vec<String>,
        /// The group to add them to
        #[arg(long, default_value = DEFAULT_GROUP)]
        group: String,
    },
    /// Remove a member, rotate the key and seal the files again
    #[command(after_help = "Example:\n  git seal member remove bob@example.com")]
    Remove {
        /// A certificate file, an e-mail address or a fingerprint
        who: String,
        /// Remove them from this group only, in place of all
        #[arg(long)]
        group: Option<String>,
        /// Go on without members whose keys have expired or are revoked
        #[arg(long)]
        skip_unusable: bool,
    },
    /// Record a member's renewed certificate, and give them the keys that they lack
    #[command(after_help = "Example:\n  git seal member update bob-renewed.asc")]
    Update {
        /// A certificate file, an e-mail address or a fingerprint
        who: String,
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
            Self::Add { who, group } => {
                context.report(&add::add(&mut context.exclusive_session()?, &who, &group)?, describe_added)
            }
            Self::Remove { who, group, skip_unusable } => {
                let report = remove::run(&mut context.exclusive_session()?, &who, group.as_deref(), skip_unusable)?;
                context.report(&report, describe_removed)?;
                Ok(context.partial_failures(&report.resealed.failed))
            }
            Self::Update { who, group } => {
                context.report(&add::update(&mut context.exclusive_session()?, &who, group.as_deref())?, |report| {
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

fn describe_added(report: &add::Added) -> Vec<String> {
    let mut lines: Vec<String> =
        report.already_members.iter().map(|person| format!("{person} is in group {} already.", report.group)).collect();
    if !report.added.is_empty() {
        lines.extend([
            format!("Added to group {}:{}", report.group, text::listing(&report.added)),
            output::COMMIT_NEXT.into(),
        ]);
    }
    lines
}

fn describe_removed(report: &remove::Removed) -> Vec<String> {
    let (person, groups) = (&report.person, report.groups.join(", "));
    let mut lines = vec![match report.already_removed {
        true => format!("{person} had been removed already."),
        false => format!("Removed {person} from {groups}."),
    }];
    let has_changes = !report.already_removed || !report.resealed.files.is_empty();
    for key in &report.new_keys {
        lines.push(format!("The new key of {} is wrapped for:{}", key.group, rotate::everyone(&key.members)));
        lines.extend(rotate::describe_left_out(&key.group, &key.left_out));
        lines.push(rotate::describe_stale_recovery_key(&key.group));
    }
    if has_changes && report.awaiting_rotation.len() < report.groups.len() {
        lines.push(format!("Sealed {} under a new key.", text::count(report.resealed.files.len(), "file")));
    }
    for group in &report.awaiting_rotation {
        lines.push(format!(
            "Nothing new can be sealed for {group} until a remaining member runs `git seal rotate --group {group}`."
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
        lines.extend(report.added_by_them.iter().map(|added| {
            match added.added_by.fingerprint == report.person.fingerprint {
                true => format!("  {}", added.person),
                false => format!("  {}, through {}", added.person, added.added_by.name),
            }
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
