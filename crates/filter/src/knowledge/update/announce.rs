//! Telling a person who has joined their groups.

use std::collections::BTreeSet;

use seal_base::Result;
use seal_format::log::{Action, RecordId};

use super::Updater;

impl Updater<'_, '_> {
    /// For a command or a hook, whose words a person may read.
    pub fn show_new_members(&mut self) -> Result<()> {
        if self.known.pinned { self.announce_members(self.console.is_watched()) } else { Ok(()) }
    }

    /// Shows the members that this clone has learned of. What a filter says may go unread, so they
    /// are shown again until `is_read`.
    pub(super) fn announce_members(&mut self, is_read: bool) -> Result<()> {
        if self.known.memory.unannounced.is_empty() {
            return Ok(());
        }
        let grants: BTreeSet<RecordId> = self.known.memory.unannounced.clone();
        let (backend, ledger) = (self.backend()?, self.known.ledger()?);
        let mut lines = Vec::new();
        for (grant, person) in ledger.admissions().into_iter().filter(|(grant, _)| grants.contains(&grant.id)) {
            let (name, author) = (&grant.body.group, ledger.name(&grant.body.author));
            let how = match grant.body.empowers(person) {
                _ if grant.body.grants().all(|member| member.id != *person) => format!("given a key by {author}"),
                _ if grant.body.action != Action::Add => "who created it".into(),
                true if ledger.promotes(grant, person) => format!("made an admin by {author}"),
                true => format!("added by {author}"),
                false => format!("added by {author}, as a user"),
            };
            let is_member = ledger.groups.get(name).is_some_and(|group| group.members.contains_key(person));
            let fate = if is_member { "" } else { "; is no longer a member, but keeps the keys that they got" };
            lines.push(format!(
                "{name}: {} ({}), {how}{fate}",
                ledger.name(person),
                backend.fingerprint(ledger, person)
            ));
        }
        lines.sort();
        lines.dedup();
        if !lines.is_empty() {
            self.console.note_once(format!("Members who are new to this clone:\n  {}", lines.join("\n  ")));
        }
        self.change_memory(|_, memory| {
            memory.unannounced.retain(|grant| !is_read || !grants.contains(grant));
            Ok(())
        })
    }
}
