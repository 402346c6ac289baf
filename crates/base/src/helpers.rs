//! What the standard library lacks.

/// Appends `item`, unless the list has one with the same key.
pub fn push_unique<T, K: PartialEq>(list: &mut Vec<T>, item: T, key: impl Fn(&T) -> K) {
    let new = key(&item);
    if list.iter().all(|known| key(known) != new) {
        list.push(item);
    }
}
