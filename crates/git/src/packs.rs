//! Reading the many versions of a tree that a search through history needs.
//!
//! A pack stores most of them as a chain of changes. gix's database keeps only the end of a chain that it
//! has replayed, so in one direction of time it would replay the whole chain for each version. Here every
//! link is kept.

use std::{collections::HashMap, fs, path::Path};

use gix_pack::Bundle;
use gix_pack::cache::{DecodeEntry, lru::MemoryCappedHashmap};
use gix_pack::data::{self, entry::Header};

use crate::ObjectId;

const CACHED_BYTES: usize = 48 << 20;
/// Enough of a compressed object to give its start.
const FIRST_BYTES: u64 = 1024;

pub struct Packs {
    /// The largest first.
    bundles: Vec<Bundle>,
    cache: MemoryCappedHashmap,
    inflate: gix_zlib::Inflate,
    /// What [`Self::may_start_as`] has found, by pack and offset.
    starts: HashMap<(u32, data::Offset), bool>,
}

impl Packs {
    /// Those that cannot be opened are left out.
    pub(crate) fn open(objects_dir: &Path, hash: gix_hash::Kind) -> Self {
        let files = fs::read_dir(objects_dir.join("pack")).into_iter().flatten().flatten().map(|file| file.path());
        let indexes = files.filter(|file| file.extension().is_some_and(|ending| ending == "idx"));
        let mut bundles: Vec<Bundle> = indexes.filter_map(|index| Bundle::at(index, hash).ok()).collect();
        bundles.sort_by_key(|bundle| std::cmp::Reverse(bundle.index.num_objects()));
        bundles.iter_mut().zip(0..).for_each(|(bundle, id)| bundle.pack.id = id);
        Self {
            bundles,
            cache: MemoryCappedHashmap::new(CACHED_BYTES),
            inflate: Default::default(),
            starts: HashMap::new(),
        }
    }

    /// `None` for an object that has to be read in the ordinary way.
    pub fn read(&mut self, id: ObjectId) -> Option<Vec<u8>> {
        let (pack, mut entry) = find(&self.bundles, id)?;
        let (mut content, mut chain) = (Vec::new(), Vec::new());
        while self.cache.get(pack.id, entry.data_offset, &mut content).is_none() {
            chain.push(entry.clone());
            let Header::OfsDelta { base_distance } = entry.header else { break };
            // A distance of nothing would never end.
            entry = pack.entry(entry.checked_base_pack_offset(base_distance).filter(|_| base_distance > 0)?).ok()?;
        }
        for link in chain.into_iter().rev() {
            let (offset, is_whole) = (link.data_offset, link.header.is_base());
            let decoded =
                pack.decode_entry(link, &mut content, &mut self.inflate, &|_, _| Ok(None), &mut self.cache).ok()?;
            if is_whole {
                self.cache.put(pack.id, offset, &content, decoded.kind, decoded.compressed_size);
            }
        }
        Some(content)
    }

    /// False if a pack stores an object as a change to one whose start fails a test, or shows that it is shorter than `length`.
    /// Each call must have the same test.
    pub fn may_start_as(&mut self, id: ObjectId, length: usize, test: fn(&[u8]) -> bool) -> bool {
        let Some((pack, mut entry)) = find(&self.bundles, id) else { return true };
        if entry.header.is_base() {
            return entry.decompressed_size >= length as u64;
        }
        let mut chain = Vec::new();
        let answer = loop {
            if let Some(known) = self.starts.get(&(pack.id, entry.data_offset)) {
                break *known;
            }
            chain.push((pack.id, entry.data_offset));
            let Header::OfsDelta { base_distance } = entry.header else {
                let mut start = vec![0; length.min(entry.decompressed_size as usize)];
                let end = (entry.data_offset + FIRST_BYTES).min(pack.pack_end() as u64);
                self.inflate.reset();
                let stored = pack.entry_slice(entry.data_offset..end).filter(|_| entry.header.is_base());
                let filled = stored.and_then(|stored| self.inflate.once(stored, &mut start).ok());
                break filled.is_none_or(|(.., filled)| filled < start.len() || test(&start));
            };
            let offset = entry.checked_base_pack_offset(base_distance).filter(|_| base_distance > 0);
            let Some(base) = offset.and_then(|offset| pack.entry(offset).ok()) else { break true };
            entry = base;
        };
        self.starts.extend(chain.into_iter().map(|link| (link, answer)));
        answer
    }
}

fn find(bundles: &[Bundle], id: ObjectId) -> Option<(&data::File, data::Entry)> {
    bundles.iter().find_map(|Bundle { pack, index }| {
        Some((pack, pack.entry(index.pack_offset_at_index(index.lookup(id)?)).ok()?))
    })
}
