//! The many shapes that a repository can have.

use crate::harness::*;

/// Unlocks a fresh clone and uses it for a while.
fn works(clone: &Person) {
    clone.seal("unlock");
    assert_eq!(clone.text(".env"), secret("first"));
    clone.assert_clean();
    clone.seal("rotate");
    clone.git("commit -m rotate");
    clone.assert_clean();
    clone.commit(".env", secret("second"));
    clone.git("show").says(&format!("-{}+{}", secret("first"), secret("second")));
    clone.seal("lock");
    assert_sealed(clone.read(".env"));
    clone.assert_clean();
    clone.seal("unlock");
    clone.assert_clean();
    clone.git("push");
    clone.seal("check");
    clone.seal("verify");
    clone.assert_no_leak();
}

#[test]
fn sha256_repositories() {
    let team = Team::with_init_options("--object-format=sha256");
    // Older gits do not learn the format from an empty origin.
    let alice = team.person("alice");
    alice.git(&format!("init --object-format=sha256 && git remote add origin {}", team.origin().display()));
    alice.write(".env", secret("first"));
    alice.seal("init .env && git commit -m start && git push -u origin main");
    works(&alice.clone_into("second", ""));
}

#[test]
fn reftable_repositories() {
    if !git_is_at_least(45) {
        return eprintln!("skipped: this git has no reftable");
    }
    works(&Team::new().founder().clone_into("second", "--ref-format=reftable"));
}

#[test]
fn shallow_and_partial_clones() {
    for options in ["--depth=1", "--filter=blob:none", "--filter=tree:0"] {
        let team = Team::new();
        let alice = team.founder();
        alice.commit(".env", secret("between"));
        alice.seal("rotate && git commit -m rotate");
        alice.commit_and_push(".env", secret("first"));
        team.server().git("config uploadpack.allowFilter true");
        let clone = alice.clone_into("second", options);
        works(&clone);
        if options != "--depth=1" {
            clone.git("log -p").says(&secret("between"));
        }
        clone.seal("check --history");
    }
}

#[test]
fn index_formats_and_a_separate_git_directory() {
    for options in [
        "-c index.version=4",
        "-c core.splitIndex=true",
        "-c feature.manyFiles=true",
        "--separate-git-dir=../elsewhere",
    ] {
        works(&Team::new().founder().clone_into("second", options));
    }
}

#[test]
fn sparse_checkouts() {
    for mode in ["--cone --no-sparse-index", "--cone --sparse-index", "--no-cone /.env /.gitattributes"] {
        let alice = Team::new().founder();
        alice.commit_and_push("secrets/deep/hidden", secret("hidden"));
        let clone = alice.clone_into("second", "");
        clone.git(&format!("sparse-checkout set {mode}"));
        works(&clone);
        assert!(!clone.path("secrets").exists());
        assert_eq!(key_of(clone.blob("HEAD:secrets/deep/hidden")), clone.current_key());
        clone.git("sparse-checkout disable");
        assert_eq!(clone.text("secrets/deep/hidden"), secret("hidden"));
        clone.assert_clean();
    }
}

#[test]
fn linked_work_trees_share_the_keys() {
    let alice = Team::new().founder();
    alice.git("worktree add -b topic ../linked").quietly();
    let linked = alice.at("../linked");
    assert_eq!(linked.text(".env"), secret("first"));
    linked.commit(".env", secret("linked"));

    linked.write(".env", secret("unsaved"));
    alice.try_seal("lock").exits(1).says("linked/.env");
    assert_eq!(alice.text(".env"), secret("first"));
    linked.git("checkout .env");
    alice.seal("lock");
    assert_sealed(linked.read(".env"));
    linked.assert_clean();
    linked.seal("unlock");
    assert_eq!((alice.text(".env"), linked.text(".env")), (secret("first"), secret("linked")));
    alice.assert_clean();
    linked.assert_clean();
    alice.assert_no_leak();
}

#[test]
fn work_trees_of_a_bare_clone() {
    let bare = Team::new().founder().clone_into("bare.git", "--bare");
    bare.git("worktree add ../checkout main");
    let checkout = bare.at("../checkout");
    checkout.seal("unlock");
    assert_eq!(checkout.text(".env"), secret("first"));
    checkout.assert_clean();
}

#[test]
fn a_submodule_has_its_own_log_and_keys() {
    let team = Team::new();
    let outer = team.founder().at("../desk");
    outer.git(&format!("init && git submodule add {} secrets/inner", team.origin().display()));
    outer.write("secrets/outer", secret("outer"));
    outer.seal("init secrets/ && git commit -m outer");
    let inner = outer.at("secrets/inner");
    assert_sealed(inner.read(".env"));
    works(&inner);
    assert_ne!(inner.root(), outer.root());
    outer.git("submodule update");
    assert_eq!(inner.text(".env"), secret("first"));
    outer.assert_clean();
    outer.seal("lock");
    assert_eq!(inner.text(".env"), secret("first"));
    outer.assert_no_leak();
}

#[test]
fn a_repository_named_only_by_the_environment() {
    let alice = Team::new().founder();
    alice.sh("mv .git ../dotfiles.git && mkdir sub");
    let away = alice.at("sub").with("GIT_DIR", "../../dotfiles.git").with("GIT_WORK_TREE", "..");
    away.write("key.pem", secret("pem"));
    away.seal("track key.pem && git commit -m pem && git seal lock");
    assert_sealed(away.read("key.pem"));
    away.seal("unlock");
    assert_eq!((away.text("key.pem"), away.status()), (secret("pem"), String::new()));
    away.assert_no_leak();
}
