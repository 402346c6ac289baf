//! The console, which has no lock for the processes of a pipeline to take turns by.

use std::{fs::File, io};

pub fn keyboard() -> io::Result<File> {
    File::open("CONIN$")
}

pub struct Turn;

impl Turn {
    pub fn take() -> Self {
        Self
    }

    pub fn to_speak() -> Self {
        Self
    }
}

/// Asks for a line that is not shown.
pub fn read_hidden(question: &str) -> io::Result<String> {
    rpassword::prompt_password(question)
}
