//! Telling without reading them that most of a clone's many refs are as they were.
//!
//! Git changes a ref by renaming a file into place. That shows in the times of `packed-refs`, or of the
//! directory that holds the ref.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use seal_base::{files::Stamp, platform::files::DIRECTORIES_HAVE_TIMES};
use serde::{Deserialize, Serialize};

use crate::Repo;

/// A directory with more entries is stamped, with all that is below it.
const FEW: usize = 64;

/// `packed-refs` and the crowded directories, each as it was.
#[derive(Clone, Serialize, Deserialize)]
pub struct RefStamps(Vec<(PathBuf, Stamp)>);

impl RefStamps {
    /// `None` unless all of it has been as it is since before `since`.
    pub fn of(repo: &Repo, since: SystemTime) -> Option<Self> {
        let mut places = vec![repo.common_dir.join("packed-refs")];
        add_crowded(&repo.common_dir.join("refs"), false, &mut places)?;
        let stamps = places.iter().map(|place| (place.clone(), Stamp::of(place)));
        Some(Self(stamps.collect())).filter(|stamped| stamped.0.iter().all(|(_, stamp)| is_settled(stamp, since)))
    }

    /// A copy of the clone has other paths, so it never counts as unchanged.
    pub(super) fn is_unchanged(&self, repo: &Repo) -> bool {
        self.holds(&repo.common_dir.join("packed-refs"))
            && self.0.iter().all(|(place, stamp)| Stamp::of(place) == *stamp)
    }

    pub(super) fn holds(&self, place: &Path) -> bool {
        self.0.iter().any(|(held, _)| held == place)
    }
}

/// Two changes in one tick of the file system's clock leave the same times. Some count whole seconds.
fn is_settled(stamp: &Stamp, since: SystemTime) -> bool {
    stamp.last_change().is_none_or(|time| {
        let tick = if time.subsec_nanos() == 0 { Duration::from_secs(2) } else { Duration::from_millis(20) };
        since.duration_since(SystemTime::UNIX_EPOCH).is_ok_and(|since| time.saturating_add(tick) < since)
    })
}

fn add_crowded(directory: &Path, is_stamped: bool, places: &mut Vec<PathBuf>) -> Option<()> {
    let entries: Vec<fs::DirEntry> = fs::read_dir(directory).ok()?.collect::<Result<_, _>>().ok()?;
    let is_stamped = is_stamped || DIRECTORIES_HAVE_TIMES && entries.len() > FEW;
    places.extend(is_stamped.then(|| directory.to_owned()));
    for entry in entries {
        match entry.file_type().ok()? {
            kind if kind.is_dir() => add_crowded(&entry.path(), is_stamped, places)?,
            kind if kind.is_file() => {}
            _ => return None,
        }
    }
    Some(())
}
