//! `seal_core::text`, and the names of what belongs to a machine: files and times.

use std::{path::Path, time::SystemTime};

pub use seal_core::text::*;

use crate::platform;

pub fn os_path(path: &Path) -> String {
    bytes(&platform::plain_path(path))
}

/// Whether a FILE argument stands for standard input.
pub fn is_stdin(file: &Path) -> bool {
    file == Path::new("-")
}

/// The name of a FILE argument, for a message.
pub fn input_name(file: &Path) -> String {
    if is_stdin(file) { "standard input".into() } else { os_path(file) }
}

/// RFC 3339, in UTC.
pub fn timestamp(time: SystemTime) -> String {
    humantime::format_rfc3339_seconds(time.max(SystemTime::UNIX_EPOCH)).to_string()
}

/// The same to the millisecond.
pub fn exact_timestamp(time: SystemTime) -> String {
    humantime::format_rfc3339_millis(time.max(SystemTime::UNIX_EPOCH)).to_string()
}

pub fn date(time: SystemTime) -> String {
    timestamp(time).chars().take(10).collect()
}
