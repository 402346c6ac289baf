//! OpenPGP certificate and key files as people send them.

use seal_base::{Error, Result, text};
use sequoia_openpgp::{Cert, cert::CertParser, parse::Parse};
use zeroize::Zeroizing;

/// Every certificate or secret key in a file. `None` if it is no OpenPGP file.
///
/// Errors never quote the parser, since the file may hold a secret key.
pub fn parse(file: &[u8]) -> Result<Option<Vec<Cert>>> {
    let export = "export it again with `git seal key export` or `gpg --armor --export`";
    let blocks = armored_blocks(file, "KEY BLOCK");
    let binary = blocks.is_empty();
    let sources: Vec<&[u8]> = if binary { vec![file] } else { blocks.iter().map(|block| block.as_bytes()).collect() };

    let mut certs: Vec<Cert> = Vec::new();
    for source in sources {
        let parsed = CertParser::from_bytes(source).and_then(Iterator::collect::<anyhow::Result<Vec<Cert>>>);
        match parsed {
            Ok(parsed) => parsed.into_iter().try_for_each(|cert| add_or_merge(&mut certs, cert))?,
            Err(_) if binary => {}
            Err(_) => {
                return Err(
                    Error::failed("a key in it is damaged, cut short or of an unsupported version").hint(export)
                );
            }
        }
    }
    Ok((!certs.is_empty()).then_some(certs))
}

pub(crate) fn add_or_merge(certs: &mut Vec<Cert>, cert: Cert) -> Result<()> {
    use seal_base::Context;
    match certs.iter_mut().find(|known| known.fingerprint() == cert.fingerprint()) {
        Some(known) => *known = known.clone().merge_public_and_secret(cert).context("cannot merge two certificates")?,
        None => certs.push(cert),
    }
    Ok(())
}

/// The armored blocks whose label ends in `kind`, freed of encoding, indentation, mail quoting and
/// the text around them.
pub fn armored_blocks(file: &[u8], kind: &str) -> Vec<Zeroizing<String>> {
    let decoded = Zeroizing::new(String::from_utf8_lossy(&text::to_utf8(file)).replace('\u{a0}', " "));
    let lines: Vec<&str> =
        decoded.split(['\n', '\r']).flat_map(|line| unflattened(line).unwrap_or(vec![line])).collect();
    let mut blocks: Vec<Zeroizing<String>> = Vec::new();
    let mut inside = false;
    let mut in_headers = false;
    for line in lines {
        let line = line.trim_start_matches(|c: char| c.is_whitespace() || matches!(c, '>' | '\u{feff}')).trim_end();
        // A signed mail escapes lines that start with a dash.
        let line = line.strip_prefix("- ").unwrap_or(line);
        let begin = line.find("-----BEGIN PGP ").filter(|_| line.trim_end_matches('-').ends_with(kind));
        if let Some(at) = begin {
            let mut block = Zeroizing::new(String::with_capacity(decoded.len().min(64 << 10)));
            block.extend([&line[at..], "\n\n"]);
            blocks.push(block);
            (inside, in_headers) = (true, true);
        } else if let Some(block) = blocks.last_mut().filter(|_| inside && !line.is_empty()) {
            in_headers &= line.contains(':');
            if !in_headers {
                block.extend([line, "\n"]);
            }
            inside = !line.starts_with("-----END PGP ");
        }
    }
    blocks
}

/// The lines of a block whose line breaks a form has turned into spaces. Its headers are dropped: they
/// end at the first long word of base64 that is no fingerprint.
fn unflattened(line: &str) -> Option<Vec<&str>> {
    const DASHES: &str = "-----";
    const SHORTEST_FULL_LINE: usize = 60;
    let (begin, end) = (line.find("-----BEGIN PGP ")?, line.find("-----END PGP ")?);
    let past_label = |start: usize| Some(start + 2 * DASHES.len() + line[start + DASHES.len()..].find(DASHES)?);
    let is_first_line = |word: &&str| {
        word.len() >= SHORTEST_FULL_LINE
            && word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+/=".contains(&byte))
            && !word.bytes().all(|byte| byte.is_ascii_hexdigit())
    };
    let body = line.get(past_label(begin)?..end)?.split_whitespace().skip_while(|word| !is_first_line(word));
    Some([&line[begin..past_label(begin)?]].into_iter().chain(body).chain([&line[end..past_label(end)?]]).collect())
}
