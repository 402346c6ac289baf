//! The secrets within a text. Each stays known when the rest of the text changes.

use super::secrecy;
use crate::names;

const QUOTES: [char; 3] = ['"', '\'', '`'];
/// Shorter words that look generated are often names.
const SHORTEST_GENERATED: usize = 16;

#[derive(Default)]
pub struct Parts<'t> {
    /// Passwords in URLs, private keys, and what follows a name such as `password`.
    pub marked: Vec<&'t str>,
    /// Words that look generated.
    pub generated: Vec<&'t str>,
}

impl<'t> Parts<'t> {
    pub fn of(mut text: &'t str) -> Self {
        let mut parts = Self::default();
        // The lines of a PEM block do not count by themselves: all keys of a kind start alike.
        while let Some((before, label, body, after)) = pem_block(text) {
            parts.add_from(before);
            parts.marked.extend((!label.contains("CERTIFICATE") && !label.contains("PUBLIC")).then_some(body));
            text = after;
        }
        parts.add_from(text);
        let is_a_value =
            |part: &&str| !part.is_empty() && !secrecy::is_a_switch(part) && !secrecy::is_a_reference(part);
        parts.marked.retain(is_a_value);
        parts
    }

    fn add_from(&mut self, text: &'t str) {
        self.marked.extend(text.lines().flat_map(after_secret_names));
        for word in text.split(|c: char| c.is_whitespace() || QUOTES.contains(&c)) {
            let Some((_, url)) = word.split_once("://") else {
                self.generated.extend(word.split([',', ';', ':', '=', '<', '>', '(', ')']).filter(looks_generated));
                continue;
            };
            let (login, place) = url.rsplit_once('@').unwrap_or(("", url));
            let (user, password) = login.split_once(':').unwrap_or((login, ""));
            self.marked.push(password);
            // The first step is the host.
            let steps = place.split(['/', '?', '&', '=', '#']).skip(1);
            self.generated.extend(steps.chain([user]).filter(looks_generated));
        }
    }
}

fn looks_generated(word: &&str) -> bool {
    word.len() >= SHORTEST_GENERATED && names::is_generated(word)
}

/// The first block's label and what is between its markers, with the text before and after it.
fn pem_block(text: &str) -> Option<(&str, &str, &str, &str)> {
    let (before, rest) = text.split_once("-----BEGIN")?;
    let (label, rest) = rest.split_once("-----")?;
    let (body, after) = rest.split_once("-----END")?;
    Some((before, label, body, after))
}

/// The values in `password=VALUE;`, `"token": "VALUE"`, `<secret>VALUE<` and `.netrc`'s `password VALUE`.
fn after_secret_names(line: &str) -> Vec<&str> {
    const LONGEST_VALUE: usize = 4096;
    let signs = line.match_indices(['=', ':', '>', ' ']).filter(|&(at, sign)| match sign {
        " " => line[..at].strip_suffix("password").is_some_and(|rest| rest.is_empty() || rest.ends_with([' ', '\t'])),
        _ => {
            let before = line[..at].trim_end().trim_end_matches(QUOTES);
            let mut pieces = before.rsplit(|c: char| !c.is_alphanumeric() && !"_-".contains(c));
            let name = pieces.next().unwrap_or_default();
            // Not a URL's `//token:password@`, or `</password>`.
            secrecy::announces_a_secret(name) && !before[..before.len() - name.len()].ends_with('/')
        }
    });
    let value = |(at, _): (usize, &str)| {
        let rest = line[at + 1..].trim_start_matches([' ', '\t', '>']);
        let rest = &rest[..rest.floor_char_boundary(LONGEST_VALUE)];
        match rest.chars().next().filter(|first| QUOTES.contains(first)) {
            Some(quote) => rest[1..].split(quote).next(),
            None => rest.split([' ', '\t', ';', '&', ',', '<', '"', '\'']).next(),
        }
    };
    let is_a_value = |value: &&str| value.contains(char::is_alphanumeric) && !value.starts_with("//");
    signs.filter_map(value).filter(is_a_value).collect()
}
