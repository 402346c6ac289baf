//! Whether a word reads as the name of a setting, as opposed to a piece of a password or a token.
//!
//! Each parser decides first, by where a word stands. These tests are the second line of defence.

/// A longer key is more likely a token or a sentence than a name.
const LONGEST_NAME: usize = 80;

/// The lengths of the words and numbers in `camelCase2`, and whether a word in lower case follows a digit.
fn pieces(part: &str) -> (Vec<usize>, bool) {
    let (mut lengths, mut resumes_in_lower_case) = (Vec::<usize>::new(), false);
    let chars: Vec<char> = part.chars().collect();
    for (at, &c) in chars.iter().enumerate() {
        let (before, is_before_lower) =
            (at.checked_sub(1).map(|at| chars[at]), chars.get(at + 1).is_some_and(|c| c.is_lowercase()));
        let starts_a_piece = before.is_none_or(|before| {
            before.is_numeric() != c.is_numeric() || c.is_uppercase() && (before.is_lowercase() || is_before_lower)
        });
        resumes_in_lower_case |= before.is_some_and(char::is_numeric) && c.is_lowercase() && is_before_lower;
        match lengths.last_mut().filter(|_| !starts_a_piece) {
            Some(length) => *length += 1,
            None => lengths.push(1),
        }
    }
    (lengths, resumes_in_lower_case)
}

fn parts(key: &str) -> impl Iterator<Item = &str> {
    key.split(|c: char| !c.is_alphanumeric()).filter(|part| !part.is_empty())
}

/// The words of `db.adminPassword2`, in lower case and without its numbers.
pub fn words(name: &str) -> Vec<String> {
    let mut words = Vec::new();
    for part in parts(name) {
        let mut chars = part.chars();
        words.extend(pieces(part).0.into_iter().map(|length| String::from_iter(chars.by_ref().take(length))));
    }
    words.into_iter().filter(|word| !word.starts_with(char::is_numeric)).map(|word| word.to_lowercase()).collect()
}

pub fn is_of_mixed_case(text: &str) -> bool {
    text.contains(char::is_lowercase) && text.contains(char::is_uppercase)
}

/// Generated text changes between letters, capitals and digits at about every second character.
pub fn is_generated(key: &str) -> bool {
    let is_hexadecimal = key.len() >= 16 && key.chars().all(|c| c.is_ascii_hexdigit() || c == '-');
    is_hexadecimal
        || parts(key).any(|part| {
            let (count, length) = (pieces(part).0.len(), part.chars().count());
            let is_one_long_word = length >= 20 && !part.contains(char::is_lowercase);
            count >= 5 && length * 2 < count * 5 || count >= 8 && length < count * 3 || is_one_long_word && count > 1
        })
}

/// For a key that the format marks as one, as JSON's quotes do. A URL, `NAME=value` or a comment is no name even so.
pub fn is_marked_name(key: &str) -> bool {
    let is_comment = key.split_whitespace().count() > if key.starts_with(['/', '#', '_']) { 1 } else { 4 };
    !is_comment && key.len() <= LONGEST_NAME && !key.contains(['\n', '=']) && !key.contains("://") && !is_generated(key)
}

/// For a word that only its position marks as a name, so that a value on a line of its own would pass for one.
pub fn is_plain_name(key: &str) -> bool {
    let is_a_word = |part: &str| {
        let (lengths, resumes_in_lower_case) = pieces(part);
        let has_a_word = lengths.iter().any(|&length| length >= 3)
            && part.contains(|c: char| !c.is_ascii() || "aeiouyAEIOUY".contains(c));
        let is_short = part.chars().count() <= 3 || lengths.len() == 1;
        is_short || if is_of_mixed_case(part) { has_a_word && !resumes_in_lower_case } else { lengths.len() <= 3 }
    };
    parts(key).next().is_some()
        && key.chars().all(|c| c.is_alphanumeric() || "_.-".contains(c))
        && is_marked_name(key)
        && parts(key).all(is_a_word)
}

/// For a word that stands where the rest of a value would: only the usual spellings of a name.
pub fn is_conventional_name(key: &str) -> bool {
    let is_spelled_out =
        |part: &str| pieces(part).0.iter().all(|&length| length >= 2) && !part.contains(char::is_numeric);
    let has_words = parts(key).count() > 1 && parts(key).any(|part| part.len() >= 3 && is_spelled_out(part));
    is_plain_name(key)
        && key.starts_with(char::is_alphabetic)
        && (!is_of_mixed_case(key) && has_words || parts(key).all(is_spelled_out))
}

/// Whether a name announces one secret, so that what follows it is not a map of further settings.
pub fn is_of_a_secret(key: &str) -> bool {
    let key = key.to_lowercase();
    ["pass", "passwd", "password", "passphrase", "pwd", "pw", "secret", "token", "key"]
        .iter()
        .any(|ending| key.ends_with(ending))
}

/// Whether a value means the same with quotes and without, to every reader of its format.
pub fn is_the_same_unquoted(value: &str) -> bool {
    const WORDS: [&str; 10] = ["true", "false", "yes", "no", "on", "off", "y", "n", "null", "~"];
    !value.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c))
        && !WORDS.contains(&value.to_lowercase().as_str())
}
