//! Plaintext files that hold a key which opens the sealed ones, under any name.

use bstr::{BStr, ByteSlice};
use seal_base::{PathName, Result, text};
use seal_git::{ObjectId, attributes, lfs};

use super::checker::{Checker, ExtraRules, FoundKey, Snapshot};
use crate::finding::{Finding, Kind};

/// Larger files are not searched.
const LARGEST_SEARCHED: u64 = 1 << 20;
/// Each text form of a personal key has one of these.
const KEY_LABELS: [&str; 4] = ["PRIVATE KEY", "AGE-SECRET-KEY-", "age-secret-key-", "PuTTY-User-Key-File-"];
/// The ways in which OpenPGP's secret key packet can begin.
const KEY_PACKET_TAGS: [u8; 4] = [0x94, 0x95, 0x96, 0xc5];

/// Spares the quick program a hand-over for each ordinary file.
fn may_hold_a_personal_key(content: &[u8]) -> bool {
    let text = text::to_utf8(content);
    content.first().is_some_and(|tag| KEY_PACKET_TAGS.contains(tag))
        || KEY_LABELS.iter().any(|label| text.contains_str(label))
}

impl Checker<'_> {
    /// For a plaintext blob. Of a Git LFS pointer, it searches what a push would upload.
    pub(super) fn search_for_keys(&mut self, blob: ObjectId, start: &[u8], size: u64) -> Result<()> {
        let found = match lfs::object_of(self.guard.repo, start) {
            Some(object) if object.size <= LARGEST_SEARCHED => self.key_in(&object.read()?)?,
            _ if size <= LARGEST_SEARCHED => self.key_in(start)?,
            _ => None,
        };
        self.with_keys.extend(found.map(|key| (blob, key)));
        Ok(())
    }

    fn key_in(&self, content: &[u8]) -> Result<Option<FoundKey>> {
        let vault = &self.guard.vault;
        if vault.finds_group_key(content) {
            return Ok(Some(FoundKey::Group));
        } else if vault.known.state().is_none() || !may_hold_a_personal_key(content) {
            return Ok(None);
        }
        let records = &vault.known.ledger()?.log.records;
        let mut keys = vault.backend()?.secret_keys_in(content);
        keys.sort_by_key(|(_, has_passphrase)| *has_passphrase);
        Ok(keys.into_iter().find_map(|(id, has_passphrase)| {
            let member = records.iter().flat_map(|record| &record.body.members).find(|member| member.id == id)?;
            Some(FoundKey::Personal { owner: text::printable(&member.name), has_passphrase })
        }))
    }

    pub(super) fn key_in_file(&mut self, snapshot: &Snapshot, path: &BStr, blob: ObjectId) -> Result<()> {
        if snapshot.commit.is_some() && self.logs.directory(snapshot.tree)?.is_empty_tree() {
            return Ok(());
        }
        let mut is_new = true;
        for &parent in &snapshot.parents {
            is_new &= self.guard.repo.objects.file(parent, path)? != Some(blob);
        }
        let unstage = format!("run `git rm --cached {}`", PathName::of(path).argument());
        let is_in_our_store = matches!(&self.extra_rules, ExtraRules::Checkout(rules) if rules.key_stores.own(path));
        if is_new && is_in_our_store && !attributes::is_exempt(path) {
            let finding = Finding::error(Kind::KeyStore, "holds one of git-seal's secret keys").hint(unstage);
            self.report(finding.at(path), Some(blob), None);
            return Ok(());
        } else if !is_new && !snapshot.whole {
            return Ok(());
        }
        self.shape_if_present(blob)?;
        let (what, is_usable) = match self.with_keys.get(&blob) {
            None => return Ok(()),
            Some(FoundKey::Group) => ("a group key".to_owned(), true),
            Some(FoundKey::Personal { owner, has_passphrase }) => {
                (format!("the personal key of {owner}"), !has_passphrase)
            }
        };
        let condition = if is_usable { "" } else { " for anyone who guesses its passphrase" };
        let message = format!("holds {what}, which opens the sealed files{condition}");
        let cure = format!("{unstage}, and move it out of the work tree");
        let finding = snapshot.leak(Kind::KeyStore, message, &cure).error_if(is_usable);
        self.report(finding.at(path), Some(blob), snapshot.commit);
        Ok(())
    }
}
