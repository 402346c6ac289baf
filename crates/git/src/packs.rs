//! Reading the many versions of a tree that a search through history needs.
//!
//! A pack stores most of them as a chain of changes. gix's database keeps only the end of a chain that it
//! has replayed, so in one direction of time it would replay the whole chain for each version. Here every
//! link is kept.

use std::{fs, path::Path};

use gix_pack::Bundle;
use gix_pack::cache::{DecodeEntry, lru::MemoryCappedHashmap};
use gix_pack::data::{self, entry::Header};

use crate::ObjectId;

const CACHED_BYTES: usize = 48 << 20;

pub struct Packs {
    /// The largest first.
    bundles: Vec<Bundle>,
    cache: MemoryCappedHashmap,
    inflate: gix_zlib::Inflate,
}

impl Packs {
    /// Those that cannot be opened are left out.
    pub(crate) fn open(objects_dir: &Path, hash: gix_hash::Kind) -> Self {
        let files = fs::read_dir(objects_dir.join("pack")).into_iter().flatten().flatten().map(|file| file.path());
        let indexes = files.filter(|file| file.extension().is_some_and(|ending| ending == "idx"));
        let mut bundles: Vec<Bundle> = indexes.filter_map(|index| Bundle::at(index, hash).ok()).collect();
        bundles.sort_by_key(|bundle| std::cmp::Reverse(bundle.index.num_objects()));
        bundles.iter_mut().zip(0..).for_each(|(bundle, id)| bundle.pack.id = id);
        Self { bundles, cache: MemoryCappedHashmap::new(CACHED_BYTES), inflate: Default::default() }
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

    /// Whether a pack shows that an object is shorter than this, or stores it as a change to a similar one.
    pub fn is_delta_or_shorter(&self, id: ObjectId, length: usize) -> bool {
        find(&self.bundles, id)
            .is_some_and(|(_, entry)| entry.header.is_delta() || entry.decompressed_size < length as u64)
    }
}

fn find(bundles: &[Bundle], id: ObjectId) -> Option<(&data::File, data::Entry)> {
    bundles.iter().find_map(|Bundle { pack, index }| {
        Some((pack, pack.entry(index.pack_offset_at_index(index.lookup(id)?)).ok()?))
    })
}
