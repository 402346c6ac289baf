//! What the compiler cannot say of the source's structure.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::{Path, PathBuf},
};

use crate::harness::files_below;

const TOP: &str = env!("CARGO_MANIFEST_DIR");

/// A module's path within its crate, or that of an item.
type Name = Vec<String>;

/// The words and signs of a file, without comments and without the tests at its end.
fn tokens(source: &str) -> Vec<String> {
    let code = source.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
    let code = code.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n");
    let spaced = |c: char| if c.is_alphanumeric() || c == '_' || c == ':' { c.to_string() } else { format!(" {c} ") };
    let code: String = code.chars().map(spaced).collect();
    let parts = code.split("::").map(|part| part.replace(':', " : ")).collect::<Vec<_>>();
    parts.join(" :: ").split_whitespace().map(str::to_owned).collect()
}

/// Each path in these tokens, with a `use`'s braces multiplied out.
fn paths(tokens: &[String]) -> Vec<Name> {
    let (mut found, mut prefixes, mut path) = (Vec::new(), vec![Name::new()], Name::new());
    for (at, token) in tokens.iter().enumerate() {
        match token.as_str() {
            "::" => {}
            "{" if at > 0 && tokens[at - 1] == "::" => prefixes.push(path.clone()),
            "}" if prefixes.len() > 1 => drop(prefixes.pop()),
            word if word.starts_with(|c: char| c.is_alphabetic() || c == '*') => {
                if at == 0 || tokens[at - 1] != "::" {
                    path.clone_from(prefixes.last().unwrap());
                }
                path.extend((word != "self").then(|| word.to_owned()));
                found.extend(tokens.get(at + 1).is_none_or(|next| next != "::").then(|| path.clone()));
            }
            _ => {}
        }
    }
    found
}

#[derive(Default)]
struct Module {
    /// What each name that it imports stands for, as written.
    imports: BTreeMap<String, Name>,
    /// The paths in the rest of its code.
    mentions: Vec<Name>,
}

struct Crate(BTreeMap<Name, Module>);

impl Crate {
    fn read(source: &Path) -> Self {
        let module = |file: &PathBuf| {
            let relative = file.strip_prefix(source).unwrap().with_extension("");
            let name = relative.iter().map(|part| part.to_str().unwrap().to_owned());
            let mut module = Module::default();
            for statement in tokens(&fs::read_to_string(file).unwrap()).split(|token| token == ";") {
                let is_use = |at: &usize| {
                    statement[*at] == "use"
                        && (*at == 0 || ["pub", ")", "]", "}"].contains(&statement[at - 1].as_str()))
                };
                let (code, import) = statement.split_at((0..statement.len()).find(is_use).unwrap_or(statement.len()));
                module.mentions.extend(paths(code));
                module
                    .imports
                    .extend(paths(import).into_iter().skip(1).map(|path| (path.last().unwrap().clone(), path)));
            }
            (name.filter(|part| part != "mod" && part != "lib").collect(), module)
        };
        Self(files_below(source).iter().map(module).collect())
    }

    /// The module that defines what a path names. `None` for another crate's, and for a module itself.
    fn home(&self, from: &Name, path: &[String]) -> Option<Name> {
        let (first, rest) = path.split_first()?;
        let child = [&from[..], std::slice::from_ref(first)].concat();
        match (first.as_str(), self.0.get(from)?.imports.get(first)) {
            ("crate", _) => self.home(&Name::new(), rest),
            ("super", _) => self.home(&from.split_last()?.1.to_vec(), rest),
            _ if self.0.contains_key(&child) => self.home(&child, rest),
            (_, Some(import)) if import[0] == *first => None,
            (_, Some(import)) => self.home(from, &[import, rest].concat()),
            _ => Some(from.clone()),
        }
    }

    /// The modules that lead back to themselves.
    fn in_circles(&self) -> Vec<String> {
        let needs = |(name, module): (&Name, &Module)| {
            let homes = module.mentions.iter().filter_map(|path| self.home(name, path));
            (name.clone(), homes.filter(|home| home != name).collect())
        };
        let mut left: BTreeMap<Name, BTreeSet<Name>> = self.0.iter().map(needs).collect();
        loop {
            let before = left.clone();
            let is_needed = |name: &Name| before.values().any(|needs| needs.contains(name));
            left.retain(|name, needs| is_needed(name) && needs.iter().any(|other| before.contains_key(other)));
            if left.len() == before.len() {
                return left.keys().map(|name| name.join("::")).collect();
            }
        }
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let crates = fs::read_dir(Path::new(TOP).join("crates")).unwrap().map(|entry| entry.unwrap().path());
    for directory in crates.chain([TOP.into()]) {
        assert_eq!(Crate::read(&directory.join("src")).in_circles(), [""; 0], "in {}", directory.display());
    }
}

#[test]
fn a_circle_is_found_through_a_reexport() {
    let source = tempfile::tempdir().unwrap();
    for (file, code) in [
        ("lib.rs", "mod a; mod b; mod c; pub use a::A;"),
        ("a.rs", "use crate::{b::{self}, c::C}; pub struct A(b::B, C);"),
        ("b.rs", "use super::A; pub struct B(Box<A>);"),
        ("c.rs", "use std::fs::File; pub struct C(File);"),
    ] {
        fs::write(source.path().join(file), code).unwrap();
    }
    assert_eq!(Crate::read(source.path()).in_circles(), ["a", "b"]);
}

#[test]
#[cfg(unix)]
fn only_the_crate_of_keys_brings_the_libraries_behind_them() {
    let users = |library: &str| {
        let mut tree = std::process::Command::new(env!("CARGO"));
        tree.args(["tree", "--frozen", "--edges=normal", "--prefix=none", "--format={lib}", "--invert", library]);
        let listing = tree.current_dir(TOP).output().unwrap();
        assert!(listing.status.success(), "{}", String::from_utf8_lossy(&listing.stderr));
        let names = String::from_utf8(listing.stdout).unwrap();
        names.split_whitespace().filter(|name| name.contains("seal")).map(str::to_owned).collect::<BTreeSet<_>>()
    };
    for library in ["sequoia-openpgp", "age", "ssh-key", "keyring"] {
        assert!(users(library).iter().eq(["git_seal", "seal_keys"]), "{library}: {:?}", users(library));
    }
}
