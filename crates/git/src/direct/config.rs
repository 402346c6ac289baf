//! Git's configuration from its files and variables, in git's order. gix parses the files.

use std::path::{Path, PathBuf};
use std::{env, fs};

use bstr::{BString, ByteSlice};
use gix_config::parse::{EventRef, Events};
use seal_base::files;

use crate::Config;

/// Git gives up there too.
const DEEPEST_INCLUDE: usize = 10;

type Values = Vec<(String, String)>;

/// The settings that the repository's own files hold, each with its file.
pub struct Own(Vec<(PathBuf, Values)>);

impl Own {
    pub fn read(git_dir: &Path, common_dir: &Path) -> Option<Self> {
        let read = |file: PathBuf| in_file(&file).map(|values| (file, values));
        let mut own = Self(vec![read(common_dir.join("config"))?]);
        if own.layout().flag("extensions.worktreeConfig") == Some(true) {
            own.0.push(read(git_dir.join("config.worktree"))?);
        }
        Some(own)
    }

    /// The settings from which git learns the layout of a repository, for which it follows no includes.
    pub fn layout(&self) -> Config {
        let values = self.0.iter().flat_map(|(_, values)| values);
        values.filter(|(name, _)| name.starts_with("core.") || name.starts_with("extensions.")).cloned().collect()
    }

    /// Every setting in force. `system` is the machine's file, unless git has been told to read none.
    pub fn with_all_others(&self, system: Option<&Path>) -> Option<Config> {
        let mut values = Values::new();
        for file in system.map(Path::to_owned).into_iter().chain(users_files()?) {
            add(&file, in_file(&file)?, 0, &mut values)?;
        }
        self.0.iter().try_for_each(|(file, own)| add(file, own.clone(), 0, &mut values))?;
        let given = in_variables()?;
        given.iter().all(|(name, _)| !name.starts_with("include")).then(|| values.into_iter().chain(given).collect())
    }
}

fn home() -> Option<PathBuf> {
    env::var_os("HOME").map(PathBuf::from).filter(|home| home.is_absolute())
}

fn users_files() -> Option<Vec<PathBuf>> {
    if let Some(file) = env::var_os("GIT_CONFIG_GLOBAL") {
        return Some(vec![file.into()]);
    }
    let (home, base) = (home()?, env::var_os("XDG_CONFIG_HOME").filter(|base| !base.is_empty()));
    Some(vec![base.map_or_else(|| home.join(".config"), PathBuf::from).join("git/config"), home.join(".gitconfig")])
}

/// Adds a file's settings, and those that it includes.
fn add(file: &Path, its_own: Values, depth: usize, values: &mut Values) -> Option<()> {
    for (name, value) in its_own {
        // Only git can say whether a condition holds.
        if name.starts_with("includeif.") || depth > DEEPEST_INCLUDE {
            return None;
        }
        let included = match value.strip_prefix("~/") {
            _ if name != "include.path" => None,
            _ if value.starts_with(['%', ':']) || value.contains(char::REPLACEMENT_CHARACTER) => return None,
            Some(rest) => Some(home()?.join(rest)),
            None if value.starts_with('~') => return None,
            None => Some(file.parent()?.join(&value)),
        };
        values.push((name, value));
        included.map_or(Some(()), |included| add(&included, in_file(&included)?, depth + 1, values))?;
    }
    Some(())
}

/// A file that does not exist has no settings.
fn in_file(file: &Path) -> Option<Values> {
    parse(&files::if_present(fs::read(file)).ok()?.unwrap_or_default())
}

fn parse(content: &[u8]) -> Option<Values> {
    let (mut values, mut section) = (Values::new(), None::<String>);
    let (mut name, mut written) = (String::new(), None::<BString>);
    for event in Events::from_bytes(content, None).ok()?.iter() {
        match event {
            EventRef::SectionHeader { name, separator, subsection_name } => {
                let mut header = format!("{}.", name.to_ascii_lowercase().as_bstr());
                header.extend(subsection_name.map(|name| format!("{name}.")));
                // In the old form, `[section.subsection]`, case counts nowhere.
                section = Some(if separator.is_some_and(|mark| mark == ".") { header.to_lowercase() } else { header });
            }
            EventRef::SectionValueName(last) => {
                name = format!("{}{}", section.as_ref()?, last.to_ascii_lowercase().as_bstr());
            }
            EventRef::KeyValueSeparator => written = Some(BString::default()),
            EventRef::ValueNotDone(part) => written.as_mut()?.extend_from_slice(part),
            EventRef::Value(part) | EventRef::ValueDone(part) => {
                let value = written.take().map(|start| [start.as_bytes(), part].concat());
                let value = value.map(|value| gix_config::value::normalize(value.as_bstr()).to_string());
                values.push((std::mem::take(&mut name), value.unwrap_or_else(|| "true".into())));
            }
            EventRef::Comment { .. } | EventRef::Newline(_) | EventRef::Whitespace(_) => {}
        }
    }
    Some(values)
}

/// What `GIT_CONFIG_COUNT` and `git -c` give.
fn in_variables() -> Option<Values> {
    let mut values = Values::new();
    let count: usize = env::var_os("GIT_CONFIG_COUNT").map_or(Some(0), |count| count.to_str()?.parse().ok())?;
    for at in 0..count {
        let [name, value] = ["KEY", "VALUE"].map(|part| env::var(format!("GIT_CONFIG_{part}_{at}")).ok());
        values.push((canonical(&name?)?, value?));
    }
    values.extend(parse_options(env::var_os("GIT_CONFIG_PARAMETERS").unwrap_or_default().to_str()?)?);
    Some(values)
}

/// Reads `'name'='value' 'name'=`, unless a quote has been escaped in it.
fn parse_options(mut rest: &str) -> Option<Values> {
    let mut values = Values::new();
    while !rest.is_empty() {
        let (name, after) = rest.strip_prefix('\'')?.split_once('\'')?;
        let after = after.strip_prefix('=')?;
        let (value, after) = after.strip_prefix('\'').map_or(Some(("true", after)), |text| text.split_once('\''))?;
        values.push((canonical(name)?, value.to_owned()));
        rest = if after.is_empty() { after } else { after.strip_prefix(' ')? };
    }
    Some(values)
}

/// In lower case, but for the subsection.
fn canonical(name: &str) -> Option<String> {
    let (first, last) = (name.find('.')?, name.rfind('.')?);
    Some(name[..first].to_ascii_lowercase() + &name[first..last] + &name[last..].to_ascii_lowercase())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Git;

    fn by_git(git: Git) -> Values {
        let listing = Config::parse(&git.args(["-z", "--list"]).run().unwrap());
        listing.all().map(|(name, value)| (name.into(), value.into())).collect()
    }

    #[test]
    fn files_read_as_git_reads_them() {
        let directory = tempfile::tempdir().unwrap();
        let file = directory.path().join("config");
        for content in [
            "[Core]\n\tIgnoreCase\n\tbare =\n\tname = two  words ; comment\n# comment\n",
            "\u{feff}[seal]\r\n\tkeepOurs = true\r\n\tflag\r\n\tkeyFile = \"C:\\\\my keys\\\\id\"\r\n",
            "[remote \"Up.Stream \\\"x\\\"\"] url = \" a#b \"c\n[Filter.Seal]\nRequired=no",
            "[alias]\n\tlong = one \\\n   two \"three\\\n four\"\\n\\tfive\n[a \"\"]\nb=é",
        ] {
            fs::write(&file, content).unwrap();
            assert_eq!(in_file(&file), Some(by_git(Git::here(["config", "--file"]).args([&file]))), "{content}");
        }
    }

    #[test]
    fn includes_are_followed_and_conditions_left_to_git() {
        let directory = tempfile::tempdir().unwrap();
        let write = |name: &str, content: &str| fs::write(directory.path().join(name), content).unwrap();
        let file = directory.path().join("config");
        let read =
            || Some(Values::new()).and_then(|mut values| add(&file, in_file(&file)?, 0, &mut values).map(|()| values));
        write("config", "[a]\nb=1\n[include]\npath=second\npath=missing\n[a]\nc=3\n");
        write("second", "[a]\nb=2\nc=2\n");
        assert_eq!(read(), Some(by_git(Git::here(["config", "--includes", "--file"]).args([&file]))));
        for unsure in ["[includeIf \"gitdir:/\"]\npath=x", "[include]\npath=config", "[include]\npath=~root/x", "[a"] {
            write("second", unsure);
            assert_eq!(read(), None, "{unsure}");
        }
    }

    #[test]
    fn options_are_read_unless_they_hold_an_escape() {
        let pairs = [("seal.keepours", "true"), ("remote.Up.url", "a b=c"), ("a.b", "")];
        let expected = pairs.map(|(name, value)| (name.to_owned(), value.to_owned())).to_vec();
        assert_eq!(parse_options("'Seal.keepOurs'= 'Remote.Up.URL'='a b=c' 'a.b'=''"), Some(expected));
        assert_eq!(parse_options(r"'a.b'='it'\''s'"), None);
        assert_eq!(parse_options("'a.b=old form'"), None);
    }
}
