//! Whose secret the content of a work-tree file is, whatever its path says.

use std::cell::OnceCell;

use bstr::BStr;
use seal_base::Result;
use seal_format::blob::Shape;
use seal_format::policy::{SHORTEST_COPY, Subject};
use seal_git::Checkout;

use crate::{RuleSet, Vault, stored_shape};

/// Good for one index.
#[derive(Default)]
pub struct Origins {
    sealed_in_index: OnceCell<Vec<(Shape, String)>>,
}

impl Origins {
    /// For content in the work tree, which descends from what was opened there and from the index's
    /// blobs. `previous` has the shapes of those blobs.
    pub fn subject(
        &self,
        rules: &RuleSet,
        vault: &Vault,
        checkout: &Checkout,
        path: &BStr,
        plaintext: &[u8],
        previous: impl IntoIterator<Item = Shape>,
    ) -> Result<Subject> {
        let mut origins: Vec<String> = vault.known.opened_at(checkout, path).into_iter().collect();
        let entries = checkout.entries_at(path)?;
        for shape in previous {
            if matches!(shape, Shape::GitCrypt(_)) {
                for entry in entries.iter().filter(|entry| entry.stage != 1) {
                    origins.extend(vault.group_of_stored(entry.id)?);
                }
            }
            origins.extend(vault.group_of_shape(shape));
        }
        let mut subject = rules.subject(path, origins)?;
        if entries.iter().all(|entry| entry.intent_to_add) && subject.protection.group().is_some() {
            let sources = self.blobs_with(rules, vault, plaintext)?;
            if !sources.iter().any(|(_, group)| Some(group.as_str()) == subject.protection.group()) {
                subject.copy_of = sources.first().map(|(shape, _)| *shape);
                subject.origins.extend(sources.into_iter().map(|(_, group)| group));
            }
        }
        Ok(subject)
    }

    /// The blobs with this very content, of which a new file is then a copy, each with its group.
    fn blobs_with(&self, rules: &RuleSet, vault: &Vault, plaintext: &[u8]) -> Result<Vec<(Shape, String)>> {
        if vault.keys.held().groups.len() < 2 || plaintext.len() < SHORTEST_COPY {
            return Ok(Vec::new());
        }
        if self.sealed_in_index.get().is_none() {
            let mut sealed = Vec::new();
            for (entry, _) in rules.entries(vault)? {
                let shape = stored_shape(&vault.repo.objects, entry.id)?;
                sealed.extend(
                    vault.opener().group_of(shape, || vault.repo.objects.read(entry.id))?.map(|group| (shape, group)),
                );
            }
            self.sealed_in_index.get_or_init(|| sealed);
        }
        let mut found: Vec<(Shape, String)> = Vec::new();
        for (shape, group) in self.sealed_in_index.get().into_iter().flatten() {
            if found.iter().all(|(_, known)| known != group) && vault.keys.held().rebuild(*shape, plaintext)?.is_some()
            {
                found.push((*shape, group.clone()));
            }
        }
        Ok(found)
    }
}
