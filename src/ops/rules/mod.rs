//! Which files are sealed: the lines of `.gitattributes`, and the rules that the log has for them.

pub mod borrowed;
pub mod delta;
pub mod drift;
mod file;
mod history;
pub mod likely;
pub mod lines;
mod matches;
mod moves;
mod near;
pub mod notes;
mod other_tools;
mod pattern;
pub mod preview;
mod request;
pub mod signing;
mod stage;
pub mod track;
pub mod untrack;
pub mod unused;
pub mod upgrade;

pub use file::{Line, RulesFile};
pub use matches::Matches;
pub use pattern::{patterns_of, patterns_to_seal};

use bstr::ByteSlice;
use seal_base::{Pattern, Result};
use seal_git::Checkout;

/// A `merge=seal` line for every rule, written so that it can stand outside the tree.
pub(super) fn merge_rules(checkout: &Checkout) -> Result<Vec<u8>> {
    let mut lines = Vec::new();
    for file in RulesFile::read_all(checkout)? {
        for rule in file.rules().filter(Line::is_encrypting) {
            let pattern = Pattern::nested(file.directory.as_bstr(), rule.pattern.as_bstr());
            lines.extend([&pattern.written()[..], b" merge=seal\n"].concat());
        }
    }
    Ok(lines)
}
