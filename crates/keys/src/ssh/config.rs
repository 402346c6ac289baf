//! The key files that `~/.ssh/config` names, for whatever host.

use std::fs;
use std::path::{Path, PathBuf};

use seal_base::text;

/// A line's keyword and its arguments, without their quotes.
fn words(line: &str) -> Option<(&str, Vec<String>)> {
    let (keyword, rest) = line.trim().split_once([' ', '\t', '='])?;
    let (mut arguments, mut quote) = (vec![String::new()], None);
    for c in rest.trim_start_matches([' ', '\t', '=']).chars() {
        match (c, quote, arguments.last_mut()?) {
            ('"' | '\'', None, _) => quote = Some(c),
            (_, Some(open), _) if c == open => quote = None,
            ('#', None, word) if word.is_empty() => break,
            (' ' | '\t', None, _) => arguments.push(String::new()),
            (_, _, word) => word.push(c),
        }
    }
    arguments.retain(|word| !word.is_empty());
    Some((keyword, arguments))
}

fn in_home(argument: &str) -> Option<&str> {
    ["~/", "%d/", "${HOME}/"].iter().find_map(|home| argument.strip_prefix(home))
}

/// The files that an `Include` names. A relative name starts in `~/.ssh`.
fn included(home: &Path, argument: &str) -> Vec<PathBuf> {
    let literal = PathBuf::from(glob::Pattern::escape(&home.to_string_lossy()));
    let pattern = in_home(argument).map_or_else(|| literal.join(".ssh").join(argument), |rest| literal.join(rest));
    glob::glob(&pattern.to_string_lossy()).into_iter().flatten().flatten().collect()
}

pub fn identity_files(home: &Path) -> Vec<PathBuf> {
    let (mut pending, mut seen, mut found) = (vec![home.join(".ssh/config")], Vec::new(), Vec::new());
    while let Some(config) = pending.pop() {
        // Files can include each other.
        let Some(real) = fs::canonicalize(&config).ok().filter(|real| real.is_file() && !seen.contains(real)) else {
            continue;
        };
        let content = fs::read(&real).unwrap_or_default();
        seen.push(real);
        for (keyword, arguments) in String::from_utf8_lossy(&text::to_utf8(&content)).lines().filter_map(words) {
            if keyword.eq_ignore_ascii_case("Include") {
                pending.extend(arguments.iter().flat_map(|argument| included(home, argument)));
            } else if keyword.eq_ignore_ascii_case("IdentityFile") {
                let file = arguments.join(" ");
                found.push(home.join(in_home(&file).unwrap_or(&file)));
            }
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn included_files_count_however_they_are_named() {
        let directory = tempfile::tempdir().unwrap();
        let home = directory.path().join("h[o]me");
        for (name, content) in [
            (".ssh/config", "\u{feff}include conf.d/* \"~/my configs/one\" # two\r\nIdentityFile=~/a\r\n"),
            (".ssh/conf.d/work", "Host x\n\tIdentityFile \"%d/keys/b c\"\nInclude config missing"),
            ("my configs/one", "IDENTITYFILE = ${HOME}/d # old"),
            (".ssh/two", "IdentityFile ~/commented"),
        ] {
            fs::create_dir_all(home.join(name).parent().unwrap())
                .and_then(|()| fs::write(home.join(name), content))
                .unwrap();
        }
        let mut found = identity_files(&home);
        found.sort();
        assert_eq!(found, ["a", "d", "keys/b c"].map(|name| home.join(name)));
    }
}
