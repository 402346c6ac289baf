//! Files that spare a refresh from repeating its work. Losing one costs only time.

use std::{collections::BTreeSet, fs::File, path::PathBuf, time::UNIX_EPOCH};

use bstr::ByteSlice;
use seal_base::{Result, files};
use seal_format::log::{RecordId, record};
use seal_git::{ObjectId, RefStamps};
use serde::{Deserialize, Serialize};

use crate::store::Store;

/// What has been searched in a clone with many refs: all that are stamped, and these tips.
#[derive(Serialize, Deserialize)]
pub(super) struct RecentTips {
    /// A digest of the unpublished changes that they were searched for.
    pub own_changes: String,
    #[serde(rename = "bulk")]
    pub stamps: RefStamps,
    pub tips: Vec<String>,
}

impl Store<'_> {
    /// The tips stand for less than it seems if a shallow clone has been deepened since, or if they
    /// were searched for another log, or by a version that reads fewer formats.
    fn tips_header(&self, root: RecordId) -> String {
        let shallow = blake3::hash(&std::fs::read(self.repo.common_dir.join("shallow")).unwrap_or_default());
        format!("git-seal {} format {} root {root} shallow {shallow}\n", env!("CARGO_PKG_VERSION"), record::FORMAT)
    }

    /// The commits whose history has been searched for records.
    pub(super) fn searched_tips(&self, root: RecordId) -> BTreeSet<ObjectId> {
        let content = std::fs::read(self.directory.join("tips")).unwrap_or_default();
        let lines = content.strip_prefix(self.tips_header(root).as_bytes()).unwrap_or_default().lines();
        lines.filter_map(|line| ObjectId::from_hex(line).ok()).collect()
    }

    /// The void records that were verified and not kept, each with its blob.
    pub(super) fn set_aside(&self) -> BTreeSet<(RecordId, ObjectId)> {
        let content = std::fs::read(self.directory.join("void")).unwrap_or_default();
        let parse = |line: &[u8]| {
            let (name, blob) = line.split_once_str(" ")?;
            Some((RecordId::from_file_name(name)?, ObjectId::from_hex(blob).ok()?))
        };
        content.lines().filter_map(parse).collect()
    }

    /// Only a cache, which spares verifying them again.
    pub(super) fn save_set_aside(&self, records: &BTreeSet<(RecordId, ObjectId)>) {
        let lines: String = records.iter().map(|(name, blob)| format!("{name}.toml {blob}\n")).collect();
        let _ = std::fs::write(self.directory.join("void"), lines);
    }

    /// So that all history is searched again.
    pub(in crate::knowledge) fn forget_searches(&self) -> Result<()> {
        ["tips", "recent-tips", "void"]
            .iter()
            .try_for_each(|name| files::remove_if_present(&self.directory.join(name)).map(drop))
    }

    /// Whether git may have fetched since the tips were saved.
    pub(super) fn fetched_since_search(&self) -> bool {
        let time = |path: PathBuf| std::fs::metadata(path).and_then(|file| file.modified()).ok();
        let mut fetches = self.repo.git_dirs().into_iter().filter_map(|dir| time(dir.join("FETCH_HEAD")));
        fetches.any(|fetched| Some(fetched) >= time(self.directory.join("tips")))
    }

    /// After a search that did not look at the reflogs.
    pub(super) fn count_every_fetch_as_new(&self) {
        let tips = self.directory.join("tips");
        if File::options().write(true).open(&tips).and_then(|file| file.set_modified(UNIX_EPOCH)).is_err() {
            let _ = std::fs::remove_file(tips);
        }
    }

    /// Only a cache. A failed, torn or mixed write leaves fewer tips, which are searched again, or
    /// earlier ones, which have been searched too.
    pub(super) fn save_searched_tips(&self, root: RecordId, tips: &BTreeSet<ObjectId>) {
        let (header, mut digits) = (self.tips_header(root), gix_hash::Kind::hex_buf());
        let mut content =
            String::with_capacity(header.len() + tips.len() * (self.repo.objects.hash.len_in_hex() + 1)) + &header;
        tips.iter().for_each(|tip| content.extend([&*tip.hex_to_buf(&mut digits), "\n"]));
        let _ = files::rewrite_cache(&self.directory.join("tips"), header.len(), content.as_bytes());
    }

    pub(super) fn recent(&self, root: RecordId) -> Option<RecentTips> {
        let content = std::fs::read(self.directory.join("recent-tips")).ok()?;
        serde_json::from_slice(content.strip_prefix(self.tips_header(root).as_bytes())?).ok()
    }

    /// Only a cache.
    pub(super) fn save_recent(&self, root: RecordId, recent: &RecentTips) {
        let (header, body) = (self.tips_header(root), serde_json::to_string(recent).unwrap_or_default());
        let _ = files::rewrite_cache(
            &self.directory.join("recent-tips"),
            header.len(),
            (header.clone() + &body).as_bytes(),
        );
    }
}
