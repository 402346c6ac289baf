use crate::harness::*;

#[test]
fn a_damaged_blob_yields_no_plaintext_and_is_named() {
    let alice = Team::new().founder();
    alice.commit("secrets/big", secret("big").repeat(10_000));
    let good = alice.blob(":secrets/big");
    let flipped = |at: usize| {
        let mut blob = good.clone();
        blob[at] ^= 1;
        blob
    };
    let damaged = [
        flipped(1),
        flipped(40),
        flipped(100),
        flipped(good.len() - 100),
        flipped(good.len() - 1),
        good[..good.len() - 16].into(),
        good[..50].into(),
        [&good[..], b"x"].concat(),
    ];
    for blob in damaged {
        alice.stage_raw("secrets/big", &blob);
        alice.git("commit --no-verify -m damage");
        alice.sh("rm secrets/big && git checkout secrets/big").says("secrets/big").says("damaged");
        assert!(alice.read("secrets/big") == blob);
        alice.assert_clean();
        alice.git("show").never_says(&format!("+TOKEN={MARKER}"));
        alice.try_seal("verify").exits(4).says("secrets/big").never_says(MARKER);
        alice.try_seal("unlock").exits(4).says("secrets/big");
        alice.git("reset --hard HEAD~");
    }
}

#[test]
fn a_locked_clone_refuses_plaintext_and_edited_ciphertext() {
    let alice = Team::new().founder();
    alice.seal("lock");
    alice.append(".env", secret("appended"));
    alice.try_git("add .env").exits(128).says("cannot stage .env").says("extra bytes");
    alice.write(".env", secret("replaced"));
    alice.write("secrets/new", secret("new"));
    for (attempt, code) in [("add .env", 128), ("add secrets", 128), ("commit -am x", 128), ("stash -u", 1)] {
        alice.try_git(attempt).exits(code).says("this clone is locked").says("git seal unlock");
    }
    assert_eq!(alice.text(".env"), secret("replaced"));
    alice.assert_no_leak();
}

#[test]
fn ciphertext_that_was_edited_in_place_is_refused() {
    let alice = Team::new().founder();
    let mut blob = alice.blob(":.env");
    blob[130] ^= 1;
    alice.write(".env", blob);
    alice.try_git("add .env").exits(128).says("fails authentication");
}

#[test]
fn attributes_that_would_alter_the_ciphertext_are_refused() {
    let alice = Team::new().founder();
    let rules = alice.text(".gitattributes");
    alice.write(".env", secret("edited"));
    for (line, named) in [
        ("text", "`text`"),
        ("!text eol=crlf", "`eol`"),
        ("ident", "`ident`"),
        ("working-tree-encoding=UTF-16", "`working-tree-encoding`"),
    ] {
        alice.write(".gitattributes", format!("{rules}* {line}\n"));
        alice.try_git("add .env").exits(128).says(named).says(".gitattributes:3");
    }
    alice.write(".gitattributes", format!("{rules}* text=auto eol=crlf\n"));
    alice.sh("git add .env && rm .env && git checkout .env");
    assert_eq!(alice.text(".env"), secret("edited"));
}

#[test]
fn a_file_over_the_limit_is_refused() {
    let alice = Team::new().founder();
    alice.git("config seal.maxFileSize 1k");
    alice.commit("secrets/fits", [b'x'; 1024]);
    alice.write("secrets/over", [b'x'; 1025]);
    alice.try_git("add secrets/over").exits(128).says("cannot stage secrets/over").says("seal.maxFileSize");
    alice.git("config seal.maxFileSize lots");
    alice.try_git("add secrets/over").exits(128).says("`lots`, which is not a size");

    alice.git("config --unset seal.maxFileSize");
    std::fs::File::create(alice.path("secrets/over")).unwrap().set_len(3 << 30).unwrap();
    alice.try_git("add secrets/over").exits(128).says("2147483648 bytes");
    alice.try_seal("track secrets/over").exits(1).says("seal.maxFileSize");
}

#[test]
fn newer_formats_ask_for_an_upgrade() {
    let alice = Team::new().founder();
    let mut blob = alice.blob(":.env");
    blob[17] = 1;
    alice.stage_raw(".env", &blob);
    alice.sh("rm .env && git checkout .env").says("upgrade git-seal");
    alice.git("reset --hard");

    // What an admin signed may be a removal, so it stops sealing. Anyone else's is junk.
    let signed = format!(
        "# git-seal record\nformat = 3\nroot = \"{}\"\ngroup = \"default\"\nauthor = \"{}\"\nnovelty = 1\n",
        alice.root(),
        alice.fingerprint()
    );
    alice.write(".env", secret("second"));
    alice.write_record(&forge::old_key("mallory", 900), std::time::SystemTime::now(), &signed);
    alice.git("add .env").says("upgrade git-seal");
    alice.write(".env", secret("third"));
    alice.write_record(&alice.secret_key(), std::time::SystemTime::now(), &signed);
    alice.try_git("add .env").exits(128).says("upgrade git-seal");
    assert_eq!(alice.try_seal("rotate --json").exits(1).json()["error"]["code"], "newer_format");
    alice.seal("unlock").says("nothing new can be sealed");

    alice.write(".git/seal/state.json", r#"{"format":3}"#);
    alice.try_seal("status").exits(1).says("upgrade git-seal");
    alice.git("checkout .env");
    assert_sealed(alice.read(".env"));
}

#[test]
fn a_damaged_key_store_is_replaced_by_unlock() {
    let alice = Team::new().founder();
    alice.write(".git/seal/keys", "{");
    alice.write(".env", secret("second"));
    alice.try_git("add .env").exits(128).says("keys is damaged");
    alice.seal("unlock && git add .env");
    alice.assert_no_leak();
}

const IN_A_REPOSITORY: [&str; 19] = [
    "track x",
    "untrack x",
    "unlock",
    "lock",
    "status",
    "join",
    "member list",
    "member add a@b.c",
    "member remove a@b.c",
    "member update a@b.c",
    "group list",
    "group create g",
    "rotate",
    "reseal",
    "log",
    "recovery-key",
    "verify",
    "doctor",
    "migrate git-crypt",
];

#[test]
fn outside_a_repository_commands_work_or_say_why_not() {
    let nobody = Team::new().person("nobody");
    for command in IN_A_REPOSITORY.iter().chain(&["init", "check", "install", "uninstall"]) {
        let error = nobody.try_seal(&format!("{command} --json")).exits(1).json();
        assert_eq!(error["error"]["code"], "not_a_repository", "{command}");
    }
    nobody.seal("key generate && git seal key list && git seal install --global && git seal uninstall --global");
    nobody.write("plain", "text");
    assert_eq!(nobody.sh("git-seal textconv plain").stdout, "text");
}

#[test]
fn without_a_log_commands_point_to_init() {
    let alice = Team::new().clone_as("alice");
    for command in IN_A_REPOSITORY {
        alice.try_seal(command).exits(1).says("git seal init");
    }
    alice.seal("check && git seal check --staged && git seal check --history && git seal install");
    alice.write(".gitattributes", "x filter=seal\n");
    alice.write("x", secret("x"));
    alice.try_git("add x").exits(128).says("git seal init");
}

#[test]
fn before_the_first_commit_everything_works() {
    let alice = Team::new().clone_as("alice");
    alice.write(".env", secret("first"));
    for command in [
        "init .env",
        "status",
        "log",
        "rotate",
        "lock",
        "unlock",
        "recovery-key",
        "member list",
        "verify",
        "check --staged",
        "doctor",
    ] {
        alice.seal(command);
    }
    assert_eq!(alice.text(".env"), secret("first"));
}

#[test]
fn in_a_bare_repository_only_reading_works() {
    let team = Team::new();
    team.founder();
    for command in ["status", "log", "member list", "check", "check --history"] {
        team.server().seal(command);
    }
    for command in ["init", "unlock", "lock", "track x", "rotate", "join", "doctor", "check --staged"] {
        team.server().try_seal(command).exits(1).says("needs a work tree");
    }
}

#[test]
fn usage_errors_exit_2_and_a_closed_pipe_is_no_error() {
    let alice = Team::new().founder();
    alice.try_seal("no-such-command").exits(2);
    assert_eq!(alice.try_seal("track --json").exits(2).json()["error"]["code"], "usage");
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = alice.command("exec git-seal log").stdout(writer).output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
}

#[test]
fn garbage_in_the_filter_protocol_is_an_error() {
    let alice = Team::new().founder();
    let greeting = "0016git-filter-client\n000eversion=2\n00000015capability=clean\n0000";
    for input in [
        "zzzz".to_owned(),
        "0003".into(),
        "0009hi".into(),
        format!("{greeting}0012command=other\n0000"),
        format!("{greeting}0012command=clean\n0000"),
    ] {
        alice.pipe(input, "git-seal filter-process").exits(1).says("protocol");
    }
}
