//! A FILE argument, where `-` is standard input.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use seal_base::{OnFile, Result, text};
use seal_keys::message::Source;

pub fn open(file: &Path) -> Result<Source> {
    Ok(if text::is_stdin(file) {
        Box::new(Named(io::stdin(), text::input_name(file).into()))
    } else {
        Box::new(Named(File::open(file).on_file("read", file)?, file.to_owned()))
    })
}

/// A reader whose errors name it.
struct Named<R>(R, PathBuf);

impl<R: Read> Read for Named<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|cause| match cause.kind() {
            io::ErrorKind::Interrupted => cause,
            _ => io::Error::other(seal_base::file_error("read", &self.1, &cause)),
        })
    }
}
