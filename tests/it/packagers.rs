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

/// `files` have `LINE` where the advice goes. `pack` leaves an archive in `../out`.
#[track_caller]
fn assert_advice_works(name: &str, files: &[(&str, &str)], sealed: &str, pack: &str) {
    let team = Team::new();
    let alice = with_packagers(&team.clone_as("alice"));
    let write = |line: &str| files.iter().for_each(|(path, content)| alice.write(path, content.replace("LINE", line)));
    let is_packed = || {
        let pack = format!("git add -A && git commit -qm pack && rm -rf ../out && mkdir ../out && {pack}");
        contains(&alice.sh(&format!("{pack} && tar -xOf ../out/*")).bytes, MARKER)
    };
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
    let pack = "cargo package -q --offline --no-verify --target-dir ../target && mv ../target/package/*.crate ../out";
    for list in ["exclude = [LINE]", "include = [\"src\", \"my config\", LINE]"] {
        let manifest = format!("[package]\nname = \"demo\"\nversion = \"0.1.0\"\nedition = \"2021\"\n{list}\n");
        assert_advice_works("cargo", &[("Cargo.toml", &manifest), ("src/lib.rs", "")], "my config/db.toml", pack);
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
    let pack = "npm pack --silent --offline --pack-destination ../out";
    let manifest = |rest: &str| format!(r#"{{"name": "demo", "version": "1.0.0"{rest}}}"#);
    let with_mark = format!("\u{feff}{}", manifest(""));
    assert_advice_works("npm", &[("package.json", &with_mark), (".npmignore", "*.log\r\nLINE\r\n")], ".env", pack);
    let alice = Team::new().founder();
    alice.commit("package.json", manifest(r#", "files": ["secrets"]"#));
    alice.commit("secrets/db", "PASSWORD=other\n");
    let line = alice.seal("doctor").says("secrets/db").never_says(".env").hint("secrets/db");
    alice.commit("package.json", manifest(&format!(r#", "files": ["secrets", {line}]"#)));
    alice.sh("npm pack --offline --dry-run").says("package.json").never_says("secrets/db");
    alice.seal("doctor").never_says("npm");
}

#[test]
fn python() {
    for (name, backend, settings) in [
        ("Hatch", "hatchling.build", "[tool.hatch.build]\nexclude = [LINE]"),
        ("Flit", "flit_core.buildapi", "[tool.flit.sdist]\nexclude = [LINE]"),
        ("Poetry", "poetry.core.masonry.api", "[tool.poetry]\nexclude = [LINE]"),
        ("PDM", "pdm.backend", "[tool.pdm.build]\nexcludes = [LINE]"),
        ("uv", "uv_build", "[tool.uv.build-backend]\nsource-exclude = [LINE]"),
        ("setuptools", "setuptools.build_meta", "[tool.setuptools.package-data]\ndemo = [\"*.yml\"]"),
    ] {
        let manifest = format!(
            "[build-system]\nrequires = []\nbuild-backend = \"{backend}\"\n\
             [project]\nname = \"demo\"\nversion = \"1.0\"\ndescription = \"x\"\n{settings}\n"
        );
        let mut files = vec![("pyproject.toml", manifest.as_str()), ("src/demo/__init__.py", "")];
        files.extend((name == "setuptools").then_some(("MANIFEST.in", "LINE\n")));
        let pack =
            format!("python -c 'import {backend} as backend; backend.build_sdist(\"../out\")' && git clean -qfd");
        assert_advice_works(name, &files, "src/demo/keys.yml", &pack);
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
