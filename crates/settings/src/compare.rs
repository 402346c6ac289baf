//! Which settings differ between two trees.

use std::collections::{HashMap, VecDeque};

use serde::Serialize;

use crate::tree::{Entry, Node};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Added,
    Removed,
    Changed,
}

#[derive(Debug, Serialize)]
pub struct Setting {
    pub status: Status,
    /// `None` if it may be part of a value.
    pub name: Option<String>,
}

type Sides<'n> = [Option<&'n Node>; 2];
/// Two items are paired if this gives both the same mark.
type PairingKey<'f> = &'f dyn Fn(&Node) -> Option<blake3::Hash>;

/// A document's kind and name would say more than its position, but they are values.
pub fn document_label(at: usize) -> String {
    if at == 0 { String::new() } else { format!("(document {})", at + 1) }
}

/// The removed settings come last.
pub fn documents(old: &[Node], new: &[Node]) -> Vec<Setting> {
    let mut found = Vec::new();
    for (at, sides) in pairs(old, new) {
        compare(sides, &document_label(at), &mut found);
    }
    found.sort_by_key(|setting| setting.status == Status::Removed);
    found
}

fn compare(sides: Sides, path: &str, found: &mut Vec<Setting>) {
    let present = || sides.into_iter().flatten();
    let [old, new] = sides.map(|side| side.filter(|node| !node.is_empty()));
    let are_all = |is_of_the_kind: fn(&Node) -> bool| old.into_iter().chain(new).all(is_of_the_kind);
    if !present().any(Node::has_names) && !path.is_empty() {
        whole(sides, Some(path), found);
    } else if are_all(|node| matches!(node, Node::Map(_))) {
        maps(sides, path, found);
    } else if are_all(|node| matches!(node, Node::List(_)) && node.has_names()) {
        let [old, new] = [old, new].map(|side| side.map_or(&[][..], Node::items));
        let pairs = pairs(old, new);
        // The order of a list can matter, as that of a container's variables does.
        if !pairs.iter().filter_map(|(_, [old, new])| new.and(*old)).map(std::ptr::from_ref).is_sorted() {
            found
                .push(Setting { status: Status::Changed, name: Some(path.to_owned()).filter(|path| !path.is_empty()) });
        }
        pairs.into_iter().for_each(|(at, sides)| compare(sides, &format!("{path}[{at}]"), found));
    } else {
        // Keys where a plain value was, or is, may be a value that lost its quotes.
        whole(sides, Some(path).filter(|path| !path.is_empty()), found);
    }
}

fn maps(sides: Sides, path: &str, found: &mut Vec<Setting>) {
    let [old, new] = sides.map(|side| side.map_or(&[][..], Node::entries));
    if !path.is_empty() && old.iter().chain(new).all(|entry| entry.name.is_none()) {
        return whole(sides, Some(path), found);
    }
    let mut unmatched: HashMap<&str, &Entry> = old.iter().map(|entry| (entry.key.as_str(), entry)).collect();
    let mut pairs: Vec<_> = new.iter().map(|entry| [unmatched.remove(entry.key.as_str()), Some(entry)]).collect();
    pairs
        .extend(old.iter().filter(|entry| unmatched.contains_key(entry.key.as_str())).map(|entry| [Some(entry), None]));
    for pair in pairs {
        let sides = pair.map(|entry| entry.map(|entry| &entry.value));
        // What is a name on one side, where it has a value, is one on the other, where it has none.
        match pair.into_iter().flatten().find_map(|entry| entry.name.as_ref()) {
            Some(name) if path.is_empty() => compare(sides, name, found),
            Some(name) => compare(sides, &format!("{path}.{name}"), found),
            None => whole(sides, None, found),
        }
    }
}

fn whole(sides: Sides, name: Option<&str>, found: &mut Vec<Setting>) {
    let status = match sides.map(|side| side.map(Node::digest)) {
        [old, new] if old == new => return,
        [None, _] => Status::Added,
        [_, None] => Status::Removed,
        _ => Status::Changed,
    };
    found.push(Setting { status, name: name.map(str::to_owned) });
}

/// What tells an item from the others of its list: a Kubernetes object's kind and name, or else its `name`.
fn identity(item: &Node) -> Option<blake3::Hash> {
    let in_metadata = |key: &str| item.get("metadata")?.get(key);
    let name = in_metadata("name").or(item.get("name"))?;
    let parts = [item.get("kind"), in_metadata("namespace"), Some(name)];
    let digests = parts.map(|part| part.map(|part| part.digest().to_string()).unwrap_or_default());
    Some(blake3::hash(digests.join(" ").as_bytes()))
}

/// Which old item each new one is, with its position; then the old ones that are left, with theirs.
fn pairs<'n>(old: &'n [Node], new: &'n [Node]) -> Vec<(usize, Sides<'n>)> {
    let is_only_one = old.len() == 1 && new.len() == 1;
    let nameless = |item: &Node| (is_only_one || identity(item).is_none()).then(|| blake3::hash(b""));
    let (mut partners, mut is_taken) = (vec![None; new.len()], vec![false; old.len()]);
    let likenesses: [PairingKey; 3] = [&|item| Some(item.digest()), &identity, &nameless];
    for likeness in likenesses {
        let mut free: HashMap<blake3::Hash, VecDeque<usize>> = HashMap::new();
        for (at, item) in old.iter().enumerate().filter(|(at, _)| !is_taken[*at]) {
            likeness(item).into_iter().for_each(|mark| free.entry(mark).or_default().push_back(at));
        }
        for (partner, item) in partners.iter_mut().zip(new).filter(|(partner, _)| partner.is_none()) {
            *partner = likeness(item).and_then(|mark| free.get_mut(&mark)?.pop_front());
            partner.iter().for_each(|&at| is_taken[at] = true);
        }
    }
    let present = new.iter().zip(partners).map(|(item, partner)| [partner.map(|at| &old[at]), Some(item)]).enumerate();
    let gone = old.iter().enumerate().filter(|(at, _)| !is_taken[*at]).map(|(at, item)| (at, [Some(item), None]));
    present.chain(gone).collect()
}
