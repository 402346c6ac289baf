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
        self.marked.extend(text.lines().flat_map(in_known_places));
        for word in text.split(|c: char| c.is_whitespace() || QUOTES.contains(&c)) {
            let Some((_, url)) = word.split_once("://") else {
                self.marked.extend(in_a_login(word));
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

/// The password of a text that is all `user:VALUE`, as for HTTP's basic authentication.
pub fn after_a_user(text: &str) -> Option<&str> {
    let (user, password) = text.trim().split_once(':')?;
    let is_a_login =
        !user.contains(QUOTES) && !text.trim().contains(char::is_whitespace) && !password.starts_with("//");
    Some(password).filter(|password| is_a_login && !password.is_empty())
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

/// As in Go's `user:VALUE@tcp(host)/db` and Oracle's `thin:user/VALUE@host`, and not in `mailto:user@host` or `image:tag@digest`.
fn in_a_login(word: &str) -> Option<&str> {
    let (login, place) = word.rsplit_once('@').filter(|(_, place)| !place.starts_with("sha256:"))?;
    let (user, password) = match login.split_once(":oracle:") {
        Some((_, login)) => login.split_once('/')?,
        None => login.split_once(':')?,
    };
    (!user.ends_with("mailto") && !place.is_empty()).then_some(password)
}

/// A line of `.pgpass`, SQL's `IDENTIFIED BY 'VALUE'`, and the options `mysql -pVALUE` and `curl -u user:VALUE`.
fn in_known_places(line: &str) -> Vec<&str> {
    let (mut found, words) = (Vec::new(), Vec::from_iter(line.split_whitespace()));
    if let ([_], [_, port, _, _, password]) = (&words[..], &Vec::from_iter(line.trim().splitn(5, ':'))[..]) {
        found.extend((*port == "*" || port.len() > 3 && port.parse::<u16>().is_ok()).then_some(*password));
    }
    let is_for_mysql = line.contains("mysql") || line.contains("mariadb");
    for (at, word) in words.iter().enumerate() {
        let (before, next) = (at.checked_sub(1).map_or("", |at| words[at]), words.get(at + 1).copied());
        found.extend(match *word {
            "-u" | "--user" => next.and_then(|login| Some(login.split_once(':')?.1)),
            _ if word.eq_ignore_ascii_case("by") && before.eq_ignore_ascii_case("identified") => next,
            _ => word.strip_prefix("-p").filter(|_| is_for_mysql),
        });
    }
    found.into_iter().map(|value| value.trim_end_matches(';').trim_matches(QUOTES)).collect()
}

/// The values in `password=VALUE;`, `"token": "VALUE"`, `<secret>VALUE<`, `('DB_PASSWORD', 'VALUE')`, `PASSWORD 'VALUE'`,
/// `--password VALUE`, Redis's `requirepass VALUE` and `.netrc`'s `password VALUE`.
fn after_secret_names(line: &str) -> Vec<&str> {
    const LONGEST_VALUE: usize = 4096;
    const LONGEST_NAME: usize = 200;
    let has_two_words = line.split_whitespace().take(3).count() == 2;
    let signs = line.match_indices(['=', ':', '>', ' ', ',']).filter(|&(at, sign)| {
        let (before, after) = (&line[line.ceil_char_boundary(at.saturating_sub(LONGEST_NAME))..at], &line[at + 1..]);
        let unquoted = if sign == " " { before } else { before.trim_end().trim_end_matches(QUOTES) };
        let name = unquoted.rsplit(|c: char| !c.is_alphanumeric() && !"_-".contains(c)).next().unwrap_or_default();
        let is_an_assignment = match sign {
            " " if after.starts_with(['=', ':']) => false,
            " " => name == "password" || name.starts_with("--") || has_two_words || after.starts_with(QUOTES),
            "," => before.ends_with(QUOTES) && unquoted.contains('(') && after.trim_start().starts_with(QUOTES),
            // Not a URL's `//token:password@`, or `</password>`.
            _ => !unquoted[..unquoted.len() - name.len()].ends_with('/'),
        };
        is_an_assignment && secrecy::announces_a_secret(name)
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
