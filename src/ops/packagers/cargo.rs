//! `cargo package` takes every file that git tracks, outside other crates.

use bstr::BStr;
use seal_base::{Result, text};

use super::list::List;
use super::project::{Packager, Project, at, directories, literal, quoted, strings};

const MANIFEST: &str = "Cargo.toml";

/// A setting of the package, which it may inherit, and the table that has it.
fn setting(project: Project, manifest: &toml::Value, name: &str) -> Result<(Option<toml::Value>, String)> {
    let own = at(manifest, &format!("package.{name}"));
    for above in project.and_above().filter(|_| own.is_some_and(|own| own.get("workspace").is_some())) {
        if let Some(workspace) = above.toml(MANIFEST)?.filter(|manifest| manifest.get("workspace").is_some()) {
            let place = format!("[workspace.package] of {}", text::bytes(&above.path(MANIFEST)));
            return Ok((at(&workspace, &format!("workspace.package.{name}")).cloned(), place));
        }
    }
    Ok((own.cloned(), format!("[package] of {}", text::bytes(&project.path(MANIFEST)))))
}

pub fn find(project: Project) -> Result<Option<Packager>> {
    let Some(manifest) = project.toml(MANIFEST)?.filter(|manifest| manifest.get("package").is_some()) else {
        return Ok(None);
    };
    if setting(project, &manifest, "publish")?.0 == Some(false.into()) {
        return Ok(None);
    }
    let list = |name: &str| {
        setting(project, &manifest, name).map(|(value, place)| (List::with_braces(strings(value.as_ref())), place))
    };
    let ((include, of_include), (exclude, of_exclude)) = (list("include")?, list("exclude")?);
    let cure = move |path: &BStr| {
        for directory in directories(path) {
            if project.has([directory.as_ref(), MANIFEST.as_bytes()].concat())? {
                return Ok(None);
            }
        }
        Ok(match include.is_empty() {
            true => (!exclude.surely_has(path))
                .then(|| format!("add `{}` to exclude in {of_exclude}", quoted(&literal("/", path)))),
            false => include
                .may_have(path)
                .then(|| format!("add `{}` at the end of include in {of_include}", quoted(&literal("!/", path)))),
        })
    };
    Ok(Some(project.packager("`cargo package` and `cargo publish`", MANIFEST, cure)))
}
