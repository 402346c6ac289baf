//! Where a person's SSH keys are. Whatever cannot be read there is passed over, as ssh passes it over.

use std::path::{Path, PathBuf};
use std::{env, fs, process::Stdio};

use seal_base::{files, platform, text};

use super::lines::{self, Entry, Purpose};
use super::{PublicKey, config};

const LARGEST_KEY_FILE: u64 = 64 << 10;

fn is_small_file(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|file| file.is_file() && file.len() <= LARGEST_KEY_FILE)
}

fn is_public(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "pub")
}

fn public_keys_in(content: &[u8]) -> Vec<(PublicKey, String)> {
    let entries = lines::entries(&String::from_utf8_lossy(&text::to_utf8(content)), Purpose::Use).unwrap_or_default();
    entries
        .into_iter()
        .filter_map(|entry| if let Entry::Key(key, name) = entry { Some((key, name)) } else { None })
        .collect()
}

fn read_public_keys(file: &Path) -> Vec<(PublicKey, String)> {
    if is_small_file(file) { public_keys_in(&fs::read(file).unwrap_or_default()) } else { Vec::new() }
}

/// The key and the comment in the `.pub` file of a private key.
pub fn public_key_beside(file: &Path) -> Option<(PublicKey, String)> {
    read_public_keys(&file.with_added_extension("pub")).pop()
}

/// Git's signing key, ssh's default keys, then all else in `~/.ssh` and its config.
fn places(signing_key: Option<&Path>) -> Vec<PathBuf> {
    // A relative path would be one in the work tree, which anyone who can push fills.
    let mut places: Vec<PathBuf> =
        signing_key.filter(|file| file.is_absolute()).map(Path::to_owned).into_iter().collect();
    if let Some(home) = platform::home_dir() {
        let directory = home.join(".ssh");
        let names = ["id_ed25519", "id_rsa"].map(String::from).into_iter();
        places.extend(names.chain(files::names_in(&directory).unwrap_or_default()).map(|name| directory.join(name)));
        places.extend(config::identity_files(&home));
    }
    places
}

/// The files that may hold a private key, the likeliest first.
pub fn key_files(signing_key: Option<&Path>) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for place in places(signing_key) {
        let file = if is_public(&place) { place.with_extension("") } else { place };
        if !found.contains(&file) && is_small_file(&file) {
            found.push(file);
        }
    }
    found
}

/// The person's own public keys: those in `.pub` files, git's signing key, and those of their agent.
/// Each comes with the file of its private half, if there is one.
pub fn public_keys_at_hand(signing_key: Option<&Path>) -> Vec<(PublicKey, Option<PathBuf>)> {
    let mut found = Vec::new();
    for file in places(signing_key).into_iter().filter(|file| is_public(file)) {
        let private = Some(file.with_extension("")).filter(|file| file.is_file());
        found.extend(read_public_keys(&file).into_iter().map(|(key, _)| (key, private.clone())));
    }
    // Git also takes the key itself for that setting.
    let mut listed = signing_key.map(|key| key.as_os_str().as_encoded_bytes().to_vec()).unwrap_or_default();
    if env::var_os("SSH_AUTH_SOCK").is_some()
        && let Ok(output) = platform::tool("ssh-add").arg("-L").stdin(Stdio::null()).output()
    {
        listed.push(b'\n');
        listed.extend(output.stdout);
    }
    found.extend(public_keys_in(&listed).into_iter().map(|(key, _)| (key, None)));
    found
}
