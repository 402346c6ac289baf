//! A file that may be a message: what its start shows, and the rest as a stream.

use std::io::{self, Read};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use seal_base::{Error, Result};
use seal_format::blob::Shape;
use zeroize::Zeroizing;

use super::{Addressee, Kind, Source, armor, envelope::Envelope};
use crate::damage::damaged_message;

/// How much is read ahead. It holds the key packets of thousands of recipients.
const HEAD: u64 = 1 << 20;

pub struct Input {
    pub armored: bool,
    amid_text: Arc<AtomicBool>,
    pub(super) envelope: Envelope,
    /// The first packets, without armor. They may be those of a secret key.
    pub(super) head: Zeroizing<Vec<u8>>,
    rest: Metered,
}

/// Parsers and gpg report a failed read as damage, or not at all, so the cause is noted here.
#[derive(Default)]
pub(super) struct Meter {
    bytes: AtomicU64,
    failure: OnceLock<Error>,
}

impl Meter {
    pub fn bytes(&self) -> u64 {
        self.bytes.load(Ordering::Relaxed)
    }

    pub fn check(&self) -> Result<()> {
        self.failure.get().cloned().map_or(Ok(()), Err)
    }
}

pub(super) struct Metered(pub Source, pub Arc<Meter>);

impl Read for Metered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.check().map_err(io::Error::other)?;
        let count = self.0.read(buffer).inspect_err(|cause| {
            if cause.kind() != io::ErrorKind::Interrupted {
                let bad_armor = || damaged_message("its armor is cut short, or has a character that does not belong");
                self.1.failure.get_or_init(|| Error::inside(cause).unwrap_or_else(bad_armor));
            }
        })?;
        self.1.bytes.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}

impl Input {
    /// Reads the start of `file`, whose errors should wrap ours.
    pub fn read(mut file: Source) -> Result<Self> {
        let mut start = Zeroizing::new(Vec::new());
        (&mut file).take(HEAD).read_to_end(&mut start).map_err(Error::output)?;
        // A terminal would wait for more after the end of its input.
        let file: Source = if (start.len() as u64) < HEAD { Box::new(io::empty()) } else { file };
        let is_blob = matches!(Shape::of(&start), Shape::Sealed(_) | Shape::Malformed(_));
        let block = if is_blob { None } else { armor::find(&start) };
        let mut packets: Source = Box::new(io::Cursor::new(start.clone()).chain(file));
        let amid_text = Arc::new(AtomicBool::new(block.as_ref().is_some_and(|block| block.amid_text)));
        if block.is_some() {
            packets = armor::decode(&start, packets, amid_text.clone());
        }

        let mut rest = Metered(packets, Arc::default());
        let mut head = Zeroizing::new(Vec::new());
        // The meter keeps any failure for those who need more than the kind of file.
        let _ = (&mut rest).take(HEAD).read_to_end(&mut head);
        let envelope = if is_blob {
            Envelope::of_kind(Kind::SealedBlob)
        } else {
            Envelope::parse(&head, block.as_ref().map(|block| block.label.as_str()))
        };
        Ok(Self { armored: block.is_some(), amid_text, envelope, head, rest })
    }

    pub(super) fn meter(&self) -> &Arc<Meter> {
        &self.rest.1
    }

    pub fn kind(&self) -> Kind {
        self.envelope.kind
    }

    /// Whether there is text outside the armor, in what has been read so far.
    pub fn seems_amid_text(&self) -> bool {
        self.amid_text.load(Ordering::Relaxed)
    }

    /// The same for the whole file.
    pub fn finds_other_text(mut self) -> bool {
        if self.armored && !self.seems_amid_text() {
            // Armor that cannot be read is for decrypting to report.
            let _ = io::copy(&mut self.rest, &mut io::sink());
        }
        self.seems_amid_text()
    }

    pub fn start(&self) -> &[u8] {
        &self.head
    }

    pub fn addressees(&self) -> &[Addressee] {
        &self.envelope.addressees
    }

    /// How many passphrases open it.
    pub fn passphrases(&self) -> usize {
        self.envelope.passphrases()
    }

    /// Fails, with the reason, unless the start is that of a message that may be decrypted.
    pub fn require_message(&self) -> Result<()> {
        self.envelope.require_message_kind(&self.head)?;
        self.meter().check()?;
        self.envelope.require_protection()
    }

    /// The whole file, without armor.
    pub fn into_stream(self) -> impl Read + Send + Sync {
        io::Cursor::new(self.head).chain(self.rest)
    }
}
