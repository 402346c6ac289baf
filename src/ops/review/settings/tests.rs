use super::*;

/// Each change as `+name`, `-name` or `~name`, with `?` for a name that is withheld.
fn changes(path: &str, old: &str, new: &str) -> Option<String> {
    let (old, new) = (read(path.as_bytes(), old.as_bytes())?, read(path.as_bytes(), new.as_bytes())?);
    let describe = |setting: &Setting| {
        let sign = ['+', '-', '~'][setting.status as usize];
        format!("{sign}{}", setting.name.as_deref().unwrap_or("?"))
    };
    Some(old.changes_to(&new).iter().map(describe).collect::<Vec<_>>().join(" "))
}

#[test]
fn names_are_found_in_every_format() {
    for (path, old, new, expected) in [
        (".env", "A=1\nB=2\nC=3\n", "# note\nexport A=1 # why\nB='two words'\nD=\n", "~B +D -C"),
        ("deploy/.ENV.Production", "A=$ONE\nB=x y\n", "A=$TWO\nB=\"x y\"\n", "~A"),
        ("a.env", "A=1\nA=2\n", "A=3\nA=2\n", "~A"),
        (
            "a.json",
            r#"{"a":{"b":1,"c":[1]},"d":[{"e":1}]}"#,
            r#"{"d":[{"e":"1"}],"a":{"b":1,"c":[2]}}"#,
            "~a.c ~d[0].e",
        ),
        ("a.json", r#"{"a.b":1}"#, r#"{"a":{"b":1}}"#, "+a.b -\"a.b\""),
        ("a.yml", "a: &x 1\nb: *x\nc: 1\n---\nd: 1\n", "a: &x 2\nb: *x\nc: 1\n---\nd: 2\n", "~a ~b ~(document 2).d"),
        ("a.yaml", "a: !vault x\n", "a: !plain x\n", "~a"),
        ("a.toml", "[db]\npw = 'a'\n[[s]]\nk = 1\n", "[db]\npw = 'b'\n[[s]]\nk = 1\nn = 2\n", "~db.pw +s[0].n"),
        (
            "a.ini",
            "top=1\n[db]\n  pw = a\n  user: x\n",
            "; note\ntop=1\n[db]\n  pw = a ;b\n  user: y\n",
            "~db.pw ~db.user",
        ),
    ] {
        assert_eq!(changes(path, old, new).as_deref(), Some(expected), "{path}");
    }
}

#[test]
fn no_line_of_a_value_passes_for_a_name() {
    for (path, content, expected) in [
        (".env", "A=\"one\nSECRET=two\n\"\n", Some("+A")),
        (".env", "A='one\nSECRET=two'\n", Some("+A")),
        (".env", "A=`one\nSECRET=two`\n", Some("+A")),
        (".env", "A=\"one\\\"\nSECRET=two\"\n", Some("+A")),
        (".env", "A=one\\\nSECRET=two\n", Some("+A")),
        (".env", "# SECRET=one\nA=1 # SECRET=two\n", Some("+A")),
        (".env", "A=MIIEvQIBADAN\nc2VjcmV0IQo=\n", Some("+A +?")),
        (".env", "A=MIIEvQIBADAN\nc2VjcmV0Cg==\n", None),
        (".env", "A=-----BEGIN KEY-----\nSECRET=x\n", None),
        (".env", "A=one\"\nSECRET=two\"\n", None),
        (".env", "A=\"one\nSECRET=two\n", None),
        (".env", "A='one\\'\nSECRET=two'\n", None),
        (".env", "A=$(one\nSECRET=two)\n", None),
        (".env", "A=one\n  SECRET=two\n", None),
        (".env", "#A=\"one\nSECRET=two\"\n", None),
        (".env", "SECRET\n", None),
        ("a.ini", "[s]\na = one\n  SECRET = two\n\n  [SECRET]\nb = 1\n", Some("+s.a +s.b")),
        ("a.ini", "[s]\na = \"one\nSECRET = two\"\n", Some("+s.a")),
        ("a.ini", "a = \"\"\"\nSECRET = two\n\"\"\"\n", None),
        ("a.ini", "SECRET:password\n", None),
        ("a.yml", "a: |\n  SECRET: two\nb: \"one\n  SECRET: two\"\n", Some("+a +b")),
        ("a.yml", "a: {SECRET}\nb: {{ SECRET }}\nc: !!set\n  ? SECRET\nd: [SECRET]\n", Some("+a +b +c +d")),
        ("a.yml", "env:\n  - TOKEN=SECRET: x\n", Some("+?")),
        ("a.yml", "SECRET\n", None),
        ("a.toml", "a = '''\nSECRET = 1\n'''\n", Some("+a")),
        ("a.json", "{\"a\": \"{\\\"SECRET\\\": 1}\"}", Some("+a")),
        ("a.json", "[\"SECRET\"]", None),
        ("passwords.txt", "SECRET=1\n", None),
    ] {
        assert_eq!(changes(path, "", content).as_deref(), expected, "{content}");
    }
}

#[test]
fn deep_or_explosive_files_are_survived() {
    for path in ["a.json", "a.yml"] {
        assert!(read(path.as_bytes(), "[".repeat(100_000).as_bytes()).is_none());
    }
    assert!(read(b"a.toml", format!("a = {}", "[".repeat(100_000)).as_bytes()).is_none());
    let laughs: String = (1..60).map(|n| format!("k{n}: &a{n} [*a{0}, *a{0}]\n", n - 1)).collect();
    assert_eq!(read(b"a.yml", format!("k0: &a0 x\n{laughs}").as_bytes()).unwrap().order.len(), 60);
}

#[test]
fn arbitrary_text_never_panics_and_equals_itself() {
    let pieces =
        ["a", "é", "=", ": ", "\n", " ", "\"", "'", "`", "\\", "#", ";", "[", "]", "{", "}", "&x", "*x", "- ", "?"];
    let mut random = fastrand::Rng::with_seed(5);
    let mut parsed = 0;
    for _ in 0..20_000 {
        let text: String = (0..random.usize(..12)).map(|_| pieces[random.usize(..pieces.len())]).collect();
        for found in [".env", "a.ini", "a.yml"].into_iter().filter_map(|path| changes(path, &text, &text)) {
            assert_eq!(found, "");
            parsed += 1;
        }
    }
    assert!(parsed > 1000);
}
