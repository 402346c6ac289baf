mod secrets;
mod typed;
mod values;

use crate::*;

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
            "~d[0].e ~a.c",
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
        (
            ".env-prod",
            "A=1\n  B=1\nPASSED\nNOTE=it's ours\nPORT=1\nD=don't\n",
            "A=1\n  B=2\nPASSED\nNOTE=it's mine\nPORT=2\nD=don't\n",
            "~B ~NOTE ~PORT",
        ),
        (
            ".env",
            "A=\"x\ny\"\nodd line\nDB_PW=1\nC=\"open\nDB_USER=1\nE=\"1\"",
            "A=\"x\nz\"\nodd line\nDB_PW=2\nC=\"open\nDB_USER=2\nE=\"2\"",
            "~A ~DB_PW ~DB_USER ~E",
        ),
        (
            ".env",
            "K=-----BEGIN X-----\nabc=\n-----END X-----\nB=1\n",
            "K=-----BEGIN X-----\nabd=\n-----END X-----\nB=2\n",
            "~K ~B",
        ),
        (".env", "PASSED\nexport OTHER\n", "PASSED=1\nNEW\n", "~PASSED +? -OTHER"),
        (
            "a.properties",
            "! c\ndb.pw : a\\\n  b=c\nlist[0].key=1\ndb.url:x\n",
            "db.pw : a\\\n  b=d\nlist[0].key=2\ndb.url:y\n",
            "~db.pw ~list[0].key ~db.url",
        ),
        (
            ".my.cnf",
            "!includedir /x\n[mysqld]\nskip-networking\nport=1\n",
            "!includedir /x\n[mysqld]\nskip-networking\nport=2\n",
            "~mysqld.port",
        ),
        (
            ".npmrc",
            "@my:registry=a\n//npm.example.com:8/a/:_authToken=a\n",
            "@my:registry=b\n//npm.example.com:8/a/:_authToken=b\n_auth=YQ==\n",
            "~@my:registry ~//npm.example.com:8/a/:_authToken +_auth",
        ),
        ("appsettings.json", "{// a\n\"Pw\": 1, /* b */}", "{\"Pw\": \"1\"}", "~Pw"),
        (
            "a.auto.tfvars",
            "# a\ndb = {\n pw = \"a\"\n n = 1\n}\nk = <<E\na = 1\nE\n",
            "db = { pw = \"b\", n = 1 }\nk = <<E\na = 2\nE\n",
            "~db.pw ~k",
        ),
        (
            ".kube/config",
            "users:\n- name: a\n  user: {token: 1}\n",
            "users:\n- name: b\n- name: a\n  user: {token: 2}\n",
            "+users[0].name ~users[1].user.token",
        ),
    ] {
        assert_eq!(changes(path, old, new).as_deref(), Some(expected), "{path}");
    }
}

#[test]
fn filling_in_emptying_and_quoting_a_number_change_that_name() {
    for (path, place, name) in [
        (".env", "A=1\nSMTPPWD=@\nB=1\n", "SMTPPWD"),
        ("a.ini", "[db]\npin = @\n", "db.pin"),
        ("a.properties", "db.pin=@\n", "db.pin"),
        ("a.yml", "db:\n  user:\n  pin: @\n", "db.pin"),
        ("a.yml", "db:\n  pin: @\n", "db.pin"),
        ("a.yml", "db: {user: app, pin: @}\n", "db.pin"),
    ] {
        for (old, new) in [("", "0123"), ("0123", ""), ("0123", "\"0123\""), ("'true'", "true")] {
            assert_eq!(
                changes(path, &place.replace('@', old), &place.replace('@', new)),
                Some(format!("~{name}")),
                "{place}"
            );
        }
    }
    assert_eq!(changes("a.yml", "a: text\nb:\n", "a: 'text'\nb:\n  c: 1\n").unwrap(), "+b.c");
}

#[test]
fn kubernetes_documents_are_matched_by_kind_and_name() {
    let object = |kind: &str, name: &str, value: u8| {
        format!("---\nkind: {kind}\nmetadata: {{name: {name}}}\ndata:\n  pw: {value}\n")
    };
    let old = object("Secret", "a", 1) + &object("Secret", "b", 1);
    let whole = |sign: char, label: &str| {
        ["kind", "metadata.name", "data.pw"].map(|name| format!("{sign}{label}{name}")).join(" ")
    };
    for (new, expected) in [
        (object("ConfigMap", "a", 1) + &old, whole('+', "")),
        (object("Secret", "b", 2) + &object("Secret", "a", 1), "~data.pw".to_owned()),
        (object("Secret", "b", 1), whole('-', "")),
        (
            object("Secret", "a", 1) + &object("Secret", "c", 1),
            whole('+', "(document 2).") + " " + &whole('-', "(document 2)."),
        ),
    ] {
        assert_eq!(changes("a.yml", &old, &new), Some(expected));
    }
}

#[test]
fn the_names_that_people_use_are_shown() {
    for name in [
        "S3_BUCKET",
        "OAUTH2_CLIENT_ID",
        "AUTH0_DOMAIN",
        "K8S_TOKEN",
        "B2B_API_KEY",
        "ConnectionStrings__Default",
        "x509Cert",
        "log4j.appender.A1",
        "ipv4Address",
        "p12Password",
        "SMTPPWD",
        "awsS3AccessKeyId",
        "Neo4j.Pw",
        "sha256sum",
        "clé",
        "NEXT_PUBLIC_I18N",
        "dbURL",
        "PGPASSWORD",
        "jwtKey",
        "MYSQLROOTPASSWORDFORTESTS",
    ] {
        assert_eq!(changes(".env", "", &format!("A=1\n{name}=1\n")), Some(format!("+A +{name}")));
    }
}

#[test]
fn no_line_of_a_value_passes_for_a_name() {
    for (path, content, expected) in [
        (".env", "A=\"one\nSECRET=two\n\"\n", Some("+A")),
        (".env", "A='one\nSECRET=two'\n", Some("+A")),
        (".env", "A=`one\nSECRET=two`\n", Some("+A")),
        (".env", "A=\"one\\\"\nSECRET=two\"\n", Some("+A")),
        (".env", "A=one\\\nSECRET=two\nB=1\n", Some("+A +? +B")),
        (".env", "# SECRET=one\nA=1 # SECRET=two\n", Some("+A")),
        (".env", "A=MIIEvQIBADAN\nc2VjcmV0IQo=\n", Some("+A +?")),
        (".env", "A=MIIEvQIBADAN\nc2VjcmV0Cg==\n", Some("+A +?")),
        (".env", "A=-----BEGIN KEY-----\nSECRET=x\n-----END KEY-----\n", Some("+A +? +?")),
        (".env", "A=one\"\nSECRET=two\"\n", Some("+A +?")),
        (".env", "A='one\\'\nSECRET=two'\n", Some("+A")),
        (".env", "A=$(one\nSECRET=two)\n", Some("+A +?")),
        (".env", "A=<<END\nSECRET=two\nEND\n", Some("+A +? +?")),
        (".env", "A=\"open\nLONG_TEXT=\"\nSECRET=two\n\"\n", Some("+A +LONG_TEXT")),
        (".env", "#A=\"one\nSECRET=two\"\n", Some("+?")),
        (".env", "SECRET\n", Some("+?")),
        (".env", "PASSWORD=\nTr0ub=4dor\n", Some("+PASSWORD +?")),
        ("a.ini", "[s]\na = one\n  SECRET = two\n\n  [SECRET]\nb = 1\n", Some("+s.a +s.b")),
        ("a.ini", "[s]\na = \"one\nSECRET = two\"\n", Some("+s.a")),
        ("a.ini", "a = \"\"\"\nSECRET = two\n[SECRET]\n\"\"\"\nb = 1\n", Some("+a +? +? +?")),
        ("a.ini", "SECRET:password\n", Some("+?")),
        ("a.cfg", "port=1\nadmin SECRET=3\n", Some("+port +?")),
        ("a.properties", "correct horse battery\n", Some("+?")),
        ("a.yml", "a: {user: app, password: Tr0ub,SECRET: x, b:SECRET}\n", Some("+a.user +a.password +? +?")),
        ("a.yml", "password: {SECRET: x}\nb:\n- one\n- SECRET: x\nc:\n- WORDS:\n", Some("+password +b +c[0]")),
        ("a.yml", "a: |\n  SECRET: two\nb: \"one\n  SECRET: two\"\n", Some("+a +b")),
        ("a.yml", "a: {SECRET}\nb: {{ SECRET }}\nc: !!set\n  ? SECRET\nd: [SECRET]\n", Some("+a +b +c +d")),
        ("a.yml", "env:\n  - TOKEN=SECRET: x\n", Some("+env[0]")),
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
    for path in ["a.toml", "a.tfvars"] {
        assert!(read(path.as_bytes(), format!("a = {}", "[".repeat(100_000)).as_bytes()).is_none());
    }
    assert!(changes("a.json", "", &format!("{}1{}", "{\"a\":".repeat(200), "}".repeat(200))).is_some());
    assert!(changes(".env", "", &"A=(\n".repeat(20_000)).is_some());
    let laughs: String = (1..60).map(|n| format!("k{n}: &a{n} [*a{0}, *a{0}]\n", n - 1)).collect();
    assert_eq!(changes("a.yml", "", &format!("k0: &a0 x\n{laughs}")).unwrap().matches('+').count(), 60);
}

#[test]
fn arbitrary_text_never_panics_and_equals_itself() {
    let pieces = [
        "a", "é", "=", ": ", "\n", " ", "\"", "'", "`", "\\", "#", ";", "[", "]", "{", "}", "&x", "*x", "- ", "?",
        "<<", "//",
    ];
    let mut random = fastrand::Rng::with_seed(5);
    let mut parsed = 0;
    for _ in 0..20_000 {
        let text: String = (0..random.usize(..12)).map(|_| pieces[random.usize(..pieces.len())]).collect();
        for found in [".env", "a.ini", "a.yml", ".npmrc", "a.properties", "a.tfvars"]
            .into_iter()
            .filter_map(|path| changes(path, &text, &text))
        {
            assert_eq!(found, "");
            parsed += 1;
        }
    }
    assert!(parsed > 1000);
}

#[test]
fn a_secret_that_reads_as_structure_is_withheld() {
    for (path, text, expected) in [
        ("a.ini", "[amqp://admin:tiger@mq]\nx=1\n", "+?"),
        ("a.ini", "[admin:tiger@mq]\nx=1\n", "+?"),
        ("a.tfvars", "db = {\n password = Xy7,tiger:lily\n}\n", "+db.password +?"),
        ("a.tfvars", "password = {tiger:2024}\n", "+password"),
        ("a.toml", "password = {tiger=2024}\n[secret]\nname = 1\n", "+password +secret.name"),
        (".env", "KEY=/5GSKb6n334SdTKYX/+j/SnguSDNJUva\nqirYWUcgSCU=\n", "+KEY +?"),
        (".env", "PW='it's a\ntiger=lily'\nDB_HOST=1\n", "+PW +? +DB_HOST"),
        (".env", "#KEY=xuxfKI5VNNAgK5TV\nQwsyt0c=\n", "+?"),
        ("a.yml", "hosts: [wOmWbx: 77C2uS]", "+hosts[0]"),
        ("a.json", "{\"// it was tiger\": \"\"}", "+?"),
    ] {
        assert_eq!(changes(path, "", text).as_deref(), Some(expected), "{text}");
    }
}

#[test]
fn small_changes_and_unusual_names_are_reported() {
    let registry = "//my-domain-111122223333.d.codeartifact.us-west-2.amazonaws.com/npm/repo/:_authToken";
    for (path, old, new, name) in [
        ("a.properties", "%dev.pw=x \n", "%dev.pw=x\n", "%dev.pw"),
        (".env", "PW='ab'#c1'\n", "PW='ab'#c2'\n", "PW"),
        (".envrc", "use flake\nexport A=1\n", "use flake\nexport A=2\n", "A"),
        (".npmrc", &format!("{registry}=1"), &format!("{registry}=2"), registry),
        ("a.yml", "env:\n- name: A\n- name: B\n", "env:\n- name: B\n- name: A\n", "env"),
    ] {
        assert_eq!(changes(path, old, new), Some(format!("~{name}")));
    }
}
