//! Members whose key is an SSH key, against OpenSSH, PuTTY and age.

use crate::harness::{Kind::*, *};

const ED25519: &str = "-t ed25519 -C bob@laptop";

/// Alice, and Bob in a locked clone. She has added the key that these options made.
fn with_bobs_key(name: &str, options: &str) -> (Person, Person) {
    let team = Team::new();
    let (alice, public) = (team.founder(), team.person("bob").ssh_key(name, options));
    let shown = if has_key_tools() { alice.ssh_fingerprint(&public) } else { "SHA256:".to_owned() };
    alice.seal(&format!("member add --yes {public}")).says(&shown);
    alice.publish();
    (alice, team.clone_as("bob"))
}

#[test]
fn age_opens_our_wraps_and_ssh_keygen_accepts_our_signatures() {
    for (kind, file) in [(Ed25519, "~/.ssh/id_ed25519"), (Rsa, "~/.ssh/id_rsa")] {
        let alice = Team::of_kinds([kind, OpenPgp, OpenPgp]).founder();
        let opened = alice.pipe(&alice.wraps("init")[0], &format!("age -d -i {file}")).exits(0).stdout;
        assert_eq!(opened.lines().next(), Some(&*alice.seal("recovery-key").line()));

        let record = alice.text(format!(".git-seal/log/{}.toml", alice.root()));
        let (signed, signature) = record.rsplit_once("\n[signature]\nssh = '''\n").unwrap();
        alice.write(alice.home.join("signature"), signature.strip_suffix("'''\n").unwrap());
        alice.sh(&format!("echo alice $(cat {file}.pub) > ~/signers"));
        let verify = "ssh-keygen -Y verify -f ~/signers -I alice -n git-seal -s ~/signature";
        alice.pipe(signed, verify).exits(0).says("Good");
        alice.pipe(signed.replace("default", "defaulT"), verify).exits(255).says("incorrect signature");
    }
}

#[test]
fn a_record_counts_only_with_its_authors_signature_in_our_namespace() {
    let [alice, bob] = Team::of_kinds([Ed25519, OpenPgp, OpenPgp]).with_members(["alice", "bob"]);
    alice.seal("rotate --lazy");
    alice.ssh_key("other", ED25519);
    let path = format!(".git-seal/log/{}.toml", alice.last_record("rotate"));
    let signed = alice.text(&path).rsplit_once("\n[signature]").unwrap().0.to_owned();
    for (key, namespace, kind, counts) in [
        ("id_ed25519", "git", "ssh", false),
        ("other", "git-seal", "ssh", false),
        ("id_ed25519", "git-seal", "openpgp", false),
        ("id_ed25519", "git-seal", "ssh", true),
    ] {
        let signature =
            alice.pipe(&signed, &format!("ssh-keygen -Y sign -f ~/.ssh/{key} -n {namespace}")).exits(0).stdout;
        bob.write(&path, format!("{signed}\n[signature]\n{kind} = '''\n{signature}'''\n"));
        assert_eq!(bob.current_key() == alice.current_key(), counts, "{key} {namespace} {kind}");
    }
}

#[test]
fn an_ssh_admin_does_all_that_an_openpgp_one_does() {
    let team = Team::of_kinds([Rsa, OpenPgp, Age]);
    let [alice, bob, carol] = team.with_members(["alice", "bob", "carol"]);
    alice.write("prod.env", secret("prod"));
    alice.commit_and_push("secrets/open", "public\n");
    alice.seal(
        "group create prod && git seal track --group prod prod.env && git seal member add --yes --group prod carol",
    );
    alice.seal("untrack --yes secrets/open && git seal member remove bob@example.com && git seal rotate --group prod");
    alice.publish();
    carol.git("pull && git seal unlock && git seal verify --history && git seal check --history");
    assert_eq!(carol.text("prod.env"), secret("prod"));
    bob.git("pull").says("you were removed");
    alice.seal("init --fresh --yes --key ~/.ssh/id_rsa && git commit -m fresh");
    assert_eq!(alice.members(), ["alice <alice@example.com>: admin"]);
    assert!(!alice.home.join("git-seal").exists());
}

#[test]
fn unlock_finds_the_key_wherever_ssh_or_git_would() {
    let (_, bob) = with_bobs_key("work", ED25519);
    bob.sh("mkfifo ~/.ssh/pipe && mkdir ~/.ssh/sockets ~/keys && echo junk > ~/.ssh/id_rsa");
    for place in [
        "true",
        "mv ~/.ssh/work* ~/keys && printf 'Host x\\r\\n  identityfile = \"~/keys/work\"\\r\\n' > ~/.ssh/config",
        "mkdir ~/.ssh/conf.d && mv ~/.ssh/config ~/.ssh/conf.d/work && echo 'Include conf.d/*' > ~/.ssh/config",
        "rm ~/.ssh/config && git config user.signingKey '~/keys/work.pub'",
        "rm ~/keys/work.pub && git config user.signingKey ~/keys/work",
    ] {
        bob.sh(&format!("{place} && git seal unlock"));
        assert_eq!(bob.text(".env"), secret("first"));
        bob.seal("lock");
    }
    bob.git("config --unset user.signingKey");
    bob.try_seal("unlock").exits(3);
}

#[test]
fn a_named_key_is_the_only_one_and_is_found_again_after_a_rotation() {
    let (alice, bob) = with_bobs_key("id_ed25519", ED25519);
    bob.ssh_key("stranger", ED25519);
    bob.try_seal("unlock --key ~/.ssh/stranger").exits(3).says("join --key");
    bob.sh("mv ~/.ssh/id_ed25519 ~/elsewhere && mv ~/.ssh/id_ed25519.pub ~/elsewhere.pub");
    bob.seal("unlock --key - < ~/elsewhere && git seal lock && git seal unlock --key ~/elsewhere.pub && git seal lock");
    bob.at("..").sh("cd work && git seal unlock --key ../home/elsewhere");
    alice.seal("rotate");
    alice.commit_and_push(".env", secret("second"));
    bob.git("pull").quietly();
    assert_eq!(bob.text(".env"), secret("second"));
    bob.seal("rotate");
}

#[test]
fn a_private_key_works_in_each_form_that_tools_save() {
    let (_, bob) = with_bobs_key("id_rsa", "-t rsa -b 2048");
    bob.sh("mv ~/.ssh/id_rsa ~/key && rm -r ~/.ssh && printf sesame > ~/phrase");
    let knowing = bob.with("GIT_SEAL_PASSPHRASE", "sesame");
    for convert in [
        "ssh-keygen -p -N '' -m PEM -f ~/copy",
        "ssh-keygen -p -N '' -m PKCS8 -f ~/copy",
        "ssh-keygen -p -a 1 -N sesame -Z chacha20-poly1305@openssh.com -f ~/copy",
        "ssh-keygen -p -a 1 -N sesame -Z 3des-cbc -f ~/copy",
        "ssh-keygen -p -a 1 -N sesame -Z aes256-gcm@openssh.com -f ~/copy",
        "sed 's/$/\\r/' ~/key | iconv -t UTF-16 > ~/copy",
        "rm ~/copy && puttygen ~/key -o ~/copy && sed -i 's/$/  /' ~/copy",
        // PuTTYgen on Windows writes the comment in the system's code page.
        "LC_ALL=C puttygen ~/key -C \"$(printf 'Ren\\351')\" -o ~/copy",
        "LC_ALL=C puttygen ~/key -C \"$(printf 'Ren\\351')\" --ppk-param passes=1 -P --new-passphrase ~/phrase -o ~/copy",
        "puttygen ~/key -C 'Bob:  at home' -o ~/copy",
        "puttygen ~/key --ppk-param version=2 -P --new-passphrase ~/phrase -o ~/copy",
        "puttygen ~/key --ppk-param passes=1 -P --new-passphrase ~/phrase -o ~/copy",
    ] {
        knowing.sh(&format!("cp ~/key ~/copy && {convert} && git seal unlock --key ~/copy"));
        assert_eq!(bob.text(".env"), secret("first"), "{convert}");
        bob.seal("lock");
        if convert.starts_with("puttygen") {
            for line_break in [" ", "  ", "\r ", "\\n"] {
                let value = bob.text(bob.home.join("copy")).replace('\n', line_break);
                knowing.with("GIT_SEAL_KEY", &value).seal("unlock && git seal lock");
            }
        }
    }
    let key = bob.text(bob.home.join("key"));
    for value in [key.clone(), key.replace('\n', " "), key.replace('\n', "\\n"), key.replace('\n', "")] {
        bob.with("GIT_SEAL_KEY", &value).seal("unlock && git seal lock");
    }
    bob.with("GIT_SEAL_KEY", &key[..key.len() / 2])
        .try_seal("unlock")
        .exits(3)
        .says("cut short")
        .never_says(&key[40..90]);
}

/// As password managers export it.
#[test]
fn an_ed25519_key_works_in_pkcs8_form() {
    use base64::{Engine, prelude::BASE64_STANDARD};
    let team = Team::new();
    let (alice, bob) = (team.founder(), team.person("bob"));
    let public =
        bob.sh("openssl genpkey -algorithm ed25519 -out ~/key && openssl pkey -in ~/key -pubout -outform DER").bytes;
    let wire = [b"\0\0\0\x0bssh-ed25519\0\0\0\x20", &public[public.len() - 32..]].concat();
    alice.seal(&format!("member add --yes --name Bob 'ssh-ed25519 {}'", BASE64_STANDARD.encode(wire)));
    alice.publish();
    let bob = team.clone_as("bob");
    bob.seal("unlock --key ~/key");
    assert_eq!(bob.text(".env"), secret("first"));
}

#[test]
fn only_a_wrong_passphrase_is_called_wrong() {
    let (_, bob) = with_bobs_key("work", ED25519);
    bob.sh("mv ~/.ssh/work ~/key && rm -r ~/.ssh && printf sesame > ~/phrase");
    let putty = "puttygen ~/key --ppk-param passes=1 -P --new-passphrase ~/phrase -o ~/copy";
    let age = "age-keygen -o ~/other && age -r $(age-keygen -y ~/other) -o ~/copy ~/key";
    for (make, passphrase, code) in [
        (putty.to_owned(), "other", "wrong_passphrase"),
        ("cp ~/key ~/copy && ssh-keygen -p -a 1 -N sesame -Z 3des-cbc -f ~/copy".into(), "other", "wrong_passphrase"),
        (format!("{putty} && sed -i 's/^Comment: .*/Comment: edited/' ~/copy"), "sesame", "no_key"),
        (age.to_owned(), "sesame", "no_key"),
        (": > ~/copy".into(), "sesame", "no_key"),
    ] {
        bob.sh(&format!("rm -f ~/copy && {make}"));
        let refused = bob.with("GIT_SEAL_PASSPHRASE", passphrase).try_seal("unlock --json --key ~/copy").exits(3);
        assert_eq!(refused.json()["error"]["code"], code, "{make}");
    }
    bob.try_seal("unlock --key ~/copy").exits(3).says("it is empty").never_says(".pub");
}

#[test]
fn a_passphrase_is_asked_only_for_a_key_that_is_a_member() {
    let (_, bob) = with_bobs_key("work", "-t ed25519 -N sesame");
    bob.ssh_key("id_ed25519", "-t ed25519 -N other");
    bob.try_seal("unlock").exits(3).says(".ssh/work needs its passphrase").never_says("id_ed25519");
    assert_eq!(
        bob.with("GIT_SEAL_PASSPHRASE", "other").try_seal("unlock --json").json()["error"]["code"],
        "wrong_passphrase"
    );
    #[cfg(target_os = "linux")]
    {
        let screen = on_terminal(&bob, "git seal unlock", &[("Passphrase for", "sesame")]);
        assert_eq!((screen.matches("Passphrase").count(), bob.text(".env")), (1, secret("first")));
        bob.seal("lock");
        let remember = "GIT_SEAL_PASSPHRASE=sesame git seal key passphrase --remember ~/.ssh/work";
        with_keyring(&bob, &format!("{remember} && git seal unlock && git seal rotate && git seal lock")).exits(0);
        with_keyring(&bob, "git seal key passphrase --forget ~/.ssh/work && git seal unlock").exits(3);
    }
}

#[test]
fn a_key_that_cannot_be_used_here_is_explained() {
    let (alice, bob) = with_bobs_key("id_rsa", "-t rsa -b 2048");
    bob.sh("ssh-keygen -p -N sesame -m PEM -f ~/.ssh/id_rsa");
    let convert = bob.try_seal("unlock").exits(3).says("old PEM form").hint("ssh-keygen");
    bob.sh(&format!("{convert} -P sesame -N '' && git seal unlock && git seal lock"));

    let in_agent = "ssh-agent sh -c 'ssh-add ~/.ssh/id_rsa && rm -r ~/.ssh && git seal unlock'";
    let join = bob.try_sh(in_agent).exits(3).says("an SSH agent cannot decrypt").hint("join");
    let asked = bob.sh(&join);
    bob.sh(&asked.hint("push"));
    alice.sh(&format!("{} --yes && git commit -m bob && git push", asked.hint("member add")));
    bob.sh(&asked.hint("unlock"));
    assert_eq!(bob.text(".env"), secret("first"));
}

#[test]
fn a_home_directory_cannot_lock_its_owner_out() {
    let alice = Team::new().person("alice");
    let home = alice.at(&alice.home);
    home.ssh_key("id_ed25519", ED25519);
    home.ssh_key("deploy", ED25519);
    home.git("init && git seal init --key .ssh/id_ed25519 .ssh/")
        .says("neither sealed nor staged:\n  .ssh/id_ed25519\n");
    assert_sealed(home.blob(":.ssh/deploy"));

    // A key that was sealed first, and became the only member later.
    home.seal("member add --yes .ssh/deploy.pub && git commit -m start && rm .ssh/id_ed25519");
    home.try_seal("lock --force").exits(1).says(".ssh/deploy is your only key");
    home.sh(
        "cp .ssh/deploy ../copy && git config --add seal.keyFile \"$PWD/../copy\" && git seal lock && git seal unlock",
    );
}

#[test]
fn a_format_1_log_takes_such_a_member_once_it_is_upgraded() {
    let team = Team::in_format(1);
    let (alice, bob) = (team.founder(), team.person("bob"));
    let add = format!("member add --yes {}", bob.ssh_key("id_ed25519", ED25519));
    alice.try_seal(&format!("member add --yes --role user {}", bob.new_cert())).exits(1).says("has no roles");
    let upgrade = alice.try_seal(&add).exits(1).says("no SSH or age members").hint("upgrade");
    alice.assert_clean();
    alice.sh(&format!("{upgrade} --yes && git seal {add} && git commit -m bob && git push"));
    team.clone_as("bob").seal("unlock && git seal rotate");
}
