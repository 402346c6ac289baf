use seal_core::text::Encoding;

use crate::{Values, dotenv};

fn get(path: &str, content: impl AsRef<[u8]>, name: &str) -> String {
    let values = Values::read(path.as_bytes(), content.as_ref());
    values.and_then(|values| values.get(name).map(str::to_owned)).unwrap_or_else(|error| format!("({})", error.message))
}

fn set(content: &str, name: &str, value: Option<&str>) -> String {
    String::from_utf8(dotenv::with(content.as_bytes(), name, value).unwrap_or_else(|_| panic!("{value:?}"))).unwrap()
}

fn as_saved(text: &str) -> Vec<Vec<u8>> {
    let utf16 = |little_endian, marked| Encoding::Utf16 { little_endian, marked }.encode(text.into()).unwrap();
    let ends = ["\n", "\r\n", "\r"].map(|end| text.replace('\n', end).into_bytes());
    [format!("\u{feff}{text}").into_bytes(), utf16(true, true), utf16(false, true), utf16(true, false)]
        .into_iter()
        .chain(ends)
        .collect()
}

#[test]
fn dotenv_is_read_as_the_common_libraries_read_it() {
    let pem = "-----BEGIN KEY-----\nAAAA\nBB==\n-----END KEY-----";
    for (line, value) in [
        ("A=plain", "plain"),
        ("export A = two words  # comment", "two words"),
        ("A: colon", "colon"),
        ("A=", ""),
        ("A= # comment", ""),
        ("A=#1 a#b", "#1 a#b"),
        ("A=first\nexport A\nA=second", "second"),
        ("A=it's \"so\"", "it's \"so\""),
        (r#"A="a\nb\t\"c\" \\ \$ \d # e" # f"#, "a\nb\t\"c\" \\ $ \\d # e"),
        (r#"A='a\n"b" '"#, r#"a\n"b" "#),
        ("A=`it's \"so\"`", "it's \"so\""),
        ("A=\"one\n# two\n\nB=three\"", "one\n# two\n\nB=three"),
        ("A=${HOME}$(id)`id`", "${HOME}$(id)`id`"),
        ("A=\"pa$(ss\"", "pa$(ss"),
        ("A=größe", "größe"),
        (&format!("A={pem}"), pem),
        (&format!("A=\"{pem}\""), pem),
    ] {
        for content in as_saved(&format!("# start\nFIRST=1\n{line}\nLAST=2\n")) {
            assert_eq!([get(".env", &content, "A"), get("secrets", &content, "LAST")], [value, "2"], "{line}");
        }
    }
    assert_eq!(get(".env", b"# \xe4\nA=gr\xf6n\nB=voil\xc3\xa0", "A"), "grön");
    assert_eq!(get(".env", b"# \xe4\nA=gr\xf6n\nB=voil\xc3\xa0", "B"), "voilà");
}

#[test]
fn what_cannot_be_read_is_named_by_its_line_alone() {
    for line in
        ["hunter2", "hunter 2=x", "=hunter2", "B=\"hunter2", "B='hunter'2", "B=\"hunter2\nC=\"x\"", "B=hunter\0"]
    {
        let error = get(".env", format!("A=\"1\n2\"\n{line}\n"), "A");
        assert!(error.starts_with("(line 3 ") && !error.contains("hunter"), "{error}");
    }
    assert_eq!(get(".env", "<<<<<<< ours\nA=1\n", "A"), "(line 1 has a conflict marker)");
    assert_eq!(get("a.json", "{\n\"a\": 1\n\"hunter2\"}", "a"), "(line 2 is not JSON)");
    assert_eq!(get("a.toml", "a = 1\nb = hunter2\n", "a"), "(line 2 is not TOML)");
    assert_eq!(get("a.yml", "a: 1\nb: *hunter2\n", "a"), "(line 2 is not YAML)");
    assert_eq!(get("a.yml", "a: &x [*x]\n", "a"), "(line 1 is nested too deeply, or refers to itself)");
    assert_eq!(get(".env", b"\xff\xfeA\0=\0\0\xd8", "A"), "(it is not text, or its UTF-16 is broken)");
}

#[test]
fn dotted_names_reach_into_json_yaml_and_toml() {
    for (path, content) in [
        ("a.json", r#"{"db": {"port": 5432, "hosts": [{"pw": "a\nb"}], "tls.key": "k"}, "dbx": true}"#),
        (
            "a.yaml",
            "base: &b {port: 5432, hosts: 0}\ndb:\n  hosts:\n  - pw: |-\n      a\n      b\n  <<: *b\n  tls.key: k\n",
        ),
        ("a.toml", "[db]\nport = 5432\n'tls.key' = 'k'\n[[db.hosts]]\npw = \"a\\nb\"\n"),
    ] {
        for (name, value) in [
            ("db.port", "5432"),
            ("db.hosts[0].pw", "a\nb"),
            ("db.hosts.0.pw", "a\nb"),
            ("db.tls.key", "k"),
            ("db.\"tls.key\"", "k"),
            ("db", "(db holds other settings)"),
            ("db.hosts", "(db.hosts is a list)"),
            ("db.hosts[1]", "(it has no setting db.hosts[1])"),
        ] {
            assert_eq!(get(path, content, name), value, "{path}");
        }
        assert!(Values::read(path.as_bytes(), content.as_bytes()).unwrap().variables().is_err());
    }
    let both = r#"{"a.b": 1, "a": {"b": 2}}"#;
    assert!(get("a.json", both, "a.b").contains("fits several"));
    assert_eq!([get("a.json", both, r#""a.b""#), get("a.json", both, r#""a"."b""#)], ["1", "2"]);
    assert_eq!(Values::read(b"a.yml", b"A: 1\nB:\nA: x\n").unwrap().variables().unwrap(), [("B", ""), ("A", "x")]);
}

#[test]
fn a_change_leaves_every_other_byte() {
    for (before, value, after) in [
        ("# c\nexport A = old  # why\nB=2", Some("new"), "# c\nexport A = new  # why\nB=2"),
        ("A=\"one\ntwo\" # why\n", Some("new"), "A=\"new\" # why\n"),
        ("A='old'\nB=2\nA=older\n", Some("new"), "A='new'\nB=2\nA=new\n"),
        ("A= # none yet\n", Some("new"), "A=new # none yet\n"),
        ("A=old # why\n", Some(""), "A= # why\n"),
        ("A=\"old\"\n", Some("pa$$ word"), "A='pa$$ word'\n"),
        ("A=old\n", Some("it's\nso"), "A=\"it's\\nso\"\n"),
        ("#A=1\nAA=2\n", Some("new"), "#A=1\nAA=2\nA=new\n"),
        ("B=1\nexport C=2", Some("new"), "B=1\nexport C=2\nexport A=new\n"),
        ("B=1\nA=\"one\ntwo\" # why\n\nA=3\nC=2\n", None, "B=1\n\nC=2\n"),
    ] {
        for (before, after) in as_saved(before).into_iter().zip(as_saved(after)) {
            assert_eq!(dotenv::with(&before, "A", value).unwrap(), after, "{}", String::from_utf8_lossy(&before));
        }
    }
    assert_eq!(set("", "A", Some("1")), "A=1\n");
    assert_eq!(dotenv::with(b"# \xe4\nA=1\n", "A", Some("2")).unwrap(), b"# \xe4\nA=2\n");
}

#[test]
fn any_value_reads_back_and_any_text_is_survived() {
    let pieces =
        ["\\", "\"", "'", "`", "$", "(", "#", " ", "\n", "\r", "\t", "=", "B", "n", "ü", "-----BEGIN", "export "];
    let mut random = fastrand::Rng::with_seed(1);
    let mut text =
        |most: usize| -> String { (0..random.usize(..most)).map(|_| random.choice(pieces).unwrap()).collect() };
    for _ in 0..20_000 {
        let value = text(7);
        for before in ["A=1 # c\nB='2'\n", "A=\"1\"\nB=\"2\"\n", "B=2"] {
            let after = set(before, "A", Some(&value));
            assert_eq!([get(".env", &after, "A"), get(".env", &after, "B")], [&value, "2"], "{after}");
        }
        let any = text(20);
        if let Ok(after) = dotenv::with(any.as_bytes(), "B", Some("new")) {
            assert_eq!(get(".env", after, "B"), "new");
        }
    }
}
