//! What the standard library lacks.

use std::cell::OnceCell;
use std::io::{self, Write};
use std::process::{Child, Output};

use crate::Result;

/// Appends `item`, unless the list has one with the same key.
pub fn push_unique<T, K: PartialEq>(list: &mut Vec<T>, item: T, key: impl Fn(&T) -> K) {
    let new = key(&item);
    if list.iter().all(|known| key(known) != new) {
        list.push(item);
    }
}

/// `OnceCell::get_or_try_init`, which is not stable yet.
pub fn get_or_try_init<T>(cell: &OnceCell<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    if let Some(value) = cell.get() {
        return Ok(value);
    }
    let value = make()?;
    Ok(cell.get_or_init(|| value))
}

/// `Child::wait_with_output` for a child that has input to read meanwhile. All its streams are pipes.
pub fn output_after(mut child: Child, input: &[u8]) -> io::Result<Output> {
    let stdin = child.stdin.take().filter(|_| !input.is_empty());
    std::thread::scope(|scope| {
        if let Some(mut stdin) = stdin {
            // If it stops reading, its exit code says why.
            scope.spawn(move || stdin.write_all(input));
        }
        child.wait_with_output()
    })
}
