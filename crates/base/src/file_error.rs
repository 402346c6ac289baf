//! Errors that name a file.

use std::{io, path::Path};

use crate::{Error, Result, platform, text};

pub fn file_error(verb: &str, path: &Path, cause: &io::Error) -> Error {
    let error = Error::failed(format!("cannot {verb} {}: {cause}", text::os_path(path)));
    if let Some(hint) = platform::files::hint_if_in_use(cause) {
        return error.hint(hint);
    }
    match cause.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded | io::ErrorKind::FileTooLarge => {
            error.hint("free some disk space, then run the command again")
        }
        io::ErrorKind::NotFound | io::ErrorKind::IsADirectory => error.hint("check the path"),
        io::ErrorKind::PermissionDenied => error.hint("check its owner and permissions"),
        _ => error,
    }
}

/// Names the file in an I/O error.
pub trait OnFile<T> {
    fn on_file(self, verb: &str, path: &Path) -> Result<T>;
}

impl<T> OnFile<T> for io::Result<T> {
    fn on_file(self, verb: &str, path: &Path) -> Result<T> {
        self.map_err(|cause| file_error(verb, path, &cause))
    }
}
