//! Changing one variable of a dotenv file.

use std::path::Path;

use seal_base::{Error, Explain, Result, text};
use seal_settings::dotenv;
use zeroize::Zeroizing;

use super::faults;
use super::writer::{self, Changed};
use crate::ops::Session;

pub struct Request<'r> {
    pub file: &'r Path,
    pub name: &'r str,
    pub trust: &'r [String],
}

impl Request<'_> {
    fn explained<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        work().during(format_args!("cannot change {}", text::os_path(self.file)))
    }

    /// Refuses what [`Self::run`] would, before anyone has typed a value.
    pub fn check(&self, session: &mut Session) -> Result<()> {
        self.explained(|| {
            let present = writer::prepare(session, self.trust, self.file)?;
            self.changed(&present.path, &present.plaintext, Some(""))?;
            writer::key_for(session, &present, &present.plaintext).map(drop)
        })
    }

    /// `None` takes the variable out.
    pub fn run(&self, session: &mut Session, value: Option<&str>) -> Result<Changed> {
        self.explained(|| {
            let present = writer::prepare(session, self.trust, self.file)?;
            if value.is_none() && present.on_disk.is_none() {
                return Err(faults::missing());
            }
            let content = self.changed(&present.path, &present.plaintext, value)?;
            writer::store(session, &present, &content)
        })
    }

    fn changed(&self, path: &[u8], content: &[u8], value: Option<&str>) -> Result<Zeroizing<Vec<u8>>> {
        let changed = match seal_settings::is_dotenv(path) {
            true => dotenv::with(content, self.name, value),
            false => Err(Error::failed("only a dotenv file can be changed setting by setting")),
        };
        changed.map(Zeroizing::new).hint(faults::how_to_edit(self.file))
    }
}
