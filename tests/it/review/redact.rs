use serde_json::json;

use super::*;

#[test]
fn names_are_listed_and_nothing_else() {
    let alice = Team::new().founder();
    let files = [
        (".env", "# hunter2\nKEEP=hunter2\nPEM=\"a\nhunter2=V\n\"\nNAME_V=hunter2\n"),
        ("public.json", "{\"db\": {\"password\": \"hunter2-V\"}}\n"),
        ("secrets/a.ini", "[db]\n; hunter2 V\npassword = a\n  hunter2 = V\n"),
        ("secrets/a.toml", "# hunter2 V\n[db]\npassword = 'hunter2'\n"),
        ("secrets/a.yml", "db:\n  password: |\n    hunter2: V\n"),
        ("secrets/broken.json", "{\"hunter2\": V}\n"),
        ("secrets/notes.txt", "hunter2=V\n"),
        ("secrets/terraform.tfstate", "{\"outputs\": {\"password\": {\"value\": \"hunter2-V\"}}}\n"),
    ];
    files.iter().for_each(|(path, content)| alice.write(path, content.replace('V', "1")));
    alice.git("add -A");
    files.iter().for_each(|(path, content)| alice.write(path, content.replace('V', "x")));

    let expected = "\
.env: modified, +2 -2 lines
  changed PEM
  added   NAME_x
  removed NAME_1
public.json: modified, +1 -1 lines
  changed db.password
secrets/a.ini: modified, +2 -2 lines
  changed db.password
secrets/a.toml: modified, +1 -1 lines
  (no change to a setting was found)
secrets/a.yml: modified, +1 -1 lines
  changed db.password
secrets/broken.json: modified, +1 -1 lines
  (not read as settings: line counts only)
secrets/notes.txt: modified, +1 -1 lines
  (not read as settings: line counts only)
secrets/terraform.tfstate: modified, +1 -1 lines
  changed outputs.password.value
";
    assert_eq!(alice.seal("diff --redact").never_says(MARKER).stdout, expected);
    let report = alice.seal("diff --redact --json").never_says(MARKER).json();
    assert_eq!(report["changes"][1]["settings"], json!([{"status": "changed", "name": "db.password"}]));
    alice
        .seal("diff --redact HEAD")
        .never_says(MARKER)
        .says("secrets/a.yml: added, +3 -0 lines\n  added   db.password\n");
}

#[test]
fn files_are_read_as_people_save_them() {
    let alice = Team::new().founder();
    alice.commit(".env", "A=1\nB=\"x\ny\"\nC=caf\u{e9}\n");
    let edited = "A=2\nB=\"x\ny\"\nC=caf\u{e9}\n";
    let windows = edited.replace('\n', "\r\n");
    let latin1: Vec<u8> = edited.chars().map(|c| c as u8).collect();
    for saved in [utf16(&windows), format!("\u{feff}{windows}").into(), edited.replace('\n', "\r").into(), latin1] {
        alice.write(".env", saved);
        let report = alice.seal("diff --redact --json").json();
        assert_eq!(report["changes"][0]["settings"], json!([{"status": "changed", "name": "A"}]));
    }
}

#[test]
fn a_name_cannot_drive_the_terminal() {
    let alice = Team::new().founder();
    alice.write("secrets/\x1b[2J.json", "{\"a\\u001b\": 1}");
    alice.git("add -A");
    alice.seal("diff --staged --redact").says("added   a\\u{1b}").never_says("\x1b");
}

#[test]
fn a_mistyped_password_is_in_neither_the_text_nor_the_json() {
    let alice = Team::new().founder();
    let files = [
        ("secrets/a.yml", "smtp: {user: app, password: V}\n", "x,hunter2"),
        ("secrets/b.yml", "smtp: {user: app, password:V}\n", "hunter2"),
        ("secrets/a.cfg", "port=1\npassword V\n", "hunter2="),
        ("secrets/.npmrc", "//example.com/:_authToken V\n", "hunter2=="),
        ("secrets/a.properties", "password=\nV\n", "hunter2 horse"),
    ];
    files.iter().for_each(|(path, content, _)| alice.write(path, content.replace('V', "old")));
    alice.git("add -A");
    files.iter().for_each(|(path, content, typed)| alice.write(path, content.replace('V', typed)));
    alice.seal("diff --redact").never_says(MARKER).never_says("line counts only").says("changed smtp.password");
    let report = alice.seal("diff --redact --json").never_says(MARKER).json();
    assert!(report["changes"].as_array().unwrap().iter().all(|change| change["settings"].to_string().contains("null")));
}
