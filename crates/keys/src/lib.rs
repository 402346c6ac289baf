//! People's keys, of every kind: OpenPGP, SSH and age. The libraries behind them are named only here.

mod age;
mod backend;
mod cert;
mod cert_file;
mod damage;
mod generate;
mod gnupg;
mod home;
pub mod in_log;
pub mod key_file;
mod key_list;
mod keychain;
mod member;
pub mod message;
pub mod misplaced;
pub mod os_keyring;
pub mod passphrase;
mod personal;
mod refusal;
#[cfg(test)]
pub mod samples;
pub mod signature;
mod ssh;
#[cfg(test)]
mod tests;
pub mod who;
pub mod wrap;

pub use self::age::plugin_program;
pub use cert::EXPIRY_WARNING;
pub use generate::{Version, generate, with_passphrase};
pub use key_list::KeyList;
pub use keychain::{Keychain, Settings, is_environment_key_empty};
pub use member::{MemberKey, Recipient};
pub use personal::{Identity, Source};
