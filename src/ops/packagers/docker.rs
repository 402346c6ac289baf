//! `docker build` sends the whole context to the builder, where any `COPY` can put it into a layer. The context is
//! chosen on the command line, and is taken to be each directory with a Dockerfile or a `.dockerignore`.

use bstr::BStr;
use seal_base::{Result, files, text};
use seal_git::work_tree;

use super::list::List;
use super::project::{Packager, Project, literal};

const LIST: &str = ".dockerignore";

fn is_recipe(name: &str) -> bool {
    let name = name.to_lowercase();
    let is_its_word = |word: &str| matches!(word, "dockerfile" | "containerfile");
    name.split('.').any(is_its_word) && !name.ends_with(LIST)
}

pub fn find(project: Project) -> Result<Vec<Packager>> {
    let Some(list) = work_tree::locate(project.repo, project.path(LIST).as_ref())? else { return Ok(Vec::new()) };
    let names = files::names_in(files::directory_of(&list))?;
    let has = |name: &str| names.iter().any(|present| present == name);
    let mut lists: Vec<(&str, String)> = Vec::new();
    for recipe in names.iter().filter(|name| is_recipe(name)) {
        let own = format!("{recipe}{LIST}");
        let list = [own.as_str(), LIST, ".containerignore"].into_iter().find(|list| has(list)).unwrap_or(LIST);
        seal_base::push_unique(&mut lists, (recipe, list.to_owned()), |(_, list)| list.clone());
    }
    lists.extend((lists.is_empty() && has(LIST)).then(|| (LIST, LIST.to_owned())));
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
