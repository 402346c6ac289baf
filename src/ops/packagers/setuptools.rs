//! Setuptools takes the modules, what `MANIFEST.in` adds, and with setuptools-scm all that git tracks.

use bstr::{BStr, ByteSlice};
use seal_base::{Result, text};

use super::list::List;
use super::project::{Packager, Project, must_move, quoted};

/// The commands of a `MANIFEST.in`, as patterns.
fn commands(manifest: &str) -> List {
    let mut patterns = Vec::new();
    for line in manifest.replace("\\\r\n", " ").replace("\\\n", " ").lines() {
        let words: Vec<&str> = line.split('#').next().unwrap_or_default().split_whitespace().collect();
        let (start, names) = match words[..] {
            ["include" | "exclude" | "graft" | "prune", ref names @ ..] => (String::new(), names),
            ["global-include" | "global-exclude", ref names @ ..] => ("**/".to_owned(), names),
            ["recursive-include" | "recursive-exclude", directory, ref names @ ..] => {
                (format!("{}/**/", directory.trim_end_matches('/')), names)
            }
            _ => continue,
        };
        let sign = if words[0].ends_with("exclude") || words[0] == "prune" { "!" } else { "" };
        patterns.extend(names.iter().map(|name| format!("{sign}{start}{}", if *name == "." { "**" } else { name })));
    }
    List::anchored(patterns.iter().map(String::as_str))
}

pub fn packager<'p>(
    project: Project<'p>,
    settings: &str,
    is_among_modules: impl Fn(&BStr) -> Result<bool> + 'p,
) -> Result<Packager<'p>> {
    let mut all_settings = String::new();
    for name in ["pyproject.toml", "setup.py", "setup.cfg"] {
        all_settings += &project.text(name)?.unwrap_or_default().replace('-', "_");
    }
    let takes_all = ["setuptools_scm", "pbr"].iter().any(|plugin| all_settings.contains(plugin));
    let has_data = all_settings.matches("package_data").count() > all_settings.matches("clude_package_data").count();
    let excluded_data = all_settings.split_once("exclude_package_data").unwrap_or_default().1.to_owned();
    // In any of the three languages, a word that follows may be one of its files. A bare name is rather a destination.
    let words = all_settings.split_once("data_files").unwrap_or_default().1.split(['"', '\'', ',', ' ', '\n', '\r']);
    let data_files = List::anchored(words.filter(|word| word.len() > 1 && word.contains(['/', '.'])));
    let (commands, manifest) =
        (commands(&project.text("MANIFEST.in")?.unwrap_or_default()), project.path("MANIFEST.in"));
    let cure = move |path: &BStr| {
        if path.ends_with(b".py") {
            return Ok(Some(must_move(path)));
        }
        let mut steps = Vec::new();
        if data_files.may_have(path.replace("-", "_").as_bstr()) {
            steps.push(format!("make setuptools' data-files no longer match {}", text::bytes(path)));
        }
        let file = path.rsplit_str("/").next().unwrap_or_default().to_str_lossy().replace('[', "?");
        if has_data && is_among_modules(path)? && !excluded_data.contains(&format!("*/{}", file.replace('-', "_"))) {
            let patterns = [quoted(&file), quoted(&format!("*/{file}"))].join(", ");
            steps.push(format!("add `{patterns}` to the list for \"*\" in setuptools' exclude-package-data"));
        }
        // Its lines have no way to quote.
        let name = path.to_str_lossy().replace([' ', '#', '['], "?");
        let line = format!("add the line `exclude {name}` at the end of {}", text::bytes(&manifest));
        steps.extend(commands.verdicts(path).map_or(takes_all, |verdicts| verdicts.contains(&true)).then_some(line));
        Ok((!steps.is_empty()).then(|| steps.join(", and ")))
    };
    Ok(project.packager("Python's builder setuptools", settings, cure))
}
