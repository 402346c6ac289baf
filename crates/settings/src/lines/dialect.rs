//! What differs between the formats that have one setting a line.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Dotenv,
    Ini,
    Npm,
    Properties,
}

pub(super) const QUOTES: [char; 3] = ['"', '\'', '`'];

impl Dialect {
    pub(super) fn is_blank_or_comment(self, text: &str) -> bool {
        let marks: &[char] = match self {
            Self::Dotenv => &['#'],
            Self::Ini | Self::Npm => &['#', ';'],
            Self::Properties => &['#', '!'],
        };
        text.trim().is_empty() || text.trim_start().starts_with(marks)
    }

    /// A line's key and what follows its sign.
    pub(super) fn split(self, line: &str) -> Option<(&str, &str)> {
        let is_sign = |&(at, c): &(usize, char)| {
            let is_spaced = || line[at + 1..].chars().next().is_none_or(char::is_whitespace);
            // Not `user:password` or a URL.
            c == '='
                || c == ':'
                    && self != Self::Npm
                    && (is_spaced() || self == Self::Properties && line[..at].contains('.'))
        };
        let (at, _) = line.char_indices().find(is_sign)?;
        let key = line[..at].trim();
        let key = exported(key).filter(|_| self == Self::Dotenv).unwrap_or(key);
        let unquoted = QUOTES.iter().find_map(|&quote| key.strip_prefix(quote)?.strip_suffix(quote));
        Some((unquoted.unwrap_or(key), line[at + 1..].trim_start()))
    }

    /// The words of a key, without the marks that this dialect's names have. `None` if it has others.
    pub(super) fn words(self, key: &str) -> Option<String> {
        if self == Self::Dotenv {
            return Some(key.to_owned());
        }
        let indexed = key.strip_suffix(']').or(key.contains("].").then_some(key));
        let key =
            indexed.map_or_else(|| key.to_owned(), |key| key.replace("].", ".").replace("][", ".").replace('[', "."));
        match (self, key.strip_prefix("//"), key.strip_prefix('@')) {
            (Self::Npm, Some(registry), _) => {
                let (place, name) = registry.rsplit_once("/:")?;
                let (host, path) = place.split_once('/').unwrap_or((place, ""));
                let host = host
                    .rsplit_once(':')
                    .filter(|(_, port)| port.parse::<u16>().is_ok())
                    .map_or(host, |(host, _)| host);
                Some(format!("{host}.{}.{name}", path.replace('/', ".")))
            }
            (Self::Npm, _, Some(scoped)) => Some(scoped.replacen(':', ".", 1)),
            // A profile, to Quarkus.
            (Self::Properties, ..) if key.contains('.') => Some(key.strip_prefix('%').unwrap_or(&key).to_owned()),
            _ => Some(key),
        }
    }
}

pub(super) fn exported(text: &str) -> Option<&str> {
    text.strip_prefix("export").filter(|rest| rest.starts_with([' ', '\t'])).map(str::trim_start)
}

pub(super) fn before_comment(text: &str) -> &str {
    let comment = text.match_indices('#').find(|(at, _)| text[..*at].ends_with([' ', '\t']));
    text[..comment.map_or(text.len(), |(at, _)| at)].trim_end()
}
