use std::path::PathBuf;

use seal_base::{Exit, Result};
use seal_format::KeyKind;
use seal_keys::Source;
use serde::Serialize;

use super::Context;
use crate::ops::key_files;
use crate::ops::personal_keys::{KeyInfo, NewKey};

/// Manage personal keys and other people's certificates
///
/// They live in $GIT_SEAL_HOME, by default in your data directory. Keys in GnuPG and in ~/.ssh need no import.
#[derive(clap::Subcommand)]
#[command(after_help = "Example:\n  git seal key list")]
pub enum Command {
    /// Make a personal key
    #[command(after_help = "Example:\n  git seal key generate --name CI --email ci@example.com")]
    Generate {
        /// The name on the key [default: git's user.name]
        #[arg(long)]
        name: Option<String>,
        /// The address on the key [default: git's user.email]
        #[arg(long)]
        email: Option<String>,
        /// Make an RFC 9580 version 6 key, which GnuPG cannot use
        #[arg(long)]
        v6: bool,
    },
    /// Store secret keys or other people's certificates
    #[command(after_help = "Example:\n  git seal key import backup.asc")]
    Import {
        /// Binary or armored; `-` is standard input
        file: PathBuf,
    },
    /// Print a certificate, or a secret key
    #[command(after_help = "Example:\n  git seal key export > me.asc")]
    Export {
        /// An e-mail address or a fingerprint [default: your default key]
        who: Option<String>,
        /// Print the secret key, still under its passphrase
        #[arg(long)]
        secret: bool,
    },
    /// List personal keys and stored certificates
    #[command(after_help = "Example:\n  git seal key list --json")]
    List,
    /// Show the names and fingerprints of the public keys in a file, as `member add` would read them
    #[command(after_help = "Example:\n  git seal key show teammate.pub")]
    Show {
        /// SSH public keys, age recipients or OpenPGP certificates; `-` is standard input
        file: PathBuf,
    },
    /// Delete a key or certificate from git-seal's store
    #[command(after_help = "Example:\n  git seal key remove old@example.com")]
    Remove {
        /// An e-mail address or a fingerprint
        who: String,
    },
    /// Show or choose the default key
    #[command(after_help = "Example:\n  git seal key default work@example.com")]
    Default {
        /// An e-mail address or a fingerprint
        who: Option<String>,
    },
    /// Change a key's passphrase, or have the OS keyring remember it
    ///
    /// Without a terminal, the new passphrase comes from GIT_SEAL_NEW_PASSPHRASE or from the second
    /// line of --passphrase-fd.
    #[command(after_help = "Examples:\n  git seal key passphrase\n  git seal key passphrase --remember")]
    Passphrase {
        /// An e-mail address, a fingerprint or an SSH key's file [default: your default key]
        who: Option<String>,
        /// Keep the passphrase, and store it in the OS keyring
        #[arg(long, conflicts_with = "forget")]
        remember: bool,
        /// Keep the passphrase, and delete it from the OS keyring
        #[arg(long)]
        forget: bool,
        /// Make GnuPG's agent forget the passphrases of all its OpenPGP keys
        #[arg(long, conflicts_with_all = ["who", "remember", "forget"])]
        forget_gnupg: bool,
    },
}

#[derive(Serialize)]
struct KeyList {
    keys: Vec<KeyInfo>,
}

#[derive(Serialize)]
struct AllKeys {
    /// The OpenPGP keys, which are those that messages can be encrypted to.
    keys: Vec<KeyInfo>,
    other_keys: Vec<KeyInfo>,
}

#[derive(Serialize)]
struct Exported<'a> {
    armored: &'a str,
}

impl Command {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let keys = context.personal_keys()?;
        let one = |heading: &str, key: KeyInfo| context.report(&key, |key| vec![heading.to_owned(), describe(key)]);
        match self {
            Self::Generate { name, email, v6 } => one(
                "Made a personal key. Back it up with `git seal key export --secret`.",
                keys.generate(NewKey { name, email, v6 })?,
            ),
            Self::Import { file } => context.report(&KeyList { keys: keys.import(&file)? }, |list| {
                std::iter::once("Imported:".to_owned()).chain(list.keys.iter().map(describe)).collect()
            }),
            Self::Export { who, secret } => {
                let armored = keys.export(who.as_deref(), secret)?;
                context.report(&Exported { armored: &String::from_utf8_lossy(&armored) }, |key| {
                    vec![key.armored.trim_end().to_owned()]
                })
            }
            Self::List => {
                let (keys, other_keys) = keys.list()?.into_iter().partition(|key| key.kind == KeyKind::OpenPgp);
                context.report(&AllKeys { keys, other_keys }, |all| {
                    let lines: Vec<String> = all.keys.iter().chain(&all.other_keys).map(describe).collect();
                    if lines.is_empty() {
                        vec!["No keys yet; `git seal key generate` makes one.".into()]
                    } else {
                        lines
                    }
                })
            }
            Self::Show { file } => context.report(&key_files::show(&file)?, |shown| {
                let lines = shown.keys.iter().map(|key| format!("{}  {}", key.person.fingerprint, key.person.name));
                lines
                    .chain(shown.secret.then(|| "The file holds a SECRET key. Do not send it to anyone.".into()))
                    .collect()
            }),
            Self::Remove { who } => one("Removed:", keys.remove(&who)?),
            Self::Default { who } => one("The default key:", keys.default(who.as_deref())?),
            Self::Passphrase { forget_gnupg: true, .. } => {
                keys.keychain.gnupg.forget_passphrases()?;
                context.report(&serde_json::json!({}), |_| vec!["GnuPG's agent has forgotten its passphrases.".into()])
            }
            Self::Passphrase { who, remember: true, .. } => {
                one("The OS keyring has the passphrase of:", keys.remember_passphrase(who.as_deref())?)
            }
            Self::Passphrase { who, forget: true, .. } => {
                one("The OS keyring no longer has the passphrase of:", keys.forget_passphrase(who.as_deref())?)
            }
            Self::Passphrase { who, .. } => one("Changed the passphrase of:", keys.change_passphrase(who.as_deref())?),
        }
    }
}

fn describe(key: &KeyInfo) -> String {
    let kind = match key.source {
        Source::GnuPG => "in GnuPG",
        Source::Environment => "from GIT_SEAL_KEY",
        Source::Command => "from seal.keyCommand",
        Source::File => &format!("in {}", key.file.as_deref().unwrap_or("a file")),
        Source::Home if !key.secret => "certificate only",
        Source::Home if key.protected == Some(true) => "secret key with a passphrase",
        Source::Home => "secret key without a passphrase",
    };
    let mut notes = vec![kind.to_owned()];
    notes.extend(key.default.then(|| "default".to_owned()));
    notes.extend(key.expires.as_ref().map(|time| format!("expires {}", &time[..10])));
    notes.extend(key.problem.clone());
    format!("{}  {}  [{}]", key.fingerprint, key.name, notes.join("; "))
}
