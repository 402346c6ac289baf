//! Python's builders, which `python -m build` and `pip` run.

use bstr::{BStr, ByteSlice};
use seal_base::{Result, push_unique, text};

use super::list::List;
use super::project::{Packager, Project, at, directories, literal, must_move, quoted, strings};
use super::setuptools;

const MANIFEST: &str = "pyproject.toml";

struct Builder {
    /// The start of its `build-backend`.
    backend: &'static str,
    name: &'static str,
    /// Where its lists are.
    table: &'static str,
    /// The tables whose lists replace those for the source archive, and for the wheel.
    targets: Option<[&'static str; 2]>,
    exclude: &'static str,
    includes: &'static [&'static str],
    /// The lists that win over `exclude`.
    forced: &'static [&'static str],
    /// Whether a pattern of `includes` wins over one of `exclude` that is less exact.
    prefers_exact: bool,
    /// Whether its source archive takes all files unless it has an include list. The others take the packages, and what
    /// such a list adds.
    takes_all: bool,
    /// Whether its wheel has all that lies in a package, in spite of `exclude`.
    takes_whole_packages: bool,
    /// Whether its patterns are those of `.gitignore`, which it also obeys.
    is_like_git: bool,
}

const USUAL: Builder = Builder {
    backend: "",
    name: "",
    table: "",
    targets: None,
    exclude: "exclude",
    includes: &[],
    forced: &[],
    prefers_exact: false,
    takes_all: false,
    takes_whole_packages: false,
    is_like_git: false,
};

const BUILDERS: [Builder; 5] = [
    Builder {
        backend: "hatchling",
        name: "Hatch",
        table: "tool.hatch.build",
        targets: Some(["tool.hatch.build.targets.sdist", "tool.hatch.build.targets.wheel"]),
        includes: &["include", "only-include", "packages"],
        forced: &["artifacts", "force-include", "shared-data", "shared-scripts", "extra-metadata"],
        takes_all: true,
        is_like_git: true,
        ..USUAL
    },
    // `flit build` takes all that git tracks.
    Builder {
        backend: "flit",
        name: "Flit",
        table: "tool.flit",
        exclude: "sdist.exclude",
        forced: &["external-data.directory"],
        takes_all: true,
        takes_whole_packages: true,
        ..USUAL
    },
    Builder { backend: "poetry", name: "Poetry", table: "tool.poetry", forced: &["include"], ..USUAL },
    Builder {
        backend: "pdm",
        name: "PDM",
        table: "tool.pdm.build",
        exclude: "excludes",
        includes: &["includes", "source-includes"],
        prefers_exact: true,
        ..USUAL
    },
    Builder {
        backend: "uv_build",
        name: "uv",
        table: "tool.uv.build-backend",
        exclude: "source-exclude",
        includes: &["source-include"],
        forced: &["data.data", "data.scripts", "data.headers", "data.purelib", "data.platlib"],
        ..USUAL
    },
];

/// The lists for one kind of archive. Those with a name have the words for where they are.
struct Target {
    takes_all: bool,
    include: List,
    exclude: (List, String),
    forced: Vec<(List, String)>,
}

/// Whether a builder that finds the code by itself may take a file along with it.
fn is_among_modules(project: Project, path: &BStr) -> Result<bool> {
    for directory in directories(path) {
        if directory == "src/"
            || directory == "tests/"
            || project.names_in(directory)?.iter().any(|name| name.ends_with(".py"))
        {
            return Ok(true);
        }
    }
    Ok(path.ends_with(b".py"))
}

/// Whether a file is surely part of a package.
fn is_in_a_package(project: Project, path: &BStr) -> Result<bool> {
    for directory in directories(path) {
        if directory == "src/" || project.has([directory.as_bytes(), b"__init__.py"].concat())? {
            return Ok(true);
        }
    }
    Ok(false)
}

impl Builder {
    fn target(&self, project: Project, manifest: &toml::Value, own_table: &str, takes_all: bool) -> Target {
        let find = |name: &str| {
            let [own, common] = [own_table, self.table].map(|table| format!("{table}.{name}"));
            let setting = if at(manifest, &own).is_some() { own } else { common };
            let (table, name) = setting.rsplit_once('.').unwrap_or_default();
            (
                strings(at(manifest, &setting)),
                format!("{name} in [{table}] of {}", text::bytes(&project.path(MANIFEST))),
            )
        };
        let list = |patterns: Vec<&str>| {
            if self.is_like_git { List::like_gitignore(patterns) } else { List::anchored(patterns) }
        };
        let named = |name: &str| {
            let (patterns, place) = find(name);
            (list(patterns), place)
        };
        let include = list(self.includes.iter().flat_map(|name| find(name).0).collect());
        let forced = self.forced.iter().copied().map(named).collect();
        Target { takes_all: takes_all && include.is_empty(), include, exclude: named(self.exclude), forced }
    }

    fn packager<'p>(&'static self, project: Project<'p>, manifest: &toml::Value) -> Result<Packager<'p>> {
        let [source, wheel] = self.targets.unwrap_or([self.table; 2]);
        let targets =
            [self.target(project, manifest, source, self.takes_all), self.target(project, manifest, wheel, false)];
        let gitignore = project.text(".gitignore")?.filter(|_| self.is_like_git).unwrap_or_default();
        let ignored = List::like_gitignore(gitignore.lines());
        let cure = move |path: &BStr| {
            if self.takes_whole_packages && is_in_a_package(project, path)? {
                return Ok(Some(must_move(path)));
            }
            let (is_among_modules, mut steps) = (is_among_modules(project, path)?, Vec::new());
            let line = quoted(&literal(if self.is_like_git { "/" } else { "" }, path));
            for Target { takes_all, include, exclude: (exclude, place), forced } in &targets {
                let forced = forced.iter().filter(|(list, _)| list.may_have(path));
                let narrow = forced.map(|(_, place)| format!("make {place} no longer match {}", text::bytes(path)));
                let is_included = include.may_have(path);
                let is_excluded =
                    if is_included && self.prefers_exact { exclude.names(path) } else { exclude.surely_has(path) };
                let add =
                    ((*takes_all || is_among_modules || is_included) && !is_excluded && !ignored.surely_has(path))
                        .then(|| format!("add `{line}` to {place}"));
                narrow.chain(add).for_each(|step| push_unique(&mut steps, step, String::clone));
            }
            Ok((!steps.is_empty()).then(|| steps.join(", and ")))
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
        let settings = match manifest.get("build-system").or(manifest.get("project")) {
            Some(_) => MANIFEST,
            None if project.has("setup.py")? => "setup.py",
            None => return Ok(None),
        };
        return setuptools::packager(project, settings, move |path| is_among_modules(project, path)).map(Some);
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
