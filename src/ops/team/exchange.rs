//! Adding some keys and removing others, with one rotation. All of it is staged, or nothing.

use seal_base::Result;
use serde::Serialize;

use super::grant::{self, Granted};
use super::requests::JoinRequest;
use super::{remove::Removal, removed::Removed};
use crate::ops::Session;

#[derive(Serialize)]
pub struct Exchanged {
    pub dry_run: bool,
    pub groups: Vec<Granted>,
    pub removal: Option<Removed>,
}

pub(super) struct Exchange {
    pub additions: Vec<grant::Plan>,
    pub removal: Option<Removal>,
}

impl Exchange {
    pub fn rehearse(self, session: &mut Session) -> Result<Exchanged> {
        let mut removal = self.removal.map(|removal| removal.rehearse(session)).transpose()?;
        for key in removal.iter_mut().flat_map(|removal| &mut removal.new_keys) {
            let plans = self.additions.iter().filter(|plan| plan.report.group == key.group);
            key.members.extend(plans.flat_map(|plan| &plan.report.added).map(|member| member.person.clone()));
        }
        Ok(Exchanged { dry_run: true, groups: self.additions.into_iter().map(|plan| plan.report).collect(), removal })
    }

    /// `choose_signer` runs when the newcomers are in, and can sign.
    pub fn apply(
        mut self,
        session: &mut Session,
        asked: &[JoinRequest],
        choose_signer: impl FnOnce(&Session) -> Result<()>,
    ) -> Result<Exchanged> {
        self.removal.as_mut().map(|removal| removal.take_back(session)).transpose()?;
        let staging = session.staging()?;
        grant::record(session, &self.additions)?;
        choose_signer(session)?;
        if let Some(removal) = &mut self.removal {
            removal.plan(session)?;
            removal.report.resealed.failed.pop().map_or(Ok(()), Err)?;
            removal.apply(session, &staging)?;
        }
        grant::stage(session, &staging, &self.additions, asked)?;
        staging.commit()?;
        let removal = self.removal.map(|removal| removal.conclude(session)).transpose()?;
        Ok(Exchanged { dry_run: false, groups: self.additions.into_iter().map(|plan| plan.report).collect(), removal })
    }
}
