//! What the standard library lacks.

use std::cell::OnceCell;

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
