//! SSH public keys in text: `.pub`, `authorized_keys` and `allowed_signers` files, PuTTY's export, and
//! any of these after a mail or a chat program has quoted or folded it.

use std::time::SystemTime;

use seal_base::{Error, Result, text};

use super::PublicKey;

/// An RSA key of 16,384 bits, folded at 40 columns.
const MOST_PIECES: usize = 72;
const REVOKED: &str = "is marked as revoked";
const QUOTES: [char; 7] = ['"', '\'', '`', '\u{2018}', '\u{2019}', '\u{201c}', '\u{201d}'];

pub enum Entry {
    /// With its owner's name, which may be empty.
    Key(PublicKey, String),
    /// Why a line gives no member.
    Skipped(String),
}

/// What keys are read for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Use,
    /// A line that is marked as expired or revoked counts too.
    Removal,
}

/// Whether a word is the first of a public key.
pub fn is_key_type(word: &str) -> bool {
    let is_name = word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-@.".contains(&byte));
    let starts = ["ssh-ed25519", "ssh-rsa", "ssh-dss", "ssh-mldsa", "ecdsa-sha2-", "sk-ssh-", "sk-ecdsa-"];
    is_name && starts.iter().any(|start| word.starts_with(start))
}

/// The lines of a text without indentation and mail quoting.
pub fn unquoted_lines(text: &str) -> Vec<&str> {
    let lines = text.split('\n').flat_map(|line| line.trim_end_matches('\r').split('\r'));
    lines.map(|line| line.trim_start_matches(|c: char| c.is_whitespace() || c == '>').trim_end()).collect()
}

/// A key that was commented out has been taken away from its owner.
pub fn is_comment(line: &str) -> bool {
    line.starts_with(['#', ';']) || line.starts_with("//")
}

/// Whether a line has the options that stand before a key.
fn has_options(line: &str) -> bool {
    let line = line.to_lowercase();
    let marks = ["=\"", "-forwarding", "no-pty", "restrict,", "expiry-time=", "valid-before=", "@revoked"];
    marks.iter().any(|mark| line.contains(mark))
}

pub fn entries(text: &str, purpose: Purpose) -> Result<Vec<Entry>> {
    let (lines, mut entries) = (unquoted_lines(text), Vec::new());
    // The options of the next key, where a mail program has folded its line before the key.
    let (mut folded, mut revoked) = (String::new(), Vec::new());
    for (at, &line) in lines.iter().enumerate() {
        let flawed = |flaw: &str| {
            Error::failed(format!("the SSH key at line {} {flaw}", at + 1)).hint("ask for the .pub file itself")
        };
        let damaged = || flawed("is damaged or cut short");
        let start = std::mem::take(&mut folded);
        let key = split_at_key(line, lines.get(at + 1).copied());
        if line.contains("BEGIN SSH2 PUBLIC KEY") && !is_comment(line) {
            entries.push(exported(&lines[at + 1..]).ok_or_else(damaged)?);
        } else if let Some((before, key_type, after)) = key.filter(|_| !is_comment(line)) {
            if let Some(why) = why_no_member(&format!("{start}{before}"), key_type, purpose) {
                revoked.extend(unfolded(after, &lines[at + 1..]).filter(|_| why == REVOKED).map(|(key, _)| key));
                entries.push(Entry::Skipped(format!("the key at line {} {why}", at + 1)));
                continue;
            }
            let (mut key, mut comment) = unfolded(after, &lines[at + 1..]).ok_or_else(damaged)?;
            // sops lists its recipients with commas between them.
            while let Some(list) = comment.trim_start().strip_prefix(',') {
                comment = "";
                let Some((_, _, after)) = split_at_key(list, None) else { break };
                entries.push(Entry::Key(key, String::new()));
                (key, comment) = unfolded(after, &[]).ok_or_else(damaged)?;
            }
            if comment.contains(" AAAA") {
                return Err(flawed("has another key on its line").hint("or give each key a line of its own"));
            }
            entries.push(Entry::Key(key, owner(before, comment).to_owned()));
        } else if key.is_none()
            && !line.is_empty()
            && !line.contains(" AAAA")
            && (has_options(line) || !start.is_empty())
        {
            folded = start + line + " ";
        }
    }
    entries.retain(|entry| !matches!(entry, Entry::Key(key, _) if revoked.contains(key)));
    Ok(entries)
}

/// What stands before a line's key, the key's type, and what follows that.
fn split_at_key<'l>(line: &'l str, next: Option<&str>) -> Option<(&'l str, &'l str, &'l str)> {
    let (mut in_value, mut previous) = (false, ' ');
    for (at, c) in line.char_indices() {
        // The value of an option, as in `command="..."`, can hold anything.
        if c == '"' && if in_value { previous != '\\' } else { previous == '=' } {
            in_value = !in_value;
        } else if !in_value && (previous.is_whitespace() || ":,[".contains(previous) || QUOTES.contains(&previous)) {
            const LONGEST_TYPE: usize = 64;
            let end = line[at..].char_indices().take(LONGEST_TYPE).find(|(_, c)| c.is_whitespace());
            let (word, after) = line[at..].split_at(end.map_or(line.len() - at, |(end, _)| end));
            let body = if after.is_empty() { next.unwrap_or_default() } else { after.trim_start() };
            // Every key starts with the length of its type's name.
            if body.starts_with("AAAA") && is_key_type(word) {
                return Some((&line[..at], word, after));
            }
        }
        previous = c;
    }
    None
}

fn why_no_member(before: &str, key_type: &str, purpose: Purpose) -> Option<&'static str> {
    let options = before.to_lowercase();
    let has = |option: &str| options.split([' ', '\t', ',', '@']).any(|word| word == option);
    let today = text::date(SystemTime::now()).replace('-', "");
    let has_passed = |option: &&str| {
        let date = options.split_once(*option).and_then(|(_, value)| value.trim_start_matches('"').get(..today.len()));
        date.is_some_and(|date| date <= today.as_str())
    };
    if key_type.contains("-cert-") {
        Some("is an SSH certificate, and not the key itself")
    } else if is_comment(before) {
        Some("follows options that are commented out")
    } else if has("cert-authority") {
        Some("belongs to a certificate authority, not to a person")
    } else if purpose == Purpose::Removal {
        None
    } else if options.starts_with("@revoked") {
        Some(REVOKED)
    } else if ["expiry-time=", "valid-before="].iter().any(has_passed) {
        Some("is marked as expired")
    } else {
        None
    }
}

/// The key that starts in `first` and may go on in the next lines, and what follows it on its last line.
fn unfolded<'l>(first: &'l str, next: &[&'l str]) -> Option<(PublicKey, &'l str)> {
    let is_base64 = |c: char| c.is_ascii_alphanumeric() || "+/=".contains(c);
    let (mut digits, mut rest, mut next) = (String::new(), first, next.iter());
    for _ in 0..MOST_PIECES {
        rest = rest.trim_start();
        if rest.is_empty() {
            rest = next.next()?;
        }
        let (piece, after) = rest.split_at(rest.find(|c| !is_base64(c)).unwrap_or(rest.len()));
        digits.push_str(piece);
        if let Some(key) = PublicKey::from_base64(&digits) {
            return Some((key, after));
        }
        rest = after;
    }
    None
}

/// The first principal of an `allowed_signers` line, or else the comment.
fn owner<'l>(before: &'l str, comment: &'l str) -> &'l str {
    let is_quoted = before.ends_with(QUOTES);
    let comment = if is_quoted { comment.rfind(QUOTES).map_or(comment, |end| &comment[..end]) } else { comment };
    let comment = comment.trim().trim_end_matches(QUOTES).trim_start_matches(['#', ' ']);
    let mut words = before.split_whitespace();
    let principal = words.next().unwrap_or_default().split(',').next().unwrap_or_default().trim_matches(QUOTES);
    let is_option = principal.contains(['=', ':', '*', '{']) || principal.starts_with("no-") || principal == "restrict";
    let is_prose = !words.all(|word| word.contains('='));
    if is_quoted || is_option || is_prose || !principal.contains('@') && !comment.is_empty() {
        comment
    } else {
        principal
    }
}

/// The key in the lines that follow the first of an RFC 4716 block.
fn exported(lines: &[&str]) -> Option<Entry> {
    let (mut headers, mut digits, mut continues) = (String::new(), String::new(), false);
    for line in lines.iter().take(2 * MOST_PIECES).take_while(|line| !line.contains("END SSH2 PUBLIC KEY")) {
        if continues || line.contains(':') {
            continues = line.ends_with('\\');
            headers.extend([line.trim_end_matches('\\'), if continues { "" } else { "\n" }]);
        } else {
            digits.push_str(line);
        }
    }
    let values = headers.lines().filter_map(|header| header.split_once(':'));
    let comment = values.filter(|(name, _)| name.eq_ignore_ascii_case("comment")).map(|(_, value)| value).next();
    Some(Entry::Key(PublicKey::from_base64(&digits)?, comment.unwrap_or_default().trim().trim_matches('"').to_owned()))
}
