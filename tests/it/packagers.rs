//! Packagers take the work tree as it is. Each is run, before and after the line that git-seal advises.
#![cfg(unix)]

use std::path::Path;

use crate::harness::*;

/// The same person with cargo, and the Python that has the builders, on PATH.
fn with_packagers(person: &Person) -> Person {
    let python = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/tools/venv/bin");
    let cargo = Path::new(env!("CARGO")).parent().unwrap();
    person.with("PATH", &format!("{}:{}:{}", python.display(), cargo.display(), person.sh("echo \"$PATH\"").line()))
}

const START: &str = "git add -A && git commit -qm pack && rm -rf ../out && mkdir ../out";
/// Prints what is in the archives.
const UNPACK: &str = "for file in ../out/*; do case $file in \
    *.whl) python -m zipfile -e $file ../out/wheel && find ../out/wheel -type f -exec cat {} +;; \
    *) tar -xOf $file;; esac || exit; done";
const CARGO: &str =
    "cargo package -q --offline --no-verify --target-dir ../target && mv ../target/package/*.crate ../out";
const CRATE: &str = "[package]\nname = \"demo\"\nversion = \"0.1.0\"\nedition = \"2021\"\n";
const NPM: &str = "npm pack --silent --offline --pack-destination ../out";

/// `files` have `LINE` where the advice goes. `pack` leaves an archive in `../out`.
#[track_caller]
fn assert_advice_works(name: &str, files: &[(&str, &str)], sealed: &str, pack: &str) {
    let team = Team::new();
    let alice = with_packagers(&team.clone_as("alice"));
    let write = |line: &str| files.iter().for_each(|(path, content)| alice.write(path, content.replace("LINE", line)));
    let is_packed = || contains(&alice.sh(&format!("{START} && {pack} && {UNPACK}")).bytes, MARKER);
    write("");
    alice.write(sealed, secret("packed"));
    let tracked = alice.seal(&format!("init '{sealed}'")).says(name).says("in plaintext");
    assert!(is_packed(), "{name} leaves {sealed} out by itself");
    let line = alice.seal("doctor").says(name).says(sealed).hint(sealed.rsplit([' ', '/']).next().unwrap());
    tracked.says(&line);
    write(&line);
    assert!(!is_packed(), "{name} takes {sealed} in spite of {line}");
    alice.seal("doctor").never_says(name);
}

#[test]
fn cargo() {
    for list in ["exclude = [LINE]", "include = [\"src\", \"my config\", LINE]"] {
        let manifest = format!("{CRATE}{list}\n");
        assert_advice_works("cargo", &[("Cargo.toml", &manifest), ("src/lib.rs", "")], "my config/db.toml", CARGO);
    }
}

/// Cargo compares the work tree through gitoxide, which gives the filter the whole path of a file.
#[test]
fn cargo_tells_a_touched_file_from_an_edited_one() {
    let alice = with_packagers(&Team::new().founder());
    alice.commit("Cargo.toml", "[package]\nname = \"demo\"\nversion = \"0.1.0\"\n[lib]\npath = \"README\"\n");
    alice.commit("secrets/db", secret("first"));
    let pack = "touch -t 200101010000 secrets/db && cargo package --offline --no-verify --target-dir ../target";
    alice.sh(pack);
    alice.write("secrets/db", secret("other"));
    alice.try_sh(pack).exits(101).says("not yet committed");
}

#[test]
fn npm() {
    let manifest = |rest: &str| format!(r#"{{"name": "demo", "version": "1.0.0"{rest}}}"#);
    let with_mark = format!("\u{feff}{}", manifest(""));
    assert_advice_works("npm", &[("package.json", &with_mark), (".npmignore", "*.log\r\nLINE\r\n")], ".env", NPM);
    let alice = Team::new().founder();
    alice.commit("package.json", manifest(r#", "files": ["secrets"]"#));
    alice.commit("secrets/db", "PASSWORD=other\n");
    let line = alice.seal("doctor").says("secrets/db").never_says(".env").hint("secrets/db");
    alice.commit("package.json", manifest(&format!(r#", "files": ["secrets", {line}]"#)));
    alice.sh("npm pack --offline --dry-run").says("package.json").never_says("secrets/db");
    alice.seal("doctor").never_says("npm");
}

/// For each version of a file of settings, git-seal names the sealed file exactly if `pack` takes it.
#[track_caller]
fn assert_agree(sealed: &str, settings: &str, versions: &[(String, bool)], pack: &str) {
    let alice = with_packagers(&Team::new().founder());
    ["src/lib.rs", "src/demo/__init__.py"].iter().for_each(|file| alice.write(file, ""));
    alice.write(sealed, secret("packed"));
    alice.seal(&format!("track {sealed} && git rm -qf .env"));
    for (content, is_taken) in versions {
        alice.write(settings, content);
        let is_packed = contains(&alice.sh(&format!("{START} && {pack} && {UNPACK}")).bytes, MARKER);
        let is_named = alice.seal("doctor").to_string().contains("in plaintext");
        assert_eq!((is_packed, is_named), (*is_taken, *is_taken), "{sealed} with {content}");
    }
}

#[test]
fn cargo_and_we_read_patterns_alike() {
    let versions = [
        (r#"include = ["src/*.{rs,json}"]"#, true),
        (r#"include = ["src/lib.rs", "src/k.json", "!src"]"#, true),
        (r#"include = ["src/lib.rs", "src/k.json", "!src", "!/src/k.json"]"#, false),
        (r#"exclude = ["*.{json,yml}"]"#, false),
    ];
    let versions = versions.map(|(list, is_taken)| (format!("{CRATE}{list}\n"), is_taken));
    assert_agree("src/k.json", "Cargo.toml", &versions, CARGO);
}

#[test]
fn npm_takes_some_files_whatever_is_excluded() {
    let manifest = |(rest, is_taken)| (format!(r#"{{"name": "demo", "version": "1.0.0", {rest}}}"#), is_taken);
    let versions = [
        (r#""files": ["lib/k.js", "!/lib/k.js"]"#, true),
        (r#""files": ["lib", "!/lib/k.js"]"#, false),
        (r#""files": ["LIB/*.{js,json}"]"#, true),
        (r#""files": ["./"]"#, true),
        (r#""files": ["!/lib/k.js"], "main": "lib/k.js""#, true),
        (r#""files": ["src"], "bin": {"demo": "./lib/k.js"}"#, true),
    ];
    assert_agree("lib/k.js", "package.json", &versions.map(manifest), NPM);
    assert_agree("README.secrets.md", "package.json", &[manifest((r#""files": ["src"]"#, true))], NPM);
}

fn pyproject(backend: &str, settings: &str) -> String {
    format!(
        "[build-system]\nrequires = []\nbuild-backend = \"{backend}\"\n\
         [project]\nname = \"demo\"\nversion = \"1.0\"\ndescription = \"x\"\n{settings}\n"
    )
}

/// Builds the source archive and the wheel, each from the work tree.
fn build(backend: &str) -> String {
    format!(
        "python -c 'import {backend} as it; it.build_sdist(\"../out\"); it.build_wheel(\"../out\")' && git clean -qfdx"
    )
}

#[test]
fn python() {
    let data = "[tool.setuptools]\npackage-data.demo = [\"*.yml\"]\nexclude-package-data.\"*\" = [LINE]";
    for (name, backend, settings, sealed) in [
        ("Hatch", "hatchling.build", "[tool.hatch.build]\nexclude = [LINE]", "src/demo/keys.yml"),
        ("Poetry", "poetry.core.masonry.api", "[tool.poetry]\nexclude = [LINE]", "src/demo/keys.yml"),
        ("PDM", "pdm.backend", "[tool.pdm.build]\nexcludes = [LINE]", "src/demo/keys.yml"),
        ("uv", "uv_build", "[tool.uv.build-backend]\nsource-exclude = [LINE]", "src/demo/keys.yml"),
        ("Flit", "flit_core.buildapi", "[tool.flit.sdist]\ninclude = [\"conf\"]\nexclude = [LINE]", "conf/keys.yml"),
        ("setuptools", "setuptools.build_meta", data, "src/demo/keys.yml"),
        ("setuptools", "setuptools.build_meta", "", "conf/keys.yml"),
    ] {
        let manifest = pyproject(backend, settings);
        let mut files = vec![("pyproject.toml", manifest.as_str()), ("src/demo/__init__.py", "")];
        files.extend(settings.is_empty().then_some(("MANIFEST.in", "graft conf\nLINE\n")));
        assert_advice_works(name, &files, sealed, &build(backend));
    }
}

#[test]
fn python_takes_some_files_in_spite_of_a_list() {
    let check = |backend: &str, sealed: &str, versions: &[(&str, bool)]| {
        let manifest = |(settings, is_taken): &(&str, bool)| {
            (pyproject(backend, &settings.replace("FILE", &format!("\"{sealed}\""))), *is_taken)
        };
        assert_agree(sealed, "pyproject.toml", &Vec::from_iter(versions.iter().map(manifest)), &build(backend));
    };
    let hatch = [
        ("[tool.hatch.build]\ntargets.sdist.exclude = [FILE]", true),
        ("[tool.hatch.build]\ntargets.sdist.exclude = [FILE]\nexclude = [FILE]", false),
        ("[tool.hatch.build]\nartifacts = [\"*.yml\"]\nexclude = [FILE]", true),
        ("[tool.hatch.build]\nforce-include.FILE = \"demo/k.yml\"\nexclude = [FILE]", true),
    ];
    check("hatchling.build", "src/demo/k.yml", &hatch);
    check("flit_core.buildapi", "src/demo/k.yml", &[("[tool.flit.sdist]\nexclude = [FILE]", true)]);
    check("setuptools.build_meta", "src/demo/keys.py", &[("", true)]);
    let poetry = [("[tool.poetry]\ninclude = [\"conf/*\"]\nexclude = [FILE]", true), ("", false)];
    check("poetry.core.masonry.api", "conf/k.yml", &poetry);
    let pdm = [
        ("[tool.pdm.build]\nincludes = [\"src/demo\", FILE]\nexcludes = [\"conf\"]", true),
        ("[tool.pdm.build]\nincludes = [\"src/demo\", FILE]\nexcludes = [\"conf\", FILE]", false),
    ];
    check("pdm.backend", "conf/k.yml", &pdm);
    check("pdm.backend", "tests/k.yml", &[("", true)]);
    check("setuptools.build_meta", "src/other/keys.py", &[("", true)]);
    for (backend, data) in [
        ("hatchling.build", "[tool.hatch.build]\nexclude = [FILE]\ntargets.wheel.shared-data.conf = \"etc\""),
        ("flit_core.buildapi", "[tool.flit]\nsdist.exclude = [FILE]\nexternal-data.directory = \"conf\""),
        ("uv_build", "[tool.uv.build-backend]\ndata.data = \"conf\""),
        ("setuptools.build_meta", "[tool.setuptools.data-files]\netc = [\"conf/*.yml\"]"),
    ] {
        check(backend, "conf/k.yml", &[(data, true)]);
    }
}

/// Docker's own library for Python makes the context, since that needs no engine.
#[test]
fn docker() {
    let context =
        "docker.utils.tar(\".\", open(\".dockerignore\").read().split(), fileobj=open(\"../out/context\", \"wb\"))";
    let pack = format!("python -c 'import docker; {context}'");
    // Unlike in .gitignore, this name stands only for the file at the top.
    let files = [("Dockerfile", "FROM scratch\nCOPY . .\n"), (".dockerignore", ".git\n.env\nLINE\n")];
    assert_advice_works("docker", &files, "app/.env", &pack);
}

#[test]
fn a_context_of_docker_is_known_by_its_usual_files() {
    let alice = Team::new().founder();
    alice.write(".containerignore", ".env\n");
    for (file, content, is_taken) in [
        ("Dockerfile-prod", "", true),
        ("Containerfile", "", false),
        ("compose.yaml", "services:\r\n  app:\r\n    build:\r\n      context: \"./\" # here\r\n", true),
        ("compose.yaml", "services:\n  app:\n    build: ./app\n", false),
    ] {
        alice.write(file, content);
        assert_eq!(alice.seal("doctor").to_string().contains("docker build"), is_taken, "{file}: {content}");
        alice.sh(&format!("rm {file}"));
    }
}

#[test]
fn nothing_is_said_of_what_is_never_published_or_is_meant() {
    let alice = Team::new().founder();
    alice.write("Cargo.toml", "[package]\nname = \"demo\"\npublish = false\n");
    alice.write("package.json", r#"{"name": "demo", "private": true}"#);
    alice.write("other/Dockerfile", "");
    alice.seal("doctor").never_says("in plaintext");
    alice.write("Dockerfile", "");
    alice.sh(&alice.seal("doctor").says("docker build").hint("allowPackaging").replace("PATTERN", ".env"));
    alice.seal("doctor").never_says("in plaintext");
}
