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
    is_in_a_package: impl Fn(&BStr) -> Result<bool> + 'p,
) -> Result<Packager<'p>> {
    let mut all_settings = String::new();
    for name in ["pyproject.toml", "setup.py", "setup.cfg"] {
        all_settings += &project.text(name)?.unwrap_or_default().replace('-', "_");
    }
    let takes_all = ["setuptools_scm", "pbr"].iter().any(|plugin| all_settings.contains(plugin));
    let has_data = all_settings.matches("package_data").count() > all_settings.matches("clude_package_data").count();
    let excluded_data = all_settings.split_once("exclude_package_data").unwrap_or_default().1.to_owned();
    let (commands, manifest) =
        (commands(&project.text("MANIFEST.in")?.unwrap_or_default()), project.path("MANIFEST.in"));
    let cure = move |path: &BStr| {
        let (is_in_a_package, mut steps) = (is_in_a_package(path)?, Vec::new());
        if is_in_a_package && path.ends_with(b".py") {
            return Ok(Some(must_move(path)));
        }
        let file = path.rsplit_str("/").next().unwrap_or_default().to_str_lossy().replace('[', "?");
        if is_in_a_package && has_data && !excluded_data.contains(&format!("*/{}", file.replace('-', "_"))) {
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
