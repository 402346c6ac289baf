//! Consent to the programs that age recipients name.

use seal_base::{Explain, Result};
use seal_keys::{MemberKey, Recipient, plugin_program, wrap};

use crate::ops::Session;

/// The plugin of a key, if this person has yet to agree to it.
pub fn needing_consent<'k>(session: &Session, key: &'k MemberKey) -> Option<&'k str> {
    key.plugin().filter(|name| !session.keychain.plugins.is_agreed(name))
}

pub fn notice(key: &MemberKey, plugin: &str) -> String {
    format!("Giving {} a key runs the program {}, now and at each rotation.", key.name(), plugin_program(plugin))
}

/// Lets a plugin run in this clone from now on.
pub fn agree(session: &Session, plugin: &str) -> Result<()> {
    session.repo.git(["config", "--local", "--add", "--", "seal.agePlugin", plugin]).run()?;
    session.keychain.plugins.agree(plugin);
    session.console.note(format_args!("This clone may now run {}.", plugin_program(plugin)));
    Ok(())
}

/// Makes sure that a key can be wrapped for this recipient. `--yes` is no consent to a program that
/// the repository names.
pub fn require_working(session: &Session, key: &MemberKey, recipient: &Recipient) -> Result<()> {
    if let Some(plugin) = needing_consent(session, key)
        && session.console.offer(&format!("{}\nAllow that?", notice(key, plugin)))?
    {
        agree(session, plugin)?;
    }
    wrap::test_plugin(session.keychain, recipient).during(format_args!("cannot encrypt to {}", key.label()))
}
