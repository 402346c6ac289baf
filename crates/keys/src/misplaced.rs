//! Secret keys that were typed where a name or a path belongs.

use base64::{Engine, prelude::BASE64_STANDARD_NO_PAD};
use seal_base::{Error, Result};
use zeroize::Zeroizing;

use crate::age;

/// A secret key of any kind, also without its first and last lines, or in base 64 as CI systems want it.
pub(crate) fn holds_secret(text: &str) -> bool {
    // `openssh-key-v1`, in base 64.
    const OPENSSH_BODY: &str = "b3BlbnNzaC1rZXktdjE";
    let is_secret = |text: &str| {
        age::has_secret(text)
            || text.contains("PRIVATE KEY") && text.contains("-----")
            || ["Private-Lines:", OPENSSH_BODY].iter().any(|mark| text.contains(mark))
    };
    let digits = Zeroizing::new(text.replace(|c: char| c.is_whitespace() || c == '=', ""));
    let unwrapped = Zeroizing::new(BASE64_STANDARD_NO_PAD.decode(&*digits).unwrap_or_default());
    is_secret(text) || str::from_utf8(&unwrapped).is_ok_and(is_secret)
}

/// Whether a name has a secret in it, or a word that is as long as a recovery key.
pub(crate) fn is_no_name(name: &str) -> bool {
    holds_secret(name) || name.split(|c: char| !c.is_ascii_hexdigit()).any(|digits| digits.len() >= 64)
}

/// A name goes into the log, which everyone can read.
pub fn refuse_secret_name(name: Option<&str>) -> Result<()> {
    if name.is_some_and(is_no_name) {
        return Err(Error::usage("the name looks like a key, and would be public")
            .hint("give --name a word for its owner, such as CI"));
    }
    Ok(())
}

/// Someone who passes a secret key in place of its file must not find it in a log.
pub fn refuse_secret_argument(argument: &str) -> Result<()> {
    if holds_secret(argument) {
        return Err(Error::usage("an argument holds a secret key, which other programs could see").hint(
            "give the path of its file, or to add a member the public key; if it was not yours, have it replaced",
        ));
    }
    Ok(())
}
