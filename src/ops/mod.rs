//! What the commands do. Each returns a report, and leaves printing it to `cli`.

pub mod audit;
pub mod clone;
pub mod doctor;
pub mod exposed;
pub mod founding;
mod fresh;
pub mod history;
pub mod holders;
pub mod init;
mod journal;
pub mod lock;
mod lockout;
pub mod migrate;
mod on_disk;
mod other_vcs;
mod packagers;
pub mod personal_keys;
pub mod recovery;
mod remerge;
pub mod reseal;
pub mod review;
mod rewrite;
pub mod rules;
pub mod secrets;
mod session;
pub mod setup;
pub mod standalone;
pub mod status;
mod substitutes;
pub mod team;
pub mod unlock;
pub mod unpacked;
pub mod unpushed;
pub mod verify;
pub mod who;

pub use session::Session;
