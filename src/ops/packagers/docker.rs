//! `docker build` sends the whole context to the builder, where any `COPY` can put it into a layer. The context is
//! chosen on the command line, and is taken to be each directory with a Dockerfile or a `.dockerignore`, or with a
//! Compose file that says so.

use bstr::BStr;
use seal_base::{Result, text};

use super::list::List;
use super::project::{Packager, Project, literal};

const LIST: &str = ".dockerignore";

fn is_recipe(name: &str) -> bool {
    let name = name.to_lowercase();
    let is_its_word = |word: &str| matches!(word, "dockerfile" | "containerfile");
    name.split(['.', '-', '_']).any(is_its_word) && !name.ends_with(LIST)
}

/// Whether it is a Compose file that builds with its own directory as the context.
fn composes_here(project: Project, name: &str) -> Result<bool> {
    let is_here = |line: &str| {
        let line = line.split('#').next().unwrap_or_default().replace([' ', '"', '\'', '/'], "");
        matches!(line.as_str(), "build:." | "context:.")
    };
    let is_compose_file = name.contains("compose") && [".yml", ".yaml"].iter().any(|end| name.ends_with(end));
    Ok(is_compose_file && project.text(name)?.unwrap_or_default().lines().any(is_here))
}

pub fn find(project: Project) -> Result<Vec<Packager>> {
    let names = project.names_in(b"")?;
    let has = |name: &str| names.iter().any(|present| present == name);
    let mut lists: Vec<(&str, String)> = Vec::new();
    for recipe in names.iter().filter(|name| is_recipe(name)) {
        let own = format!("{recipe}{LIST}");
        // Docker does not read Podman's list.
        let of_podman = recipe.to_lowercase().contains("containerfile").then_some(".containerignore");
        let list = [own.as_str()].into_iter().chain(of_podman).find(|list| has(list)).unwrap_or(LIST);
        seal_base::push_unique(&mut lists, (recipe, list.to_owned()), |(_, list)| list.clone());
    }
    for name in &names {
        if lists.is_empty() && (name == LIST || composes_here(project, name)?) {
            lists.push((name, LIST.to_owned()));
        }
    }
    let packager = |(recipe, list): (&str, String)| {
        let ignored = List::anchored(project.text(&list)?.unwrap_or_default().lines());
        let list = text::bytes(&project.path(list));
        let cure = move |path: &BStr| {
            Ok((!ignored.surely_has(path))
                .then(|| format!("add the line `{}` at the end of {list}", literal("/", path))))
        };
        Ok(project.packager("`docker build`", recipe, cure))
    };
    lists.into_iter().map(packager).collect()
}
