//! The errors for what cannot be read.

use seal_base::{Code, Error};

pub fn damaged_wrap() -> Error {
    Error::new(Code::Damaged, "the wrapped key is damaged")
}

pub fn damaged_message(cause: &str) -> Error {
    Error::new(Code::Damaged, format!("the message is damaged: {cause}"))
        .hint("get another copy, from its sender or from version control")
}
