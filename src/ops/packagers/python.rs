//! Python's builders, which `python -m build` and `pip` run.

use bstr::{BStr, ByteSlice};
use seal_base::{Result, text};

use super::project::{List, Packager, Project, at, directories, literal, quoted, strings};
use super::setuptools;

const MANIFEST: &str = "pyproject.toml";

struct Builder {
    /// The start of its `build-backend`.
    backend: &'static str,
    name: &'static str,
    /// Where its lists are. The first that has a list counts, and a new one goes into the last.
    tables: &'static [&'static str],
    exclude: &'static str,
    includes: &'static [&'static str],
    /// Whether it takes all files unless it has an include list. The others take the packages, and what such a list adds.
    takes_all: bool,
    /// Whether its patterns are those of `.gitignore`, which it also obeys.
    is_like_git: bool,
}

const BUILDERS: [Builder; 5] = [
    Builder {
        backend: "hatchling",
        name: "Hatch",
        tables: &["tool.hatch.build.targets.sdist", "tool.hatch.build"],
        exclude: "exclude",
        includes: &["include", "only-include", "packages"],
        takes_all: true,
        is_like_git: true,
    },
    // `flit build` takes all that git tracks.
    Builder {
        backend: "flit",
        name: "Flit",
        tables: &["tool.flit.sdist"],
        exclude: "exclude",
        includes: &[],
        takes_all: true,
        is_like_git: false,
    },
    Builder {
        backend: "poetry",
        name: "Poetry",
        tables: &["tool.poetry"],
        exclude: "exclude",
        includes: &["include"],
        takes_all: false,
        is_like_git: false,
    },
    Builder {
        backend: "pdm",
        name: "PDM",
        tables: &["tool.pdm.build"],
        exclude: "excludes",
        includes: &["includes", "source-includes"],
        takes_all: false,
        is_like_git: false,
    },
    Builder {
        backend: "uv_build",
        name: "uv",
        tables: &["tool.uv.build-backend"],
        exclude: "source-exclude",
        includes: &["source-include"],
        takes_all: false,
        is_like_git: false,
    },
];

/// Whether a file lies where a builder looks for packages.
fn is_in_a_package(project: Project, path: &BStr) -> Result<bool> {
    for directory in directories(path) {
        if directory == "src/" || project.has([directory.as_bytes(), b"__init__.py"].concat())? {
            return Ok(true);
        }
    }
    Ok(false)
}

impl Builder {
    fn packager<'p>(&'static self, project: Project<'p>, manifest: &toml::Value) -> Result<Packager<'p>> {
        let with = |list: &str| self.tables.iter().find_map(|table| Some((*table, at(manifest, table)?.get(list)?)));
        let list = |lists: &[&str]| {
            let patterns = lists.iter().flat_map(|list| strings(with(list).map(|(_, value)| value)));
            if self.is_like_git { List::like_gitignore(patterns) } else { List::anchored(patterns) }
        };
        let (exclude, include) = (list(&[self.exclude]), list(self.includes));
        let gitignore = project.text(".gitignore")?.filter(|_| self.is_like_git).unwrap_or_default();
        let ignored = List::like_gitignore(gitignore.lines());
        let table = with(self.exclude).map(|(table, _)| table).or(self.tables.last().copied()).unwrap_or_default();
        let place = format!("{} in [{table}] of {}", self.exclude, text::bytes(&project.path(MANIFEST)));
        let cure = move |path: &BStr| {
            let is_taken = self.takes_all && include.is_empty() || include.has(path) || is_in_a_package(project, path)?;
            let line = quoted(&literal(if self.is_like_git { "/" } else { "" }, path));
            Ok((is_taken && !exclude.has(path) && !ignored.has(path)).then(|| format!("add `{line}` to {place}")))
        };
        Ok(project.packager(&format!("Python's builder {}", self.name), MANIFEST, cure))
    }
}

pub fn find(project: Project) -> Result<Option<Packager>> {
    let manifest = project.toml(MANIFEST)?.unwrap_or_else(|| toml::Table::new().into());
    let backend = at(&manifest, "build-system.build-backend").and_then(toml::Value::as_str);
    if at(&manifest, "tool.poetry.package-mode") == Some(&false.into()) {
        return Ok(None);
    }
    let Some(backend) = backend.filter(|backend| !backend.starts_with("setuptools")) else {
        let settings = match manifest.get("build-system") {
            Some(_) => MANIFEST,
            None if project.has("setup.py")? => "setup.py",
            None => return Ok(None),
        };
        return setuptools::packager(project, settings, move |path| is_in_a_package(project, path)).map(Some);
    };
    if let Some(builder) = BUILDERS.iter().find(|builder| backend.starts_with(builder.backend)) {
        return builder.packager(project, &manifest).map(Some);
    }
    // Such as maturin or scikit-build-core, which take all that git tracks.
    let (name, settings) = (text::printable(backend), project.text(MANIFEST)?.unwrap_or_default());
    let place = format!("the files that {name} excludes, in {}", text::bytes(&project.path(MANIFEST)));
    let cure = move |path: &BStr| {
        let line = quoted(&literal("", path));
        Ok((!settings.contains(&line)).then(|| format!("add `{line}` to {place}")))
    };
    Ok(Some(project.packager(&format!("Python's builder {name}"), MANIFEST, cure)))
}
