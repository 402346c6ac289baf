//! The options of the commands that need no unlock.

use seal_base::Result;

use super::Context;
use crate::ops::secrets::{self, Reader};
use crate::ops::{Session, unpacked::Unpacked};

#[derive(clap::Args)]
pub struct Access {
    /// Accept only a log that has this record, and prefer it to records that contradict it
    #[arg(long, value_name = "RECORD")]
    trust: Vec<String>,
    /// Use only the SSH, age or OpenPGP key in this file
    #[arg(long, value_name = "FILE")]
    pub key: Option<String>,
}

impl Access {
    /// Returns the arguments of `--trust`. To be called once, since the key may come from a pipe.
    pub fn take_key(&self, context: &Context) -> Result<&[String]> {
        // The keychain then shares its config. Any error comes again where a clone is needed.
        let _ = context.repo();
        self.key.as_deref().map(|who| context.personal_keys()?.use_only(who)).transpose()?;
        Ok(&self.trust)
    }

    /// Verifies the log in the session that `start` gives.
    pub fn enter<'c>(
        &self,
        context: &'c Context,
        start: fn(&'c Context) -> Result<Session<'c>>,
    ) -> Result<Session<'c>> {
        let trust = self.take_key(context)?;
        let mut session = start(context)?;
        session.repo.work_tree()?;
        secrets::enter(&mut session, trust)?;
        session.reread_rules();
        Ok(session)
    }

    pub fn reader<'c>(&self, context: &'c Context) -> Result<Reader<'c>> {
        let trust = self.take_key(context)?;
        // With GIT_DIR, a clone's work tree has no .git either.
        let is_no_work_tree = |tree: &Unpacked| !context.repo().is_ok_and(|repo| tree.is_work_tree_of(repo));
        match Unpacked::around(".".as_ref()).filter(is_no_work_tree) {
            Some(tree) => Reader::of_unpacked(tree, context.personal_keys()?, trust),
            None => Reader::of_clone(context.session()?, trust),
        }
    }
}
