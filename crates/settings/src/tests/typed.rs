//! Generated secrets, typed into every format in the ways that people type them, right or wrong.

use base64::{Engine, prelude::*};

use crate::*;

/// No run of this many characters of a secret may be shown.
const SHORTEST_PART: usize = 4;

/// `@` stands for the secret, and `~` for the secret with its later lines indented.
const PLACES: [(&[&str], &[&str]); 8] = [
    (
        &[".env", "a.ini", "credentials", ".my.cnf", "a.properties", ".npmrc"],
        &[
            "host=db\npassword=@\nport=1\n",
            "password = \"@\"\nport=1\n",
            "password='@'\nport='1'\n",
            "password=`@`\n",
            "password=\"@\nport=\"1\"\n",
            "password=@\"\n",
            "password @\nport=1\n",
            "password:@\n",
            "password: @\n",
            "password=\n@\nport=1\n",
            "password=\n  ~\n",
            "password=\\\n@\n",
            "#password=@\n",
            "# password=\"@\"\n",
            "port=1 # @\n",
            "export password @\n",
            "password=\"\n@\n\"\n",
            "password=\"\"\"\n@\n\"\"\"\n",
            "password=<<END\n@\nEND\n",
            "password=$(echo\n@\n)\n",
            "password\n@\n",
            "host=db\npassword=|\n~\n",
        ],
    ),
    (&["a.ini", ".my.cnf"], &["[client]\npassword=@\n[server]\nport=1\n", "[client]\nskip-grant\npassword @\n"]),
    (
        &[".npmrc"],
        &[
            "//npm.example.com/:_authToken=@\n",
            "//npm.example.com/:_authToken @\n",
            "//npm.example.com/:_authToken:@\n",
            "//user:@/:_auth=1\n",
            "registry=https://user:@/\n",
        ],
    ),
    (
        &["a.yml", "kubeconfig"],
        &[
            "db:\n  password: @\n  port: 1\n",
            "password: \"@\"\n",
            "password: '@'\n",
            "password:@\nport: 1\n",
            "password @\nport: 1\n",
            "password=@\n",
            "password:\n  ~\n",
            "password:\n@\n",
            "password: |\n  ~\n",
            "password: |\n@\n",
            "password: >-\n  ~\nport: 1\n",
            "db: {user: app, password: @}\n",
            "db: {user: app, password:@}\n",
            "db: {password: @, port: 1}\n",
            "db: {password: \"@\"}\n",
            "value: @\n",
            "hosts:\n  - @\n",
            "hosts:\n  - db\n  - @\n",
            "hosts: [@]\n",
            "hosts: [db, @]\n",
            "env:\n  - TOKEN=@\n",
            "db: {@}\n",
            "# @\nport: 1\n",
            "port: 1\n---\n@\n",
        ],
    ),
    (
        &["a.yml"],
        &["kind: Secret\n---\nkind: @\nmetadata:\n  name: \"@\"\nport: 1\n", "users:\n- name: '@'\n  port: 1\n"],
    ),
    (
        &["a.json"],
        &[
            "{\"password\": \"@\"}",
            "{\"password\": @}",
            "{\"password\": '@'}",
            "{\"password\": \"@, \"port\": 1}",
            "{\"hosts\": [\"@\"]}",
            "{// @\n\"port\": 1}",
            "{/* @ */ \"port\": 1}",
            "{\"password\" \"@\"}",
        ],
    ),
    (
        &["a.toml", "a.tfvars"],
        &[
            "password = \"@\"\n",
            "password = @\n",
            "password = '@'\n",
            "password = \"\"\n@\n",
            "# @\nport = 1\n",
            "db = { user = \"app\", password = \"@\" }\n",
            "db = { password = @ }\n",
            "hosts = [\"@\"]\n",
            "password \"@\"\n",
        ],
    ),
    (
        &["a.toml", "a.tfvars"],
        &["password = \"\"\"\n@\n\"\"\"\n", "password = <<END\n@\nEND\n", "password = <<-END\n  ~\n  END\n"],
    ),
];

fn generated(random: &mut fastrand::Rng) -> String {
    let mut bytes = vec![0; random.usize(9..150)];
    random.fill(&mut bytes);
    let mut text = |alphabet: &str, lengths: std::ops::Range<usize>| -> String {
        (0..random.usize(lengths)).map(|_| alphabet.as_bytes()[random.usize(..alphabet.len())] as char).collect()
    };
    let printable: String = (' '..='~').collect();
    let letters: String = ('0'..='z').filter(char::is_ascii_alphanumeric).collect();
    let folded = |width: usize| {
        let digits = BASE64_STANDARD.encode(&bytes);
        digits.as_bytes().chunks(width).map(|line| str::from_utf8(line).unwrap()).collect::<Vec<_>>().join("\n")
    };
    match bytes[0] % 10 {
        0 | 1 => text(&printable[1..], 8..32),
        2 => text(&printable, 8..32),
        3 | 4 => [text(&letters, 4..12), text(",:= #\"'{}[]?-", 1..3), text(&letters, 4..12)].concat(),
        5 => BASE64_STANDARD.encode(&bytes[..bytes.len().min(33)]),
        6 => format!("tok_{}", BASE64_URL_SAFE.encode(&bytes[..bytes.len().min(32)])),
        7 => format!(
            "scheme://{}:{}@{}?{}=1",
            text(&letters, 6..9),
            text(&printable[1..], 8..16),
            hex::encode(&bytes[..4]),
            text(&letters, 8..12)
        ),
        8 => folded(76),
        _ => format!("-----BEGIN PRIVATE KEY-----\n{}\n-----END PRIVATE KEY-----", folded(64)),
    }
}

/// Whether a line of the file is itself `NAME=VALUE` or `NAME: VALUE` from the secret, with a name of words.
/// That is the documented limit.
fn has_a_valid_assignment(content: &str, name: &str) -> bool {
    let last = name.rsplit('.').next().unwrap();
    content.lines().any(|line| {
        let rest = line
            .trim_start_matches([' ', '-'])
            .split_once(last)
            .filter(|(before, _)| name.ends_with(&format!("{before}{last}")));
        rest.is_some_and(|(_, rest)| {
            let value = rest.trim_start().strip_prefix('=').or(rest.trim_start().strip_prefix(": "));
            value.is_some_and(|value| !value.trim_matches(['=', ' ', '"']).is_empty())
        })
    })
}

#[test]
fn no_part_of_a_secret_is_shown() {
    let (mut typed, mut parsed, mut at_the_limit, mut shown) = (0, 0, 0, Vec::new());
    for seed in 0..std::env::var("GIT_SEAL_TEST_SEEDS").map_or(400, |seeds| seeds.parse().unwrap()) {
        let secret = generated(&mut fastrand::Rng::with_seed(seed));
        for (paths, places) in PLACES {
            for (path, place) in paths.iter().flat_map(|path| places.iter().map(move |place| (path, place))) {
                let fill = |secret: &str| -> String {
                    let piece = |c: char| match c {
                        '@' => secret.to_owned(),
                        '~' => secret.replace('\n', "\n  "),
                        c => c.to_string(),
                    };
                    place.chars().map(piece).collect()
                };
                typed += 1;
                let Some(new) = read(path.as_bytes(), fill(&secret).as_bytes()) else { continue };
                parsed += 1;
                let old = read(path.as_bytes(), fill("old").as_bytes()).unwrap_or_default();
                let changes = [Settings::default().changes_to(&new), old.changes_to(&new), new.changes_to(&old)];
                let parts = || secret.as_bytes().windows(SHORTEST_PART).map(|part| str::from_utf8(part).unwrap());
                let leaks = |name: &&String| parts().any(|part| name.contains(part) && !place.contains(part));
                match changes.iter().flatten().filter_map(|change| change.name.as_ref()).find(leaks) {
                    Some(name) if has_a_valid_assignment(&fill(&secret), name) => at_the_limit += 1,
                    Some(name) => shown.push(format!("seed {seed}, {path}: {name} from {:?}", fill(&secret))),
                    None => {}
                }
            }
        }
    }
    eprintln!("{typed} files, {parsed} read as settings, {at_the_limit} with a valid assignment shown");
    assert!(shown.is_empty(), "{} shown:\n{}", shown.len(), shown[..shown.len().min(40)].join("\n"));
    assert!(parsed * 10 > typed * 7 && at_the_limit * 500 < typed);
}
