//! Members whose key is an age key, against the real age and a real plugin.

use crate::harness::*;

#[test]
fn a_job_unlocks_with_an_age_key_in_any_form_and_age_opens_its_wrap() {
    let team = Team::new();
    let alice = team.founder();
    let recipient = alice.age_key("ci.txt");
    alice.seal(&format!("member add --yes --name CI {recipient}")).says(&format!("CI ({recipient}), as a user"));
    let opened = alice.pipe(&alice.wraps("add")[0], "age -d -i ~/ci.txt").exits(0).stdout;
    assert_eq!(opened.lines().next(), Some(&*alice.seal("recovery-key").line()));
    alice.seal("rotate");
    alice.publish();

    let (job, file) = (team.clone_as("job"), alice.home.join("ci.txt"));
    let (whole, path) = (alice.text(&file), file.display().to_string());
    let line = whole.lines().last().unwrap();
    for value in
        [&whole, line, &whole.replace('\n', " "), &whole.replace('\n', "\\r\\n"), &format!("\"{line}\"\n"), &path]
    {
        job.with("GIT_SEAL_KEY", value).seal("unlock");
        assert_eq!(job.text(".env"), secret("first"));
        job.seal("lock");
    }
    job.with("GIT_SEAL_KEY", &line[..70]).try_seal("unlock").exits(3).says("cut short").never_says(&line[16..70]);
    job.with("GIT_SEAL_KEY", &recipient).try_seal("unlock").exits(3).says("a public key");
    alice.seal(&format!("member remove {recipient} && git commit -m gone && git push"));
    job.git("pull");
    job.with("GIT_SEAL_KEY", line).try_seal("unlock").exits(3).says("you were removed");
}

#[test]
fn a_recipient_that_is_no_key_is_refused() {
    let alice = Team::new().founder();
    let recipient = alice.age_key("ci.txt");
    let zero = bech32::encode::<bech32::Bech32>(bech32::Hrp::parse("age").unwrap(), &[0; 32]).unwrap();
    alice.try_seal(&format!("member add --yes {zero}")).exits(1).says("not a valid key");
    alice.try_seal(&format!("member add --yes {}", &recipient[..61])).exits(1).says("mistyped");
    alice.try_seal(&format!("member add --yes --role admin {recipient}")).exits(1).says("cannot sign");
    alice.try_seal("init --fresh --yes --key ~/ci.txt").exits(1).says("cannot sign");
    alice.assert_clean();
    let named = alice.seal(&format!("member add --yes {}", recipient.to_uppercase())).hint("--name NAME");
    alice.sh(&named);
    assert_eq!(alice.members()[1], "NAME: user");
}

#[test]
#[cfg(target_os = "linux")]
fn an_offline_key_outlives_rotations_and_the_last_admins_key() {
    let team = Team::new();
    let (alice, rescuer) = (team.founder(), team.person("rescuer"));
    alice.seal(&format!("member add --yes --name Recovery {} && git commit -m recovery", rescuer.age_key("plain")));
    on_terminal(
        &rescuer,
        "age -p -a -o ~/safe ~/plain && rm ~/plain",
        &[("passphrase", "sesame"), ("Confirm", "sesame")],
    );
    alice.seal("rotate && git commit -m rotate && git seal rotate");
    alice.commit_and_push(".env", secret("last"));

    let rescuer = team.clone_as("rescuer");
    rescuer.try_seal("unlock --key ~/safe").exits(3).says("needs its passphrase");
    rescuer.with("GIT_SEAL_PASSPHRASE", "sesame").seal("unlock --key ~/safe");
    rescuer.git("log -p").says(&secret("first"));
    rescuer.seal("init --fresh --yes && git commit -m fresh && git seal rotate");
    assert_eq!(
        (rescuer.text(".env"), rescuer.members()),
        (secret("last"), vec!["rescuer <rescuer@example.com>: admin".into()])
    );
}

/// Makes `~/token.txt`, and returns its recipient.
fn plugin_key(person: &Person) -> String {
    let file = person.with_tools().sh("age-plugin-xwing | tee ~/token.txt").stdout;
    file.split_whitespace().find(|word| word.starts_with("age1xwing1")).unwrap().to_owned()
}

/// The same person, for whom each run of the plugin leaves `~/ran`.
fn watched(person: &Person) -> Person {
    let real = person.sh("command -v age-plugin-xwing").line();
    person.write_script(
        person.home.join("bin/age-plugin-xwing"),
        &format!("#!/bin/sh\ntouch ~/ran\nexec {real} \"$@\"\n"),
    );
    person.with("PATH", &format!("{}:{}", person.home.join("bin").display(), person.sh("echo $PATH").line()))
}

#[test]
fn a_plugins_identity_unlocks_with_or_without_its_comment() {
    let team = Team::new();
    let (alice, job) = (team.founder(), team.person("job"));
    let add = format!("member add --name Token {}", plugin_key(&job));
    alice.try_seal(&add).exits(1).says("runs the program age-plugin-xwing");
    alice.seal(&format!("{add} --yes"));
    alice.seal("rotate");
    alice.publish();

    let job = team.clone_as("job");
    let bare = job.sh("grep AGE-PLUGIN ~/token.txt").line();
    job.with("GIT_SEAL_KEY", &bare).seal("unlock && git seal lock");
    job.sh("grep AGE-PLUGIN ~/token.txt > ~/bare.txt && git seal unlock --key ~/token.txt && git seal lock");
    job.git("config --unset seal.keyFile && git seal unlock --key ~/bare.txt");
    alice.seal("rotate");
    alice.commit_and_push(".env", secret("second"));
    job.git("pull").quietly();
    assert_eq!(job.text(".env"), secret("second"));
    plugin_key(&job);
    job.try_seal("unlock --key ~/token.txt").exits(3).says("none of your personal keys");
}

#[test]
fn a_recipient_in_the_repository_starts_no_program_without_consent() {
    let team = Team::new();
    let [alice, bob, _] = team.with_members(["alice", "bob", "carol"]);
    alice.seal(&format!("member add --yes --name Token {} && git commit -m token && git push", plugin_key(&alice)));
    let bob = watched(&bob);
    bob.git(
        "pull && git seal unlock && git seal status --all-checks && git seal member list && git seal group create prod",
    );
    for command in ["rotate --dry-run", "member remove carol", "member add --group prod Token"] {
        bob.try_seal(&format!("{command} --yes")).exits(1).says("you have not agreed");
    }
    bob.seal("member remove --yes --skip-unusable carol").says("age-plugin-xwing");
    let consent = bob.try_seal("member update --yes Token").exits(1).hint("seal.agePlugin");
    assert!(!bob.home.join("ran").exists());

    bob.sh(&format!("{consent} && git seal member update Token && git seal rotate"));
    assert!(bob.home.join("ran").exists());
    bob.write_script("age-plugin-xwing", "#!/bin/sh\ntouch ~/pushed\n");
    bob.try_sh("PATH=.:$PATH git seal rotate").exits(1).says("relative directory");
    bob.write_script(bob.home.join("bin/age-plugin-xwing"), "#!/bin/sh\nexit 1\n");
    bob.try_seal("rotate").exits(1).says("--skip-unusable");
    bob.seal("rotate --skip-unusable && git seal member remove Token");
    assert!(!bob.home.join("pushed").exists());
}

#[test]
#[cfg(target_os = "linux")]
fn consent_to_a_plugin_can_be_given_on_a_terminal_and_lasts() {
    let [alice, bob] = Team::new().with_members(["alice", "bob"]);
    alice.seal(&format!("member add --yes --name Token {} && git commit -m token && git push", plugin_key(&alice)));
    bob.git("pull");
    assert!(on_terminal(&bob, "git seal rotate", &[("Allow that?", "")]).contains("you have not agreed"));
    assert!(on_terminal(&bob, "git seal rotate", &[("Allow that?", "y")]).contains("3 members"));
    bob.seal("rotate");
}

#[test]
fn a_file_that_was_pushed_is_no_consent_to_its_plugin() {
    let alice = watched(&Team::new().founder().with_tools());
    alice.commit("pushed.pub", plugin_key(&alice));
    alice.sh("rm -f ~/ran");
    let agree = alice.try_seal("member add --yes --name Token pushed.pub").exits(1).hint("seal.agePlugin");
    assert!(!alice.home.join("ran").exists());
    alice.sh(&format!("{agree} && git seal member add --yes --name Token pushed.pub"));
}
