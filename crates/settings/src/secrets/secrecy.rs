//! How much a value looks like a secret. A wrong "harmless" hides a leak, so that takes a reason, and doubt is "possible".

use serde::Serialize;

use crate::names;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Secrecy {
    Harmless,
    Possible,
    Likely,
}

const SWITCHES: &str = "true false yes no on off null none nil ~ enabled disabled";
const COMMON_VALUES: &str = "localhost 127.0.0.1 0.0.0.0 ::1 dev development test testing stage staging prod production \
    local default auto trace debug info warn warning error json text utf8 utf-8 utc http https tcp tls ssl require en *";
/// Words of a name, besides those of [`names::is_of_a_secret`].
const OF_SECRETS: &str = "auth credential credentials dsn keys mnemonic otp passcode passwords pepper pin pins private salt \
    secrets seed signature tokens webhook";
/// These have other meanings too.
const OF_SOME_SECRETS: &str = "cert code cookie hash hook license";
/// The first word of a number's name.
const OF_AMOUNTS: &str = "max min num";
/// The last word of a name.
const OF_HARMLESS_VALUES: &str = "address age algorithm app bucket channel charset connection count database days db dir \
    directory domain domains driver email enabled encoding env environment expiration expiry file format from host hostname \
    hosts hours id image in interval kind lang language length level lifetime limit locale mailer max min minutes mode ms name \
    namespace origin origins output path port prefix project protocol provider region replicas retries rounds schema scheme \
    seconds size stage store tier timeout timezone title ttl type tz user username version workers zone";

fn is_among(list: &str, word: &str) -> bool {
    list.split_whitespace().any(|listed| listed.eq_ignore_ascii_case(word))
}

fn is_a_secrets_word(word: &str) -> bool {
    names::is_of_a_secret(word) || is_among(OF_SECRETS, word)
}

/// Whether a name says that its value is a secret.
pub fn announces_a_secret(name: &str) -> bool {
    names::words(name).last().is_some_and(|last| is_a_secrets_word(last))
}

/// `$NAME` or `${NAME}`, whose value is elsewhere.
pub fn is_a_reference(value: &str) -> bool {
    let is_a_name = |name: &str| {
        name.starts_with(|c: char| c.is_ascii_uppercase())
            && name.chars().all(|c| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '_')
    };
    let braced = value.strip_prefix("${").and_then(|rest| rest.strip_suffix('}'));
    braced.is_some_and(is_a_name) || value.strip_prefix('$').is_some_and(|name| is_a_name(name) && name.contains('_'))
}

pub fn is_a_switch(value: &str) -> bool {
    is_among(SWITCHES, value)
}

/// A URL with no login, no query, and only words in its path.
fn is_an_address(value: &str) -> bool {
    let Some((_, rest)) = value.split_once("://").filter(|_| !value.contains(['@', '?', '#', '=', ' '])) else {
        return false;
    };
    let is_a_word = |step: &str| {
        step.len() <= 2 || step.len() < 16 && step.chars().all(|c| c.is_ascii_lowercase() || "-_.".contains(c))
    };
    rest.split('/').skip(1).all(is_a_word)
}

/// `name` is empty for a value without one.
pub fn of(name: &str, value: &str) -> Secrecy {
    let (words, value) = (names::words(name), value.trim());
    let mentions_a_secret = words.iter().any(|word| is_a_secrets_word(word) || is_among(OF_SOME_SECRETS, word));
    let has_a_harmless_name = words.last().is_some_and(|last| is_among(OF_HARMLESS_VALUES, last));
    let is_an_amount = has_a_harmless_name || words.first().is_some_and(|first| is_among(OF_AMOUNTS, first));
    let digits = value.trim_start_matches('-').trim_end_matches(['m', 's', 'h', 'd']);
    let is_a_number = !digits.is_empty() && digits.chars().all(|c| c.is_ascii_digit() || c == '.');
    let is_a_setting = if is_a_number {
        is_an_amount && digits.len() <= 10 || digits.len() <= 6 && !mentions_a_secret
    } else {
        is_among(COMMON_VALUES, value) && (has_a_harmless_name || !mentions_a_secret)
    };
    let is_plain =
        value.chars().all(|c| c.is_alphanumeric() || " ._-/,*".contains(c) || c == '@' && value.contains('.'));
    // A password can start with a dollar sign.
    let is_elsewhere = is_a_reference(value) && (value.starts_with("${") || !mentions_a_secret);
    if value.is_empty() || is_a_switch(value) || is_elsewhere || is_a_setting {
        Secrecy::Harmless
    } else if announces_a_secret(name) {
        Secrecy::Likely
    } else if names::is_generated(value) {
        if has_a_harmless_name { Secrecy::Possible } else { Secrecy::Likely }
    } else if !mentions_a_secret && (is_an_address(value) || has_a_harmless_name && is_plain) {
        Secrecy::Harmless
    } else {
        Secrecy::Possible
    }
}
