//! From what a person types to the pattern they meant.

use std::collections::HashSet;
use std::path::{Component, Path};
use std::{ffi::OsString, fs};

use bstr::{BString, ByteSlice};
use seal_base::{Error, Pattern, Result, pattern::escaped, text};
use seal_git::{Repo, attributes, spelling::Listings};

pub fn patterns_of(repo: &Repo, arguments: &[OsString]) -> Result<Vec<Pattern>> {
    let mut patterns = Vec::new();
    for argument in arguments {
        for pattern in from_argument(repo, Path::new(argument))? {
            let composed = composed(&pattern);
            patterns.extend([pattern, composed]);
        }
    }
    Ok(unique(patterns))
}

/// [`patterns_of`] for new rules, which every git has to read alike. Of two readings they get the wider.
pub fn patterns_to_seal(repo: &Repo, arguments: &[OsString]) -> Result<Vec<Pattern>> {
    let spelled_out = |pattern: Pattern| pattern.as_older_gits_read_it().unwrap_or_else(|| vec![pattern]);
    Ok(unique(patterns_of(repo, arguments)?.into_iter().flat_map(spelled_out).collect()))
}

fn unique(mut patterns: Vec<Pattern>) -> Vec<Pattern> {
    let mut seen = HashSet::new();
    patterns.retain(|pattern| seen.insert(pattern.clone()));
    patterns
}

/// With each accent joined to its letter. macOS may store and complete a name with the two apart, and there git
/// joins them in every path, but not in the arguments that it hands to us.
pub(super) fn composed(pattern: &Pattern) -> Pattern {
    pattern
        .0
        .to_str()
        .map_or_else(|_| pattern.clone(), |text| Pattern(gix_utils::str::precompose(text.into()).as_bytes().into()))
}

fn from_argument(repo: &Repo, argument: &Path) -> Result<Vec<Pattern>> {
    let top = repo.work_tree()?;
    let refuse = |cause: &str, hint: &str| Error::usage(format!("`{}` {cause}", text::os_path(argument))).hint(hint);
    let typed = gix_path::to_unix_separators_on_windows(argument.as_os_str().as_encoded_bytes().as_bstr());
    let typed = typed.into_owned();
    if typed.is_empty() {
        return Err(refuse("is empty", "name a file, a directory or a pattern"));
    }
    if typed.starts_with(b"!") && !argument.exists() {
        return Err(refuse(
            "is a negated pattern, which git's attributes do not have",
            "use `git seal untrack` to make an exception",
        ));
    }

    // A leading slash is a path in this work tree or, failing that, git's way to say "from the top".
    let inside = argument
        .ancestors()
        .filter(|_| argument.has_root())
        .find(|parent| fs::canonicalize(parent).ok() == fs::canonicalize(top).ok());
    let (start, rest): (&[u8], &[u8]) = match inside {
        Some(parent) => (b"", &typed[parent.as_os_str().len().min(typed.len())..]),
        None if matches!(argument.components().next(), Some(Component::Prefix(_)))
            || argument.has_root()
                && argument.exists()
                && !top.join(typed.trim_start_with(|c| c == '/').to_path_lossy()).exists() =>
        {
            return Err(refuse("is outside this repository", "name a file in the work tree"));
        }
        None if typed.starts_with(b"/") => (b"", &typed),
        None => (&repo.prefix, &typed),
    };
    // Each name, and whether it was typed and so may hold wildcards.
    let mut names: Vec<(&[u8], bool)> =
        start.split_str("/").filter(|name| !name.is_empty()).map(|name| (name, false)).collect();
    for name in rest.split_str("/") {
        match name {
            b"" | b"." => {}
            b".." => {
                names.pop().ok_or_else(|| refuse("is outside this repository", "name a file in the work tree"))?;
            }
            name => names.push((name, true)),
        }
    }

    let listed = Listings::below(top).names(names.iter().map(|(name, _)| *name)).ok_or_else(|| {
        refuse("is another name for a file or a directory", "spell it as the listing of its directory does")
    })?;
    names.iter_mut().zip(&listed).for_each(|((name, _), listed)| *name = listed);

    let literal: BString = names.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(&b'/').into();
    if attributes::is_exempt(literal.as_bstr()) || literal == seal_git::SEAL_DIR {
        return Err(refuse("cannot be sealed", "git and git-seal have to read it in a locked clone"));
    }
    let on_disk = fs::symlink_metadata(top.join(literal.to_path_lossy())).ok();
    let spell = |&(name, typed): &(&[u8], bool)| if typed && on_disk.is_none() { name.to_vec() } else { escaped(name) };
    let path = names.iter().map(spell).collect::<Vec<_>>().join(&b'/');
    let below = Pattern(if path.is_empty() { "**".into() } else { [&path[..], b"/**"].concat().into() });
    if typed.ends_with(b"/") || on_disk.as_ref().is_some_and(fs::Metadata::is_dir) {
        return Ok(vec![below]);
    }

    let bare = !typed.contains(&b'/');
    let wild = on_disk.is_none() && rest.find_byteset(b"*?[").is_some();
    let file = if bare && wild {
        Pattern::nested(repo.prefix.as_bstr(), typed.as_bstr())
    } else if bare || path.contains(&b'/') {
        // At the top a bare name matches at any depth, as it does in `.gitignore`.
        Pattern(path.into())
    } else {
        Pattern([b"/", &path[..]].concat().into())
    };
    // A name that does not exist yet could become either, and a wrong guess would be a leak.
    let may_be_directory = on_disk.is_none() && !wild && names.last().is_some_and(|(name, _)| !name.contains(&b'.'));
    Ok(if may_be_directory { vec![file, below] } else { vec![file] })
}
