use std::collections::BTreeSet;

use seal_core::text::Encoding;

use crate::{Listing, Search, Secrecy};

/// The settings of the present file that the old one gives away, less the harmless ones.
fn known(present: (&str, impl AsRef<[u8]>), old: (&str, impl AsRef<[u8]>)) -> Vec<String> {
    let (path, content, mut search, mut found) =
        (present.0.as_bytes(), present.1.as_ref(), Search::default(), BTreeSet::new());
    let listing = Listing::of(path, content);
    let numbers = search.add(&listing, path, content);
    search.find(old.0.as_bytes(), old.1.as_ref(), |number| _ = found.insert(number));
    let nameless = if listing.is_whole { "(file)" } else { "(hidden)" };
    let secrets = listing.secrets.iter().zip(numbers);
    let known = secrets.filter(|(secret, numbers)| secret.secrecy > Secrecy::Harmless && !numbers.is_disjoint(&found));
    known.map(|(secret, _)| secret.name.clone().unwrap_or(nameless.into())).collect()
}

fn key(body: &str) -> String {
    let start = "b3BlbnNzaC1rZXktdjEAAAAABG5vbmUAAAAEbm9uZQAAAAAAAAABAAAAMwAAAAtzc2gtZW";
    format!("-----BEGIN OPENSSH PRIVATE KEY-----\n{start}\n{body}\n-----END OPENSSH PRIVATE KEY-----\n")
}

/// The same password, as each kind of file has to write it.
fn in_each_format(end: &str) -> Vec<(&'static str, String, &'static str)> {
    let base64 = base64::Engine::encode(&base64::prelude::BASE64_STANDARD, format!("it's \"é\" #1{end}"));
    vec![
        (".env", format!("export PASS=\"it's \\\"é\\\" #1{end}\" # old\n"), "PASS"),
        ("secrets", format!("PASS=`it's \"é\" #1{end}`\n"), "PASS"),
        ("a.json", format!(r#"{{"db": {{"pass": "it's \"\u00e9\" #1{end}"}}}}"#), "db.pass"),
        ("a.yml", format!("db:\n  - 'it''s \"é\" #1{end}'\n"), "db[0]"),
        ("b.yml", format!("a: 1\n---\npass: >-\n  it's \"é\"\n  #1{end}\n"), "(document 2).pass"),
        ("c.yml", format!("data:\n  pass: {base64}\n"), "data.pass"),
        ("a.toml", format!("[db]\npass = '''it's \"é\" #1{end}'''\n"), "db.pass"),
        ("a.tfvars", format!("pass = \"it's \\\"é\\\" #1{end}\"\n"), "pass"),
        ("b.tfvars", format!("pass = <<-EOT\n  it's \"é\" #1{end}\n  EOT\n"), "pass"),
        ("a.ini", format!("[db]\npass = `it's \"é\" #1{end}` ; old\n"), "db.pass"),
        ("url.env", format!("URL=postgres://app:it%27s%20%22%C3%A9%22%20%231{end}@db/app\n"), "URL"),
        ("password.txt", format!("it's \"é\" #1{end}\n"), "(file)"),
    ]
}

#[test]
fn a_value_is_found_in_every_format_until_it_changes() {
    for (path, present, name) in in_each_format("a") {
        for ((old_path, old, _), (_, changed, _)) in in_each_format("a").into_iter().zip(in_each_format("ab")) {
            assert_eq!(known((path, &present), (old_path, &old)), [name], "{path} in {old_path}");
            assert_eq!(known((path, &present), (old_path, &changed)), [""; 0], "{path} in {old_path}");
        }
    }
}

#[test]
fn how_a_file_was_saved_does_not_matter() {
    let text = "A=1\nPASS=grün-7\n";
    let utf16 = Encoding::Utf16 { little_endian: true, marked: true }.encode(text.into()).unwrap();
    let forms =
        [text.replace('\n', "\r\n").into(), format!("\u{feff}{text}").into(), b"PASS=gr\xfcn-7".to_vec(), utf16];
    for (present, old) in forms.iter().flat_map(|present| forms.iter().map(move |old| (present, old))) {
        assert_eq!(known((".env", present), (".env", old)), ["PASS"]);
    }
}

#[test]
fn a_value_is_found_where_no_parser_would_look() {
    for old in ["# PASS=hunter2", "{\"broken\": \"hunter2", "It is hunter2.", "X=${PASS:-hunter2}", "<a>hunter2</a>"] {
        assert_eq!(known((".env", "PASS=hunter2"), ("a.json", old)), ["PASS"], "{old}");
    }
    for old in ["PASS=hunter2b", "PASS=hunter", "PASS=hunter2!", "PASS=my-hunter2", "PASS=Hunter2", "PASS=hunter2.1"] {
        assert!(known((".env", "PASS=hunter2"), (".env", old)).is_empty(), "{old}");
    }
}

#[test]
fn base_64_hides_no_part_of_a_value() {
    let encoded = |text: &str| base64::Engine::encode(&base64::prelude::BASE64_STANDARD, text);
    let long = encoded(&format!("{} postgres://app:hunter2@db", "#".repeat(39)));
    let folded = format!("|\n  {}\n  {}", &long[..76], &long[76..]);
    for value in [encoded("hunter2\n"), encoded("redis://:hunter2@cache"), encoded("{\"a\": \"hunter2\"}"), folded] {
        let old = ("a.yml", format!("data: {value}\nnext: 1\n"));
        assert_eq!(known((".env", "PASS=hunter2"), old.clone()), ["PASS"], "{value}");
        assert!(known((".env", "PASS=hunter3"), old).is_empty(), "{value}");
    }
}

#[test]
fn a_file_that_has_not_changed_gives_away_all_its_values() {
    for (path, content, names) in [
        ("a.toml", "pin = 0x1234\npass = \"a\\U0001F600b\"", &["pass", "pin"][..]),
        (
            "a.json",
            r#"{"pass": "a\ud83d\ude00\b", "list": [{"token": "x1"}, "y2"]}"#,
            &["pass", "list[0].token", "list[1]"],
        ),
        ("a.json", r#"{"users": {"sk9Zq8Lm2Xc7Vb4Nw1": true}}"#, &["users"]),
        ("a.yml", "pass: \"a\\x41b\"\ntoken: !x9Kq", &["pass", "token"]),
        ("a.yml", "password: {Tr0ub,4dor}", &["password"]),
        ("a.tfvars", "pass = \"a$${b}\"", &["pass"]),
        ("a.properties", "db.pass=one\\\n  two", &["db.pass"]),
        (".env", "PASS=one\nPASS=two\nx9Kq7Lm2Zp4w\n", &["PASS", "(hidden)"]),
        (".npmrc", "//example.com/:_authToken=abc", &["//example.com/:_authToken"]),
    ] {
        let mut found = known((path, content), (path, content));
        let mut names = names.to_vec();
        found.sort();
        names.sort_unstable();
        assert_eq!(found, names, "{content}");
    }
}

#[test]
fn a_password_within_a_value_counts_on_its_own() {
    let host = "db.c9akc1q32xYz7.example.com";
    for shape in [
        "postgres://app:PASSWORD@HOST/d8f7g6h5j4k3l2m1n0",
        "redis://:PASSWORD@HOST:6379",
        "jdbc:mysql://HOST/app?user=app&password=PASSWORD&ssl=true",
        "app:PASSWORD@tcp(HOST:3306)/shop",
        "jdbc:oracle:thin:scott/PASSWORD@HOST:1521/orcl",
        "HOST:5432:app:app:PASSWORD",
        "mysql -h HOST -uroot -pPASSWORD",
        "curl -u app:PASSWORD HOST",
        "backup --password PASSWORD HOST",
        "Server=HOST;User Id=app;Password=PASSWORD;",
        "{\"host\": \"HOST\", \"api_key\": \"PASSWORD\"}",
    ] {
        let file =
            |password, host| (".env", format!("DB='{}'", shape.replace("PASSWORD", password).replace("HOST", host)));
        assert_eq!(known(file("hunter2", "new"), file("hunter2", host)), ["DB"], "{shape}");
        assert_eq!(known(file("hunter2", host), (".env", "PASS=hunter2")), ["DB"], "{shape}");
        assert_eq!(known((".env", "PASS=hunter2"), file("hunter2", host)), ["PASS"], "{shape}");
        assert!(known(file("hunter3", host), file("hunter2", host)).is_empty(), "{shape}");
    }
    let token = "x9Kq7Lm2Zp4wR8tY3b";
    for value in
        [format!("Bearer {token}"), format!("https://{token}@example.com"), format!("https://a.example/{token}")]
    {
        assert_eq!(known((".env", format!("A='{value}'")), (".env", format!("B={token}"))), ["A"], "{value}");
    }
}

#[test]
fn a_file_without_settings_counts_as_a_whole() {
    let (old, new) = (key("QyNTUxOQAAACB/old"), key("QyNTUxOQAAACB/new"));
    assert!(known(("id", &new), ("id", &old)).is_empty());
    assert_eq!(known(("id", &old), ("other", old.replace('\n', "\r\n"))), ["(file)"]);
    assert_eq!(known(("id", &old), ("a.json", format!("{{\"key\": {old:?}}}"))), ["(file)"]);
    assert_eq!(known(("a.json", format!("{{\"key\": {old:?}}}")), ("id", &old)), ["key"]);

    let bundle =
        |key: &str, name: &str| format!("-----BEGIN CERTIFICATE-----\n{name}\n-----END CERTIFICATE-----\n{key}");
    assert_eq!(known(("a.pem", bundle(&old, "renewed")), ("a.pem", bundle(&old, "first"))), ["(file)"]);
    assert!(known(("a.pem", bundle(&new, "same")), ("a.pem", bundle(&old, "same"))).is_empty());
    assert_eq!(known((".netrc", "machine b login x password hunter2"), (".env", "PASS=hunter2")), ["(file)"]);

    for (path, line) in [
        ("wp-config.php", "define('DB_PASSWORD', 'VALUE');"),
        ("redis.conf", "requirepass VALUE"),
        ("init.sql", "CREATE USER app WITH PASSWORD 'VALUE';"),
        ("my.sql", "CREATE USER app IDENTIFIED BY 'VALUE';"),
        ("auth.env", "BASIC_AUTH=HOST:VALUE"),
    ] {
        let file = |host, value| (path, format!("# HOST\n{line}\n").replace("HOST", host).replace("VALUE", value));
        assert_eq!(known(file("new", "hunter2"), file("old", "hunter2")).len(), 1, "{path}");
        assert!(known(file("old", "hunter3"), file("old", "hunter2")).is_empty(), "{path}");
    }

    for content in [b"\0\x01binary".to_vec(), b"long ".repeat(20_000)] {
        assert_eq!(known(("a", &content), ("b", &content)), ["(file)"]);
        assert!(known(("a", &content), ("a", [&content[1..], b"x"].concat())).is_empty());
    }
    let broken = Listing::of(b"a.json", b"{\"pass\": ");
    assert!(broken.is_whole && broken.is_malformed);
}

#[test]
fn likely_secrets_are_told_from_harmless_settings() {
    let harmless = "PORT=5432 DEBUG=true NODE_ENV=production DB_HOST=db.internal AWS_REGION=eu-west-1 LOG_LEVEL=warn \
        API_URL=https://api.example.com/v1 DB_USER=app TOKEN_TTL=3600 USE_TOKEN=false TIMEOUT=30s PASS=${OTHER} \
        MAIL_FROM=noreply@example.com REDIS_URL=redis://cache:6379/0 MAX_TOKENS=4096 MAX_UPLOAD=10485760 \
        DB_CONNECTION=mysql JWT_EXPIRES_IN=7d TOKEN_FORMAT=json";
    let possible = "GREETING=hello SECRET_ID=hunter2 CLIENT_ID=x9Kq7Lm2Zp4w HOST=a:b!c ACCOUNT=12345678901 \
        WEBHOOK_URL=https://example.com/hook A=https://example.com/abc123 DB_PASSWORD_PROD=482913 PIN_ADMIN=4829 \
        PASSWORD_ADMIN=test A=https://ntfy.sh/xkqjzvbwpfmdhtrc";
    let likely = "PASSWORD=admin PIN=1234 dbPassword=test APIKEY=x TOKEN_2=a STRIPE=sk_live_x9Kq7Lm2Zp4w \
        DB_HOST=postgres://a:b@c SENTRY_DSN=https://example.com PASS=$ecret PASS=$UPER_S3CRET ADMIN_PASSCODE=5647";
    for (lines, secrecy) in [(harmless, Secrecy::Harmless), (possible, Secrecy::Possible), (likely, Secrecy::Likely)] {
        for line in lines.split_whitespace() {
            assert_eq!(Listing::of(b".env", line.as_bytes()).secrets[0].secrecy, secrecy, "{line}");
        }
    }
}

#[test]
fn the_place_of_a_value_can_say_that_it_is_a_secret_and_a_key_can_be_one() {
    let yaml = "env:\n- name: DB_PASSWORD\n  value: '5829'\n- name: PORT\n  value: '80'\npasswords:\n  admin: 6712\n\
        tokens:\n  hunter2pass: alice\nbasic_auth:\n  'admin:Secret': rw\n";
    assert_eq!(known(("a.yml", yaml), ("a.yml", yaml)), ["env[0].value", "passwords.admin", "tokens", "basic_auth"]);
    assert_eq!(known(("a.yml", yaml), (".env", "PASS=hunter2pass")), ["tokens"]);
}

#[test]
fn no_text_makes_the_search_panic() {
    let pieces =
        ["\\", "u00e", "é", "%", "'", "\"", "=", ":", "://", "@", "password", " ", "\n", "-----BEGIN", "-----END", "."];
    let mut random = fastrand::Rng::with_seed(27);
    for _ in 0..3000 {
        let text: String = (0..random.usize(1..14)).map(|_| random.choice(pieces).unwrap()).collect();
        for path in [".env", "a.ini", "a.properties", "a.yml", "notes"] {
            let listed = Listing::of(path.as_bytes(), text.as_bytes()).secrets;
            let counting = listed.iter().filter(|secret| secret.secrecy > Secrecy::Harmless).count();
            assert_eq!(known((path, &text), (path, &text)).len(), counting, "{path} {text:?}");
        }
    }
}
