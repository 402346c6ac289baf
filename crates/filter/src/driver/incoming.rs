//! The memory that a file is collected in.

use memmap2::MmapMut;
use seal_base::{Context, Result, platform};

/// The size limit is checked each time this much more has arrived, and not at all for small files.
const LARGE: usize = 4 << 20;
/// The address space for a file in huge pages.
const RESERVED: u64 = 5 << 30;

/// Small files reuse one vector. Large ones go into huge pages where the system has them, since
/// faulting in ordinary pages takes longer than the cryptography.
#[derive(Default)]
pub struct Incoming {
    vector: Vec<u8>,
    /// The huge pages that hold a large file, and how many of their bytes are filled.
    huge: Option<(MmapMut, usize)>,
}

impl Incoming {
    /// Collects one file. `more` appends to a buffer and says whether there was anything; `admit`
    /// may refuse a file by its size so far.
    pub fn receive(
        &mut self,
        mut more: impl FnMut(&mut Vec<u8>) -> Result<bool>,
        admit: impl Fn(usize) -> Result<()>,
    ) -> Result<&mut [u8]> {
        self.vector.clear();
        self.huge = None;
        let mut next_check = LARGE;
        while more(&mut self.vector)? {
            let received = self.vector.len() + self.huge.as_ref().map_or(0, |(_, filled)| *filled);
            if received >= next_check {
                admit(received)?;
                if next_check == LARGE {
                    self.huge = platform::huge_pages(RESERVED).map(|pages| (pages, 0));
                }
                self.vector.try_reserve(2 * LARGE).context("the file does not fit in memory")?;
                next_check += LARGE;
            }
            match &mut self.huge {
                Some((pages, filled)) if received <= pages.len() => {
                    pages[*filled..received].copy_from_slice(&self.vector);
                    *filled = received;
                    self.vector.clear();
                }
                // No blob is this large, but a checkout has to get through whatever was committed.
                Some((pages, filled)) => {
                    self.vector = [&pages[..*filled], &self.vector].concat();
                    self.huge = None;
                }
                None => {}
            }
        }
        Ok(match &mut self.huge {
            Some((pages, filled)) => &mut pages[..*filled],
            None => &mut self.vector,
        })
    }
}
