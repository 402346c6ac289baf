//! What people on Windows and macOS have, as far as any system can show it.

use crate::harness::*;

const COMPOSED: &str = "cl\u{e9}.pem";
const DECOMPOSED: &str = "cle\u{301}.pem";

#[test]
fn a_name_with_its_accents_apart_is_sealed_as_git_on_macos_spells_it() {
    for (typed, file) in [
        (DECOMPOSED.to_owned(), COMPOSED.to_owned()),
        (DECOMPOSED.to_owned(), DECOMPOSED.to_owned()),
        ("'e\u{301}te\u{301}/*.pem'".to_owned(), "\u{e9}t\u{e9}/key.pem".to_owned()),
        ("e\u{301}te\u{301}".to_owned(), "\u{e9}t\u{e9}/key.pem".to_owned()),
    ] {
        let alice = Team::new().founder();
        alice.write(&file, secret("accent"));
        let tracked = alice.seal(&format!("track {typed}"));
        assert_eq!(
            tracked.stderr.contains("matches no file"),
            typed == "e\u{301}te\u{301}" && !alice.path(&typed).exists()
        );
        alice.git("add -A && git commit -m accent && git seal check");
        assert_sealed(alice.blob(&format!(":{file}")));
        alice.assert_no_leak();

        alice.seal(&format!("untrack --yes {typed} && git commit -m plain && git seal check"));
        assert_eq!(alice.blob(&format!(":{file}")), secret("accent").as_bytes());
    }
}

#[test]
fn a_name_typed_in_another_case_is_sealed_for_the_clones_where_case_counts() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    alice.git("config core.ignoreCase true");
    bob.git("config core.ignoreCase false");
    alice.write("Deploy/Prod.env", secret("first"));
    alice.seal("track deploy/prod.ENV && git commit -m deploy && git push");
    bob.git("pull");
    assert_eq!(bob.text("Deploy/Prod.env"), secret("first"));
    bob.commit("Deploy/Prod.env", secret("second"));
    bob.assert_no_leak();
}

#[test]
#[cfg(not(target_os = "linux"))]
fn a_sealed_file_that_is_staged_under_another_of_its_names_is_not_committed() {
    let alice = Team::new().founder();
    alice.seal("group create prod && git seal track --group prod Ärzte/ secrets/Ü/ && git commit -m rules");
    for (real, typed) in [("Ärzte/new", "ärzte/new"), ("secrets/Ü/new", "secrets/ü/new")] {
        alice.write(real, "PIN=1\n");
        alice.git(&format!("add {typed}"));
        alice.write(real, "PIN=edited since\n");
        let refusal = alice.try_git("commit -m other").exits(1).says(&format!("{typed} is another name for {real}"));
        alice.sh(&refusal.hint("git rm"));
        alice.git("commit -m real && git seal check");
        assert_sealed(alice.blob(&format!("HEAD:{real}")));
        alice.assert_clean();
    }
    alice.git("config core.ignoreCase false");
    alice.write("secrets/newer", "PIN=2\n");
    alice.git("add SECRETS/newer");
    alice.try_git("commit -m other").exits(1).says("SECRETS/newer is another name for secrets/newer");
    alice.git("reset");
    // A file that is not sealed under any name is git's own business.
    alice.write("Übung/notes", "public\n");
    alice.git("add übung/notes && git commit -m plain");
}

#[test]
fn where_case_is_ignored_no_spelling_of_a_sealed_path_is_committed_in_plaintext() {
    let alice = Team::new().founder();
    alice.git("config core.ignoreCase true");
    alice.write("Ärger.txt", "PIN=0\n");
    alice.write("Übung/Offen", "public\n");
    alice.seal("track Ärger.txt Übung && git seal untrack --yes Übung/Offen && git commit -m rules");
    alice.commit("Übung/Offen", "an exception stays one\n");
    for (before, name) in [("git rm -r Übung", "übung/new"), ("git mv Ärger.txt t && git mv t ärger.txt", "ärger.txt")]
    {
        alice.sh(before);
        alice.write(name, "PIN=4711\n");
        let refusal = alice.try_git("add -A && git commit -m other").exits(1);
        alice.sh(&refusal.says(&format!("{name} is another name")).hint("git seal track"));
        alice.git("commit -m sealed");
        assert_sealed(alice.blob(&format!("HEAD:{name}")));
    }
    alice.append(".gitattributes", "ΚΩΔΙΚΟΣ filter=seal diff=seal merge=seal -text\n");
    alice.write("κωδικος", "PIN=1\n");
    for staged in ["κωδικος", ".gitattributes"] {
        alice.try_git(&format!("add {staged} && git commit -m by-hand")).exits(1).says("κωδικος is another name");
    }
    alice.git("reset --hard && git seal track Öl/ && git commit -m oil");
    let patch = format!("--- /dev/null\n+++ b/öl/new\n@@ -0,0 +1 @@\n+{MARKER}\n");
    alice.pipe(patch, "git seal apply --cached").exits(1).says("öl/new is another name");
    alice.assert_no_leak();
}

#[test]
#[cfg(not(target_os = "linux"))]
fn apply_refuses_another_name_for_a_sealed_file() {
    let alice = Team::new().founder();
    alice.write("Ärzte/old", secret("old"));
    alice.seal("track Ärzte && git commit -m doctors");
    let new = |name: &str| format!("--- /dev/null\n+++ b/{name}\n@@ -0,0 +1 @@\n+{MARKER}\n");
    for (name, option) in [(".ENV", "--cached"), ("ärzte/new", "--cached"), ("ärzte/new", "")] {
        alice.pipe(new(name), &format!("git seal apply {option}")).exits(1).says("is another name for");
    }
    alice.assert_clean();
    alice.pipe(new("Ärzte/new"), "git seal apply --cached").exits(0);
    alice.assert_no_leak();
}

#[test]
fn a_team_with_autocrlf_merges_and_rotates() {
    let team = Team::new();
    for name in ["alice", "bob"] {
        team.person(name).git("config --global core.autocrlf true");
    }
    let [alice, bob] = team.with_members(["alice", "bob"]);
    assert_eq!(bob.text("README"), "public\r\n");
    let lines = |first: &str, last: &str| format!("{}B=2\nC=3\nD={last}\n", secret(first)).replace('\n', "\r\n");
    alice.commit_and_push(".env", lines("first", "4"));
    bob.git("pull");
    bob.write("bob.key", secret("bob"));
    bob.seal("track bob.key");
    bob.commit(".env", lines("first", "bob"));
    alice.seal("rotate");
    alice.commit_and_push(".env", lines("alice", "4"));
    bob.git("pull --no-edit && git push");
    alice.git("pull");
    for person in [alice, bob] {
        assert_eq!([person.text(".env"), person.text("bob.key")], [lines("alice", "bob"), secret("bob")]);
        person.seal("doctor && git seal verify --history");
        person.assert_clean();
        person.assert_no_leak();
    }
}

#[test]
fn a_home_and_a_program_with_spaces_and_accents_in_their_paths_work() {
    let team = Team::new();
    let (home, programs) = (team.path("Zoë d'Müller"), team.path("Program Files (x86)/git-seal"));
    let zoe = team.person("zoe");
    let installed = programs.join(program().file_name().unwrap());
    std::fs::create_dir_all(&programs).unwrap();
    std::fs::copy(program(), &installed).unwrap();
    zoe.write(home.join(".gitconfig"), zoe.read(zoe.home.join(".gitconfig")));
    zoe.write(home.join("Mes projets/.env"), secret("first"));
    let zoe = (zoe.at(home.join("Mes projets")).with("HOME", home.to_str().unwrap()))
        .with("GIT_SEAL_HOME", home.join("clés").to_str().unwrap())
        .with("SEAL", installed.to_str().unwrap());

    zoe.sh(r#"git init && "$SEAL" init .env && git commit -m first && "$SEAL" lock && "$SEAL" unlock"#);
    zoe.git("config seal.program").says("/Program Files (x86)/git-seal/git-seal");
    zoe.write(".env", secret("second"));
    zoe.git("diff").says(&format!("+{}", secret("second")));
    zoe.git("commit -am second").quietly();
    zoe.assert_no_leak();
    zoe.stage_raw(".env", "TOKEN=plain\n");
    zoe.try_git("commit -m plain").exits(1).says(".env is plaintext");
}

#[test]
fn keys_and_files_below_a_path_of_over_260_characters_work() {
    let deep = ["a long directory name"; 14].join("/");
    let alice = Team::new().person("alice");
    let alice = alice.with("GIT_SEAL_HOME", alice.home.join(&deep).to_str().unwrap()).with("DEEP", &deep);
    alice.write(format!("{deep}/in"), secret("deep"));
    alice.seal(r#"key generate && git seal encrypt -o "$DEEP/in.gpg" "$DEEP/in""#);
    let decrypt = r#"decrypt -o "$DEEP/out" "$DEEP/in.gpg""#;
    alice.seal(decrypt);
    alice.try_seal(decrypt).exits(1).says("exists already");
    alice.seal(&format!("{decrypt} --force"));
    assert_eq!((alice.text(format!("{deep}/out")), alice.mode(format!("{deep}/out"))), (secret("deep"), 0o600));
    assert_eq!(files_below(&alice.path(&deep)).len(), 3);
}

#[test]
fn keys_that_powershell_has_redirected_into_files_work() {
    let team = Team::new();
    let (alice, bob, laptop) = (team.founder(), team.person("bob"), team.clone_as("laptop"));
    let redirect = |from: &Person, command: &str, to: &Person| {
        to.write("../saved", utf16(&from.seal(command).stdout.replace('\n', "\r\n")));
    };
    bob.seal("key generate");
    redirect(&bob, "key export", &alice);
    alice.seal("member add --yes ../saved");
    alice.publish();
    laptop.git("pull");
    for (from, export, way_in) in [
        (&alice, "recovery-key", "unlock --recovery-key ../saved"),
        (&bob, "key export --secret", "key import ../saved && git seal unlock"),
    ] {
        redirect(from, export, &laptop);
        laptop.seal(way_in);
        assert_eq!(laptop.text(".env"), secret("first"));
        laptop.seal("lock");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn the_machines_attributes_are_read_from_where_this_git_reads_them() {
    let alice = Team::new().founder();
    let opened = |person: &Person, command: &str| {
        person.sh(&format!("strace -o ~/trace -e trace=%file {command}"));
        let trace = person.text(person.home.join("trace"));
        let paths = trace.split('"').filter(|word| word.ends_with("/gitattributes")).map(str::to_owned);
        paths.collect::<std::collections::BTreeSet<_>>()
    };
    for (is_off, count) in [("0", 1), ("1", 0)] {
        let alice = alice.with("GIT_ATTR_NOSYSTEM", is_off);
        let by_git = opened(&alice, "git check-attr --all .env");
        assert_eq!(by_git.len(), count);
        assert_eq!(opened(&alice, "git-seal status"), by_git);
        // Git's children keep the answer.
        let as_child = alice.with("GIT_EXEC_PATH", &alice.git("--exec-path").line());
        assert_eq!(
            [opened(&as_child, "git-seal status"), opened(&as_child, "git-seal status")],
            [by_git.clone(), by_git]
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "scripts/test-windows runs it"]
fn a_repository_passes_between_linux_and_windows() {
    let wine = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/wine");
    for kinds in [[Kind::OpenPgp; 3], [Kind::Ed25519, Kind::Rsa, Kind::Age]] {
        let team = Team::of_kinds(kinds);
        let (alice, bob) = (team.founder(), team.person("bob"));
        let on_windows = |script: &str| {
            let (home, dir) = (bob.home.display(), bob.dir.display());
            let set_up =
                format!("export HOME=Z:{home} GIT_SEAL_HOME=Z:{home}/git-seal GNUPGHOME=Z:{home}/.gnupg; cd Z:{dir}");
            let output = std::process::Command::new(wine).args(["sh", "-c", &format!("{set_up} && {script}")]).output();
            Run::new(script, output.unwrap())
        };
        alice.seal(&format!("member add --yes {}", bob.new_cert()));
        alice.commit_and_push(".env", secret("first") + "B=2\nC=3\nD=4\n");
        on_windows(&format!(
            "git config --global core.autocrlf true && git seal clone Z:{} .",
            team.origin().display()
        ))
        .exits(0);
        assert!(bob.text(".git/config").contains("git-seal.exe") && bob.text("README") == "public\r\n");

        bob.write(".env", secret("first") + "B=2\nC=3\nD=bob\n");
        bob.write("config/db.yml", secret("db").replace('\n', "\r\n"));
        alice.commit_and_push(".env", secret("alice") + "B=2\nC=3\nD=4\n");
        on_windows(r"git seal track 'config\db.yml' && git commit -am bob && git pull --no-edit").exits(0);
        on_windows("git seal rotate && git commit -m rotate && git push").exits(0);
        alice.git("pull && git seal verify --history && git seal check --history");
        assert_eq!(alice.text(".env"), secret("alice") + "B=2\nC=3\nD=bob\n");
        assert_eq!(alice.read("config/db.yml"), bob.read("config/db.yml"));
        alice.assert_clean();

        alice.seal("member remove bob@example.com --yes");
        alice.commit_and_push(".env", secret("after"));
        on_windows("git pull").exits(0);
        assert_sealed(bob.read(".env"));
        team.server().assert_no_leak();
    }
}

#[test]
#[cfg(unix)]
#[ignore = "scripts/check-platforms runs it"]
fn the_powershell_quick_start_installs_shows_and_seals() {
    let alice =
        Team::new().clone_as("alice").with("POWERSHELL_TELEMETRY_OPTOUT", "1").with("POWERSHELL_UPDATECHECK", "Off");
    let (unpacked, installed) = (alice.home.join("un packed"), alice.home.join("my programs"));
    alice.write(unpacked.join("quickstart.ps1"), include_str!("../../scripts/quickstart.ps1"));
    let start = |arguments: &str| {
        alice.try_sh(&format!("pwsh -NoProfile -File ~/un*/quickstart.ps1 -Destination ~/'my programs' {arguments}"))
    };
    start("").exits(1).says("unpack the whole .zip");
    for front in ["", "-textconv"] {
        link(format!("{}{front}", program().display()), unpacked.join(format!("git-seal{front}")));
    }

    start("").exits(0).says("bytes of ciphertext").says("+DB_PASSWORD=second-password");
    assert!(!alice.home.join("git-seal").exists() && !alice.sh("ls ~/tmp").stdout.contains("git-seal"));
    start(".. .env").exits(1).says("not a git work tree");
    start(".").exits(1).says("usage");
    alice.write(".env", secret("first"));
    alice.write("sub/-odd name.pem", secret("second"));
    start(". .env").exits(0);
    start("sub './-odd name.pem'").exits(0);
    alice.git("config seal.program").says(installed.to_str().unwrap());
    [":.env", ":sub/-odd name.pem"].iter().for_each(|name| assert_sealed(alice.blob(name)));
}
