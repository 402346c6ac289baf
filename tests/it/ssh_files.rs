//! SSH public keys as people send them.

use serde_json::{Value, json};

use crate::harness::*;

/// The name and the fingerprint of each key that a command adds. The addition is then taken back.
fn added(alice: &Person, input: impl AsRef<[u8]>, arguments: &str) -> Value {
    let report = alice.pipe(input, &format!("git seal member add --yes --json {arguments}")).exits(0).json();
    alice.git("reset -q --hard");
    report["added"].as_array().unwrap().iter().map(|key| json!([key["name"], key["fingerprint"]])).collect()
}

/// The type and the base64 of a new key, and its fingerprint.
fn new_key(person: &Person, name: &str, options: &str) -> (String, String) {
    let public = person.ssh_key(name, &format!("{options} -C ''"));
    (person.text(&public).trim().to_owned(), person.ssh_fingerprint(&public))
}

#[test]
fn every_form_gives_the_key_and_its_owners_name() {
    let alice = Team::new().founder();
    let (key, fingerprint) = new_key(&alice, "bob", "-t rsa -b 2048");
    let (decoy, _) = new_key(&alice, "decoy", "-t ed25519");
    let line = format!("{key} bob@laptop");
    let folded: String =
        line.as_bytes().chunks(72).map(|piece| format!("> {}\r\n", String::from_utf8_lossy(piece))).collect();
    alice.sh("ssh-keygen -c -C bob@laptop -f ~/.ssh/bob");
    let putty = alice.sh("puttygen ~/.ssh/bob -O public").stdout;
    for form in [
        line.clone().into_bytes(),
        utf16(&format!("{line}\r\n")),
        format!("\u{feff}  {}\r", line.replace(' ', "\u{a0}")).into_bytes(),
        format!("Hi, here is my ssh-rsa key:\n\n{folded}\nThanks").into_bytes(),
        format!("{}\n", line.replacen(' ', "\n", 1)).into_bytes(),
        format!("it is \u{201c}{line}\u{201d}, I think").into_bytes(),
        format!("```\n{line}\n```").into_bytes(),
        format!("# {decoy} left\nno-pty,command=\"echo \\\" {decoy}\",from=\"a b\" {line}\n{line}").into_bytes(),
        format!("bob@laptop,other@laptop namespaces=\"git\",valid-before=\"29990101\" {key} unread").into_bytes(),
        putty.replace('\n', "\r\n").into_bytes(),
        putty.replace("bob@", "bob\\\n@").into_bytes(),
    ] {
        assert_eq!(
            added(&alice, &form, "-"),
            json!([["bob@laptop", fingerprint]]),
            "{}",
            String::from_utf8_lossy(&form)
        );
    }
    for pasted in [format!("'{line}'"), line.clone()] {
        assert_eq!(added(&alice, "", &pasted), json!([["bob@laptop", fingerprint]]));
    }
    assert_eq!(added(&alice, &line, "--name Bob -"), json!([["Bob", fingerprint]]));
}

#[test]
fn every_recipient_of_a_sops_file_is_added() {
    let alice = Team::new().founder();
    let ([one, two], age) = (["one", "two"].map(|name| new_key(&alice, name, "-t ed25519").0), alice.age_key("ci.txt"));
    for list in [format!("{age},{one},{two}"), format!("'{one}, {two},{age}'"), format!("[{one}, {age}, {two}]")] {
        let keys = added(&alice, format!("creation_rules:\n  - age: {list}\n"), "-");
        assert_eq!(keys.as_array().unwrap().len(), 3, "{list}");
    }
}

#[test]
fn keys_that_cannot_be_members_are_named_and_skipped() {
    use base64::{Engine, prelude::BASE64_STANDARD};
    let alice = Team::new().founder();
    let (good, fingerprint) = new_key(&alice, "good", "-t ed25519");
    let (other, _) = new_key(&alice, "other", "-t ed25519");
    let wire = |fields: &[&[u8]]| {
        let bytes = fields.iter().flat_map(|field| [&(field.len() as u32).to_be_bytes()[..], field].concat());
        format!("{} {}", String::from_utf8_lossy(fields[0]), BASE64_STANDARD.encode(bytes.collect::<Vec<u8>>()))
    };
    let point = BASE64_STANDARD.decode(good.split(' ').nth(1).unwrap()).unwrap().split_off(19);
    let neutral: Vec<u8> = [1].into_iter().chain([0; 31]).collect();
    alice.sh("ssh-keygen -s ~/.ssh/other -I test ~/.ssh/good.pub");
    for (bad, cause) in [
        (new_key(&alice, "ecdsa", "-t ecdsa").0, "an ECDSA key, which can sign but cannot decrypt"),
        (wire(&[b"sk-ssh-ed25519@openssh.com", &point, b"ssh:"]), "FIDO"),
        (new_key(&alice, "small", "-t rsa -b 1024").0, "under 2,048 bits"),
        (wire(&[b"ssh-ed25519", &neutral]), "not a valid key"),
        (alice.text(alice.home.join(".ssh/good-cert.pub")), "an SSH certificate"),
        (format!("*@example.com cert-authority {other}"), "certificate authority"),
        (format!("expiry-time=\"20200101\" {other}"), "expired"),
        (format!("@revoked host {other}"), "revoked"),
        (format!("{other}\n@revoked host {other}"), "revoked"),
    ] {
        alice.pipe(&bad, "git seal member add --yes -").exits(1).says(cause).says("git seal join");
        let both = alice.pipe(format!("{bad}\n{good}\n"), "git seal member add --yes --name Bob -").exits(0);
        assert_eq!(both.says(cause).says(&fingerprint).stdout.matches("SHA256:").count(), 1);
        alice.git("reset -q --hard");
    }
    alice.pipe(format!("{good}\n{}\n", &other[..60]), "git seal member add --yes -").exits(1).says("line 2 is damaged");
    alice.pipe("Not Found", "git seal member add --yes -").exits(1).says("standard input: it holds no");
    alice.assert_clean();
}

#[test]
fn a_line_that_has_expired_or_was_revoked_still_names_the_member_to_remove() {
    let alice = Team::new().founder();
    let (new, old) = (new_key(&alice, "new", "-t ed25519").0, new_key(&alice, "old", "-t ed25519").0);
    alice.pipe(format!("{new}\n{old}\n"), "git seal member add --yes - && git commit -m add && git push").exits(0);
    let before = alice.members().len();
    for (lines, removed) in [
        (format!("expiry-time=\"20200101\" {old}"), 1),
        (format!("@revoked host {old}"), 1),
        (format!("{new}\nbob@example.com valid-before=\"20200101\" {old}"), 2),
    ] {
        alice.write("../keys", &lines);
        alice.seal("member remove --yes ../keys");
        assert_eq!(alice.members().len(), before - removed, "{lines}");
        alice.git("reset -q --hard");
    }
    alice.with("LINE", &format!("@revoked host {old}")).seal(r#"member remove --yes "$LINE""#);
    assert_eq!(alice.members().len(), before - 1);
}

#[test]
#[cfg(target_os = "linux")]
fn keys_from_a_pipe_are_confirmed_on_the_terminal() {
    let alice = Team::new().founder();
    let keys = [new_key(&alice, "one", "-t ed25519").0, new_key(&alice, "two", "-t ed25519").0];
    alice.write("../bob.keys", keys.join("\n"));
    on_terminal(&alice, "cat ../bob.keys | git seal member add --name Bob -", &[("[user]:", "admin"), ("[y/N]", "y")]);
    assert_eq!(alice.members()[1..], ["Bob: admin", "Bob: admin"]);
    assert_eq!(alice.seal("member remove --yes --json bob").json()["taken_back"], true);
}

#[test]
fn a_secret_key_is_neither_stored_nor_shown() {
    let alice = Team::new().founder();
    alice.ssh_key("bob", "-t ed25519");
    alice.age_key("ci.txt");
    let (ssh, age) = (alice.text(alice.home.join(".ssh/bob")), alice.sh("tail -n 1 ~/ci.txt").line());
    for (file, key, secret) in [("~/.ssh/bob", &ssh, ssh.lines().nth(4).unwrap()), ("~/ci.txt", &age, &age[16..])] {
        alice.seal(&format!("member add --yes {file}")).says("SECRET").never_says(secret);
        assert!(!contains(&alice.git("cat-file --batch-all-objects --batch").bytes, secret));
        for command in ["member add \"$KEY\"", "member add -- \"$KEY\"", "unlock --key=\"$KEY\"", "key import \"$KEY\""]
        {
            alice.with("KEY", key).try_seal(command).exits(2).says("holds a secret key").never_says(secret);
        }
    }
}

#[test]
fn names_stay_text_and_no_file_or_other_group_takes_one_over() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    let (key, fingerprint) = new_key(&bob, "carol", "-t ed25519");
    alice.pipe(format!("{key} \x1b[2J\u{202e}x"), "git seal member add --yes -").exits(0).never_says("\x1b");
    alice.seal(&format!("member update --name Carol {fingerprint} && git commit -m carol && git push"));
    bob.git(&format!(
        "pull && git seal group create side && git seal member add --yes --group side --name Dave '{key}'"
    ));
    bob.write("Carol", bob.seal("key export").stdout);
    bob.git("add Carol && git commit -m side && git push");
    alice.git("pull");
    assert_eq!(alice.members()[2], "Carol: admin");
    alice.try_seal("member remove --yes Carol").exits(1).says("both a name and a file");
}

#[test]
fn a_secret_key_in_another_form_or_another_option_is_not_shown_either() {
    let alice = Team::new().founder();
    let (public, _) = new_key(&alice, "bob", "-t ed25519");
    alice.age_key("ci.txt");
    let forms =
        ["puttygen ~/.ssh/bob -o ~/k && cat ~/k", "sed '1d;$d' ~/.ssh/bob", "base64 ~/.ssh/bob", "tail -n 1 ~/ci.txt"];
    let alice = alice.with("PUBLIC", &public);
    for key in forms.map(|form| alice.sh(form).line()) {
        let piece = key.split_whitespace().rfind(|word| word.len() > 40).unwrap();
        for command in [
            "unlock --key \"$KEY\"",
            "member add \"$KEY\"",
            "member add -y --group \"$KEY\" \"$PUBLIC\"",
            "member add -y --name \"$KEY\" \"$PUBLIC\"",
        ] {
            alice.with("KEY", &key).try_seal(command).exits(2).says("holds a secret key").never_says(piece);
        }
    }
    let recovery = alice.seal("recovery-key").line();
    alice.try_seal(&format!("member add -y --name '{recovery}' \"$PUBLIC\"")).exits(2).never_says(&recovery);
    for comment in [recovery, alice.sh("tail -n 1 ~/ci.txt").line()] {
        assert_eq!(added(&alice, format!("{public} {comment}"), "-")[0][0], "(no name)");
    }
}

#[test]
fn a_folded_line_keeps_its_options_and_a_second_key_is_never_a_name() {
    let alice = Team::new().founder();
    let [(old, _), (key, fingerprint)] = ["old", "bob"].map(|name| new_key(&alice, name, "-t ed25519"));
    let (kind, body) = old.split_once(' ').unwrap();
    for taken_away in [
        format!("> #from=\"10.0.0.1\",no-agent-forwarding\n> {old}"),
        format!("#command=\"a b\nc d\"\n{old}"),
        format!("#no-pty {kind}\n{body} old"),
        format!("expiry-time=\"20200101\"\n{old}"),
        format!("// {old}"),
    ] {
        assert_eq!(added(&alice, format!("{taken_away}\n# Bob\n{key} bob"), "-"), json!([["bob", fingerprint]]));
    }
    assert_eq!(added(&alice, [key.as_bytes(), b" Jos\xe9"].concat(), "-")[0][0], "José");
    alice.pipe(format!("{key} bob{old} old"), "git seal member add --yes -").exits(1).says("another key on its line");
    alice.try_seal(&format!("member add --yes {key} bob ~/.ssh/old.pub")).exits(2).says("in quotes");
    assert_eq!(added(&alice, "", &format!("'{key} bob' ~/.ssh/old.pub")).as_array().unwrap().len(), 2);
}
