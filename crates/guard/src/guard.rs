//! What every check starts from.

use seal_base::{Console, Result};
use seal_filter::Vault;
use seal_format::Backend;
use seal_git::{Checkout, Repo};

pub struct Guard<'a> {
    pub repo: &'a Repo,
    pub(crate) console: &'a Console,
    pub(crate) checkout: Checkout<'a>,
    pub(crate) vault: Vault<'a>,
}

impl<'a> Guard<'a> {
    pub fn new(repo: &'a Repo, console: &'a Console, backend: Option<&'a dyn Backend>) -> Result<Self> {
        let mut vault = Vault::new(repo, console, backend)?;
        // It takes the keys to notice a copy of a secret, in a locked work tree too.
        vault.keys.show_stored();
        Ok(Self { repo, console, checkout: Checkout::new(repo).at_hand(), vault })
    }
}
