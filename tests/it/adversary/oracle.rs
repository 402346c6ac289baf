//! What each dishonest person can read of all that was ever pushed.

use super::{History, Outcome};
use crate::harness::oracle::{blobs, readable};
use crate::harness::*;

impl History<'_> {
    pub fn readable_by(&self, name: &str) -> String {
        readable(&blobs(&self.stage.team.server()), self.stage.secret_key(name))
    }

    pub fn assert_nothing_leaked(&self) -> Outcome {
        let pushed = blobs(&self.stage.team.server());
        for (place, blobs) in [
            ("the server", &pushed),
            ("alice", &blobs(&self.stage.honest[0])),
            ("carol", &blobs(&self.stage.honest[1])),
        ] {
            for marker in self.promised() {
                if blobs.iter().any(|blob| contains(blob, &marker.text)) {
                    return Err(format!("plaintext: {} is in an object of {place}", marker.text));
                }
            }
        }
        for name in ["bob", "dave", "mallory"] {
            let text = readable(&pushed, self.stage.secret_key(name));
            // Both were members from the start, so an oracle that reads nothing is broken.
            assert!(name == "mallory" || text.contains("TOKEN=first"));
            let mut forbidden = self.promised().filter(|marker| marker.outsiders.contains(&name));
            if let Some(marker) = forbidden.find(|marker| text.contains(&marker.text)) {
                return Err(format!("wrong reader: {name} can read {} of {}", marker.text, marker.group));
            }
        }
        Ok(())
    }
}
