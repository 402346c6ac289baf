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

/// Reads RFC 3339 in UTC, also with a space for the `T` and without the `Z`.
pub fn parse_timestamp(text: &str) -> Option<SystemTime> {
    humantime::parse_rfc3339_weak(text).ok()
}

/// The first and the last moment that a typed time stands for: a day, a timestamp, or an age such as `30 days`.
pub fn parse_period(typed: &str) -> Option<(SystemTime, SystemTime)> {
    let typed = typed.trim();
    let at = |clock: &str| parse_timestamp(&format!("{typed}{clock}"));
    let ago = || SystemTime::now().checked_sub(humantime::parse_duration(typed.trim_end_matches("ago").trim()).ok()?);
    (at("T00:00:00").zip(at("T23:59:59.999")))
        .or_else(|| at("").map(|first| (first, at(".999").unwrap_or(first))))
        .or_else(|| ago().map(|time| (time, time)))
}

pub fn date(time: SystemTime) -> String {
    timestamp(time).chars().take(10).collect()
}
