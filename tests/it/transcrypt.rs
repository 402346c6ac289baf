//! Repositories whose blobs `openssl enc` has made, as transcrypt's documentation describes.

use crate::harness::*;
use crate::rewriting::{assert_history_is_sealed, visit};

const PASSWORD: &str = "correct horse's: stäple";

/// How one version of transcrypt, on one system, encrypts.
#[derive(Clone, Copy)]
struct Way {
    password: &'static str,
    cipher: &'static str,
    digest: &'static str,
    salt_digits: usize,
}

const USUAL: Way = Way { password: PASSWORD, cipher: "aes-256-cbc", digest: "MD5", salt_digits: 16 };

fn encrypted(
    person: &Person,
    Way { password, cipher, digest, salt_digits }: Way,
    name: &str,
    plaintext: &[u8],
) -> Vec<u8> {
    let person = person.with("PASSWORD", password);
    let hmac = person.pipe(plaintext, &format!("openssl dgst -sha256 -hmac \"{name}:$PASSWORD\"")).exits(0).line();
    let salt = format!("{:0<16}", &hmac[hmac.len() - salt_digits..]);
    let body = person
        .pipe(plaintext, &format!("openssl enc -{cipher} -md {digest} -pass env:PASSWORD -S {salt}"))
        .exits(0)
        .bytes;
    // OpenSSL 3 leaves out the head when it is given the salt.
    let head = if body.starts_with(b"Salted__") {
        Vec::new()
    } else {
        [&b"Salted__"[..], &hex::decode(salt).unwrap()].concat()
    };
    person.pipe([head, body].concat(), "openssl base64").exits(0).bytes
}

fn commit(person: &Person, way: Way, name: &str, plaintext: impl AsRef<[u8]>) {
    person.commit(name, encrypted(person, way, name, plaintext.as_ref()));
}

/// A clone without transcrypt, whose files are ciphertext.
fn cloned(team: &Team) -> Person {
    let alice = team.clone_as("alice").with("PASSWORD", PASSWORD);
    alice.commit(
        ".gitattributes",
        "*.env filter=crypt diff=crypt merge=crypt\r\nprod/** filter=crypt-prod diff=crypt-prod merge=crypt-prod\r\n",
    );
    alice
}

fn with_password(person: &Person, command: &str) -> Run {
    person.try_sh(&format!("printf '%s\\n' \"$PASSWORD\" | git seal {command} --password-fd 0"))
}

/// What `transcrypt` leaves in a clone, but for its filter, which could only fail here.
fn configure(person: &Person) {
    person.git("config transcrypt.version 2.3.1 && git config transcrypt.cipher aes-256-cbc");
    person.git("config transcrypt.password \"$PASSWORD\" && git config merge.renormalize true");
    person.git("config transcrypt.prod.cipher aes-128-cbc && git config transcrypt.prod.password other");
    person.git("config filter.crypt.smudge false && git config diff.crypt.cachetextconv true && git config alias.ls-crypt '!false'");
    person.git(&format!("notes --ref textconv/crypt add -m {MARKER}"));
    for script in [".git/hooks/pre-commit", ".git/hooks/pre-commit-crypt"] {
        person.write_script(script, "#!/bin/sh\n.git/crypt/transcrypt pre_commit\n");
    }
    person.write_script(".git/crypt/transcrypt", "#!/bin/sh\n");
}

/// Alice's configured clone, with one encrypted file that she has pushed. `$PASSWORD` is its password.
#[cfg(unix)]
pub fn with_transcrypt(team: &Team) -> Person {
    let alice = cloned(team);
    commit(&alice, USUAL, "app.env", secret("app"));
    alice.git("push -u origin main");
    configure(&alice);
    alice
}

#[test]
fn a_configured_clone_moves_with_its_contexts_and_rewrite_converts_the_old_versions() {
    let team = Team::new();
    let alice = cloned(&team);
    commit(&alice, Way { password: "before the rekey", ..USUAL }, "app.env", secret("oldest"));
    commit(&alice, USUAL, "app.env", secret("old"));
    alice.git("branch old");
    commit(&alice, USUAL, "app.env", secret("new"));
    commit(
        &alice,
        Way { password: "other", cipher: "aes-128-cbc", ..USUAL },
        "prod/key",
        [MARKER.as_bytes(), &[0, 255]].concat(),
    );
    alice.git("push -u origin main old");
    let bob = team.clone_as("bob").with("PASSWORD", PASSWORD);
    [&alice, &bob].into_iter().for_each(configure);
    alice.write("app.env", secret("edited"));
    alice.try_seal("migrate transcrypt").exits(1).says("app.env has uncommitted edits");
    alice.write("app.env", secret("new"));
    alice.seal("migrate transcrypt --dry-run").says("would seal, 2 files");
    assert!(!alice.path(".git-seal").exists());

    alice.seal("migrate transcrypt").says("context prod became group prod").never_says("horse");
    alice.seal(&format!("member add --yes {}", bob.new_cert()));
    alice.publish();
    alice.assert_clean();
    alice.seal("doctor");
    assert_eq!(alice.read("prod/key"), [MARKER.as_bytes(), &[0, 255]].concat());
    alice.seal("who prod/key").says("of group prod").never_says("bob");
    bob.git("config --unset filter.crypt.smudge && git pull && git seal unlock");
    bob.seal("migrate transcrypt")
        .says("Took transcrypt's filter")
        .says("locked for group prod")
        .never_says("still calls");
    bob.commit("notes", "the hook still works\n");
    for person in [&alice, &bob] {
        person
            .git("config --local --list | grep -v '^filter.crypt' && git for-each-ref && ls .git .git/hooks")
            .never_says("crypt")
            .never_says("renormalize");
        assert!(
            files_below(&person.path(".git"))
                .iter()
                .all(|file| !contains(&std::fs::read(file).unwrap_or_default(), "horse"))
        );
        person.git("switch old");
        person.assert_clean();
        person.git("switch main");
        assert_eq!(person.text("app.env"), secret("new"));
    }

    alice.try_seal("exposed").says("Not checked: a version of app.env: transcrypt");
    alice.try_seal("rewrite --yes").exits(3).says("no password opens");
    alice.seal("rewrite --yes --keep-unreadable").says("sealed as they are");
    alice.seal("cat old~:app.env && git seal rewrite --undo").says("U2FsdGVk");
    with_password(&alice.with("PASSWORD", "before the rekey"), "rewrite --yes").exits(0);
    assert_history_is_sealed(&alice);
    for (revision, value) in [("old~", "oldest"), ("old", "old")] {
        visit(&alice, revision);
        assert_eq!(alice.text("app.env"), secret(value));
    }
}

#[test]
fn the_ciphers_and_versions_that_people_have_are_opened() {
    let alice = cloned(&Team::new());
    let ways = [
        Way { salt_digits: 15, ..USUAL },
        Way { salt_digits: 15, digest: "SHA256", ..USUAL },
        Way { cipher: "aes-256-ctr", ..USUAL },
        Way { cipher: "aes-256-ofb", ..USUAL },
        Way { cipher: "camellia-256-cbc", ..USUAL },
        Way { cipher: "des-ede3-cbc", ..USUAL },
    ];
    // The modes without padding differ only in the last byte of this.
    let content = |at: usize| [format!("{MARKER}-{at}-\0\0\0\0\0\0").as_bytes(), b"x"].concat();
    ways.iter().enumerate().for_each(|(at, way)| commit(&alice, *way, &format!("{at}.env"), content(at)));
    alice.commit("renamed.env", encrypted(&alice, USUAL, "earlier.env", b"TOKEN=fifteen!\n"));
    alice.commit(
        "crlf.env",
        String::from_utf8(encrypted(&alice, USUAL, "crlf.env", b"\0")).unwrap().replace('\n', "\r\n"),
    );
    alice.commit("empty.env", "");
    with_password(&alice, "migrate transcrypt").exits(3).says("2.env").never_says("1.env").says("--cipher");
    with_password(&alice, "migrate transcrypt --cipher aes-999").exits(1).says("cannot use the cipher");
    let ciphers: String = ways.iter().map(|way| format!(" --cipher {}", way.cipher)).collect();
    with_password(&alice, &format!("migrate transcrypt{ciphers}")).exits(0);
    (0..ways.len()).for_each(|at| assert_eq!(alice.read(format!("{at}.env")), content(at)));
    assert_eq!(alice.text("renamed.env") + &alice.text("crlf.env"), "TOKEN=fifteen!\n\0");
}

#[test]
fn an_old_branch_stores_no_plaintext_and_what_it_brings_can_be_migrated() {
    let alice = cloned(&Team::new());
    commit(&alice, USUAL, "app.env", secret("a"));
    alice.git("switch -c late");
    commit(&alice, USUAL, "late.env", secret("late"));
    alice.git("switch -c own-rule");
    alice.commit("sub/.gitattributes", "*.key filter=crypt\n");
    commit(&alice, USUAL, "sub/a b.key", secret("key"));
    alice.git("switch main");
    with_password(&alice, "migrate transcrypt").exits(0);
    alice.git("commit -m move && git switch own-rule && touch -t 202001010000 sub/*.key");
    alice.assert_clean();
    for name in ["sub/a b.key", "sub/it's new.key"] {
        alice.write(name, secret("edited"));
        alice.try_git(&format!("add \"{name}\"")).exits(128).says(&format!("{name} is under a rule of transcrypt"));
    }
    alice.sh("rm sub/*.key && git restore sub && git switch main && git merge --no-edit --no-verify late");
    alice.try_git("add --renormalize late.env").exits(128).says("still encrypted by transcrypt");
    alice.sh(&alice
        .try_seal("reseal")
        .exits(1)
        .says("late.env again: it is still encrypted")
        .hint("migrate transcrypt"));
    assert_eq!(alice.text("late.env"), secret("late"));
    assert_sealed(alice.blob(":late.env"));
}

#[test]
fn ciphertext_without_its_salt_and_a_stashed_edit_stop_the_move() {
    let alice = cloned(&Team::new());
    commit(&alice, USUAL, "app.env", secret("a"));
    alice.write("app.env", encrypted(&alice, USUAL, "app.env", secret("b").as_bytes()));
    alice.git("stash");
    let refusal = with_password(&alice, "migrate transcrypt").exits(1).says("a stash has an edit of app.env");
    alice.sh(&refusal.hint("stash pop"));
    alice.sh("openssl base64 -d <app.env | tail -c +17 | openssl base64 >bare.env && git add -A && git commit -m bare");
    with_password(&alice, "migrate transcrypt").exits(3).says("bare.env").says("OpenSSL 3");
    assert!(alice.status().is_empty() && !alice.path(".git-seal").exists());
}

#[test]
fn a_wrong_password_that_openssl_accepts_is_never_sealed() {
    let alice = cloned(&Team::new());
    commit(&alice, USUAL, "app.env", secret("a"));
    let search = "for n in $(seq 5000); do openssl enc -d -a -aes-256-cbc -md MD5 -k wrong$n -in app.env >../garbage 2>&1 && break; done; echo wrong$n";
    let wrong = alice.with("PASSWORD", &alice.sh(search).line());
    wrong.sh("openssl enc -d -a -aes-256-cbc -md MD5 -pass env:PASSWORD -in app.env");
    with_password(&wrong, "migrate transcrypt").exits(3).says("app.env").never_says("wrong");
    with_password(&wrong, "migrate transcrypt --cipher aes-256-ctr").exits(3);
    assert!(alice.status().is_empty() && !alice.path(".git/seal/keys").exists());
}

#[test]
#[cfg(target_os = "linux")]
fn init_points_here_and_a_terminal_is_asked_for_the_password() {
    let alice = cloned(&Team::new());
    commit(&alice, USUAL, "app.env", secret("a"));
    let hint = alice.seal("init").hint("migrate transcrypt");
    let screen = on_terminal(&alice, &hint, &[("password for app.env", "typo"), ("password for app.env", PASSWORD)]);
    assert!(!screen.contains("horse"), "{screen}");
    assert_eq!(alice.text("app.env"), secret("a"));
}

#[test]
fn tracking_its_ciphertext_shows_the_way_to_the_plaintext() {
    let alice = cloned(&Team::new());
    commit(&alice, USUAL, "my app.env", secret("a"));
    let hint = alice.seal("init 'my app.env'").says("transcrypt's ciphertext").hint("untrack");
    alice.try_seal("doctor").says("a rule of transcrypt");
    alice.pipe(PASSWORD, &format!("{hint} --password-fd 0")).exits(0);
    alice.git("commit -m move");
    assert_eq!(alice.seal("cat 'HEAD:my app.env'").bytes, secret("a").as_bytes());
    alice.seal("doctor").never_says("transcrypt");
}

#[test]
fn an_old_branch_that_edits_a_file_merges_once_it_is_rewritten() {
    let alice = cloned(&Team::new());
    let lines = |first: &str, last: &str| format!("{}B=1\nC=1\nD={last}\n", secret(first));
    commit(&alice, USUAL, "app.env", lines("a", "1"));
    alice.git("switch -c late");
    commit(&alice, USUAL, "app.env", lines("a", "2"));
    alice.git("switch main");
    with_password(&alice, "migrate transcrypt").exits(0);
    alice.git("commit -m move");
    alice.commit("app.env", lines("b", "1"));
    let hint = alice.try_git("merge late").exits(1).says("as transcrypt").hint("rewrite");
    alice.sh(&format!("git merge --abort && {hint} --yes && git merge --no-edit late"));
    assert_eq!(alice.text("app.env"), lines("b", "2"));
}
