//! `npm pack` takes what `files` lists, or else all that no `.npmignore` leaves out. Where a directory has none, its
//! `.gitignore` counts.

use bstr::{BStr, ByteSlice};
use seal_base::{Result, text};
use serde_json::Value;

use super::list::List;
use super::project::{Packager, Project, directories, literal, quoted};

const MANIFEST: &str = "package.json";
const ALWAYS_PACKED: [&str; 2] = ["/package.json", "/{readme,copying,license,licence}{,.*}"];

fn list(lines: impl IntoIterator<Item: AsRef<str>>) -> List {
    List::with_braces(lines).in_any_case()
}

/// What the ignore files of a path's directories say of it. The innermost has the last word.
fn is_ignored(project: Project, path: &BStr, with_top: bool) -> Result<bool> {
    let mut is_ignored = false;
    for directory in with_top.then_some("".into()).into_iter().chain(directories(path)) {
        let read = |name: &str| project.text([directory, name.as_bytes()].concat());
        let lines = read(".npmignore")?.or(read(".gitignore")?).unwrap_or_default();
        let verdicts = list(lines.lines()).verdicts(&path[directory.len()..]);
        is_ignored = verdicts.map_or(is_ignored, |verdicts| verdicts == [true; 2]);
    }
    Ok(is_ignored)
}

/// The strings that a setting is or holds.
fn entries(setting: &Value) -> Vec<&str> {
    let inner =
        setting.as_array().into_iter().flatten().chain(setting.as_object().into_iter().flat_map(|it| it.values()));
    inner.chain([setting]).filter_map(Value::as_str).collect()
}

fn pattern(entry: &str) -> String {
    let (sign, name) = entry.strip_prefix('!').map_or(("", entry), |name| ("!", name));
    match name.strip_prefix("./") {
        _ if matches!(name, "." | "./" | "/") => format!("{sign}*"),
        Some(below) => format!("{sign}/{below}"),
        None => entry.to_owned(),
    }
}

/// The setting that names this very file, which no other line can then leave out.
fn named_by<'m>(manifest: &'m Value, path: &BStr) -> Option<(&'static str, &'m str)> {
    let is_the_file =
        |entry: &&str| entry.trim_start_matches("./").trim_start_matches('/').as_bytes() == path.as_bytes();
    let with_it = |setting: &'static str| Some((setting, entries(&manifest[setting]).into_iter().find(is_the_file)?));
    ["main", "browser", "bin", "files"].into_iter().find_map(with_it)
}

pub fn find(project: Project) -> Result<Option<Packager>> {
    let manifest = project.text(MANIFEST)?.and_then(|text| serde_json::from_str::<Value>(&text).ok());
    let Some(manifest) = manifest.filter(|manifest| manifest["name"].is_string() && manifest["private"] != true) else {
        return Ok(None);
    };
    let files = manifest["files"].is_array().then(|| list(entries(&manifest["files"]).into_iter().map(pattern)));
    let programs = List::anchored(manifest["directories"]["bin"].as_str());
    let (in_manifest, in_list) = (text::bytes(&project.path(MANIFEST)), text::bytes(&project.path(".npmignore")));
    // A new .npmignore would let in all that .gitignore has kept out.
    let hides_gitignore = !project.has(".npmignore")? && project.has(".gitignore")?;
    let first_step = if hides_gitignore { "copy .gitignore to .npmignore beside it, and " } else { "" };
    let cure = move |path: &BStr| {
        if list([".npmrc", "/node_modules"]).surely_has(path) {
            return Ok(None);
        } else if list(ALWAYS_PACKED).may_have(path) && !path.contains(&b'/') || programs.may_have(path) {
            return Ok(Some(format!("move {}, since npm always packs a file in that place", text::bytes(path))));
        } else if let Some((setting, entry)) = named_by(&manifest, path) {
            let check = "and run `git seal doctor` again";
            return Ok(Some(format!("take `{}` out of {setting} in {in_manifest}, {check}", quoted(entry))));
        } else if is_ignored(project, path, files.is_none())? {
            return Ok(None);
        }
        Ok(match &files {
            Some(files) => files
                .may_have(path)
                .then(|| format!("add `{}` at the end of files in {in_manifest}", quoted(&literal("!/", path)))),
            None => Some(format!("{first_step}add the line `{}` to {in_list}", literal("/", path))),
        })
    };
    Ok(Some(project.packager("`npm pack` and `npm publish`", MANIFEST, cure)))
}
