//! The errors for what cannot be read.

use seal_base::Error;

pub fn damaged_wrap() -> Error {
    Error::damaged("the encrypted group key is damaged")
}

pub fn damaged_message(cause: &str) -> Error {
    Error::damaged(format!("the message is damaged: {cause}"))
        .hint("get another copy, from its sender or from version control")
}
