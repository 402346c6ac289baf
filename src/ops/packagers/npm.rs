//! `npm pack` takes what `files` lists, or else all that no `.npmignore` leaves out. Where a directory has none, its
//! `.gitignore` counts.

use bstr::BStr;
use seal_base::{Result, text};
use serde_json::Value;

use super::project::{List, Packager, Project, directories, literal, quoted};

const MANIFEST: &str = "package.json";

/// What the ignore files of a path's directories say of it. The innermost has the last word.
fn is_ignored(project: Project, path: &BStr, with_top: bool) -> Result<bool> {
    let mut is_ignored = false;
    for directory in with_top.then_some("".into()).into_iter().chain(directories(path)) {
        let read = |name: &str| project.text([directory, name.as_bytes()].concat());
        let lines = read(".npmignore")?.or(read(".gitignore")?).unwrap_or_default();
        is_ignored = List::like_gitignore(lines.lines()).verdict(&path[directory.len()..]).unwrap_or(is_ignored);
    }
    Ok(is_ignored)
}

pub fn find(project: Project) -> Result<Option<Packager>> {
    let manifest = project.text(MANIFEST)?.and_then(|text| serde_json::from_str::<Value>(&text).ok());
    let Some(manifest) = manifest.filter(|manifest| manifest["name"].is_string() && manifest["private"] != true) else {
        return Ok(None);
    };
    let files = manifest["files"].as_array().map(|files| {
        let patterns: Vec<String> =
            files.iter().filter_map(Value::as_str).map(|it| it.replacen("./", "/", 1)).collect();
        List::like_gitignore(patterns.iter().map(String::as_str))
    });
    let (in_manifest, in_list) = (text::bytes(&project.path(MANIFEST)), text::bytes(&project.path(".npmignore")));
    // A new .npmignore would let in all that .gitignore has kept out.
    let hides_gitignore = !project.has(".npmignore")? && project.has(".gitignore")?;
    let first_step = if hides_gitignore { "copy .gitignore to .npmignore beside it, and " } else { "" };
    let cure = move |path: &BStr| {
        if List::like_gitignore([".npmrc", "/node_modules"]).has(path) || is_ignored(project, path, files.is_none())? {
            return Ok(None);
        }
        Ok(match &files {
            Some(files) => files
                .has(path)
                .then(|| format!("add `{}` at the end of files in {in_manifest}", quoted(&literal("!/", path)))),
            None => Some(format!("{first_step}add the line `{}` to {in_list}", literal("/", path))),
        })
    };
    Ok(Some(project.packager("`npm pack` and `npm publish`", MANIFEST, cure)))
}
