//! ASCII armor as it arrives: in UTF-16, with any line ends, indented, quoted in a mail, or amid other text.

use std::io::{self, BufRead, BufReader, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use base64::engine::{GeneralPurpose, general_purpose::NO_PAD};
use base64::{alphabet, read::DecoderReader};
use bstr::ByteSlice;
use seal_base::Error;
use seal_base::text::{self, Encoding};

pub type Source = Box<dyn Read + Send + Sync>;

const BEGIN: &[u8] = b"-----BEGIN PGP ";
const END: &[u8] = b"-----END PGP ";
/// A longer line is read in pieces.
const LONGEST_LINE: usize = 64 << 10;
static BASE64: GeneralPurpose = GeneralPurpose::new(&alphabet::STANDARD, NO_PAD.with_decode_allow_trailing_bits(true));

/// The first armored block in the start of a file.
pub struct Block {
    /// What follows `BEGIN PGP`.
    pub label: String,
    /// Whether the file has text outside the block, as far as its start shows.
    pub amid_text: bool,
}

fn trimmed(line: &[u8]) -> &[u8] {
    // The bytes of a no-break space, in UTF-8 and in Latin-1.
    let is_blank = |byte: &u8| byte.is_ascii_whitespace() || matches!(byte, 0xc2 | 0xa0);
    let start = line.iter().position(|byte| !is_blank(byte) && *byte != b'>').unwrap_or(line.len());
    let end = line.iter().rposition(|byte| !is_blank(byte)).map_or(start, |last| start.max(last + 1));
    // A signed mail escapes lines that start with a dash.
    line[start..end].strip_prefix(b"- ").unwrap_or(&line[start..end])
}

fn label(line: &[u8]) -> Option<&[u8]> {
    line.split_once_str(BEGIN)?.1.strip_suffix(b"-----")
}

pub fn find(start: &[u8]) -> Option<Block> {
    let decoded = zeroize::Zeroizing::new(text::to_utf8(start).into_owned());
    let lines = || decoded.split(|byte| matches!(byte, b'\n' | b'\r')).map(trimmed).filter(|line| !line.is_empty());
    // Armor that follows binary data is the content of something else.
    let mut leading = lines().take_while(|line| !line.contains(&0)).enumerate();
    let (before, first, label) = leading.find_map(|(at, line)| Some((at, line, label(line)?)))?;
    let after = lines().skip_while(|line| !line.starts_with(END)).nth(1).is_some();
    Some(Block {
        label: label.to_str_lossy().into_owned(),
        amid_text: before > 0 || after || !first.starts_with(BEGIN),
    })
}

/// The packets in an armored file that begins with `start`. RFC 9580 says to ignore the checksum.
/// `amid_text` is set when text turns up after the block.
pub fn decode(start: &[u8], file: Source, amid_text: Arc<AtomicBool>) -> Source {
    let file: Source = match Encoding::of(start) {
        Encoding::Utf16 { little_endian, .. } => {
            Box::new(Utf16Reader { units: BufReader::new(file), low_byte: usize::from(!little_endian) })
        }
        Encoding::Bytes => file,
    };
    let file = BufReader::with_capacity(LONGEST_LINE, file);
    let digits =
        Base64Reader { file, section: Section::Before, line: Vec::new(), pending: io::Cursor::default(), amid_text };
    Box::new(DecoderReader::new(digits, &BASE64))
}

/// UTF-16 with one byte for each unit, which is all that armor needs.
struct Utf16Reader {
    units: BufReader<Source>,
    low_byte: usize,
}

impl Read for Utf16Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        for (done, byte) in buffer.iter_mut().enumerate() {
            let mut unit = [0; 2];
            match self.units.read_exact(&mut unit) {
                Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => return Ok(done),
                read => read?,
            }
            *byte = if unit[1 - self.low_byte] == 0 { unit[self.low_byte] } else { b'?' };
        }
        Ok(buffer.len())
    }
}

#[derive(Clone, Copy)]
enum Section {
    Before,
    Headers,
    Body,
    After,
}

/// The base 64 digits of the block, without padding.
struct Base64Reader {
    file: BufReader<Source>,
    section: Section,
    line: Vec<u8>,
    pending: io::Cursor<Vec<u8>>,
    amid_text: Arc<AtomicBool>,
}

impl Base64Reader {
    /// False at the end of the file.
    fn next_line(&mut self) -> io::Result<bool> {
        self.line.clear();
        while self.line.len() < LONGEST_LINE {
            let available = self.file.fill_buf()?;
            if available.is_empty() {
                return Ok(!self.line.is_empty());
            }
            let end = available.find_byteset(b"\r\n");
            let taken = end.map_or(available.len(), |end| end + 1);
            self.line.extend_from_slice(&available[..taken]);
            self.file.consume(taken);
            if end.is_some() {
                break;
            }
        }
        Ok(true)
    }

    fn digest_line(&mut self) -> io::Result<()> {
        let line = trimmed(&self.line);
        if matches!(self.section, Section::After) && !line.is_empty() {
            self.amid_text.store(true, Ordering::Relaxed);
        }
        match self.section {
            Section::Before if label(line).is_some() => self.section = Section::Headers,
            // Whoever edited the first message and saved it would lose the second.
            _ if label(line).is_some() => {
                let error = Error::failed("it holds more than one armored block").hint("put each in a file of its own");
                return Err(io::Error::other(error));
            }
            Section::Before | Section::After => {}
            _ if line.starts_with(END) => self.section = Section::After,
            Section::Headers if line.is_empty() || line.contains(&b':') => {}
            _ if line.starts_with(b"=") => {}
            _ => {
                self.section = Section::Body;
                self.pending.get_mut().extend(line.iter().filter(|byte| !matches!(byte, b'=' | b' ' | b'\t')));
            }
        }
        Ok(())
    }
}

impl Read for Base64Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.pending.fill_buf()?.is_empty() {
            self.pending.get_mut().clear();
            self.pending.set_position(0);
            while self.pending.get_ref().len() < buffer.len() && self.next_line()? {
                self.digest_line()?;
            }
        }
        self.pending.read(buffer)
    }
}
