//! Opening what transcrypt has encrypted, with the user's own `openssl`.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::{fs, io::Read};

use bstr::{BStr, ByteSlice};
use seal_base::platform::{self, terminal};
use seal_base::{Context, DEFAULT_GROUP, Error, OnFile, Result, files, output_after, push_unique, text};
use seal_filter::{Purpose, transcrypt::directory};
use seal_format::blob;
use seal_git::{ObjectId, Repo};
use zeroize::Zeroizing;

use super::transcrypt_format::{CONVINCING_BITS, HEAD, bits_of_evidence, decoded, has_its_salt};
use crate::ops::Session;

const USUAL_CIPHER: &str = "aes-256-cbc";
/// Before its version 1.1, transcrypt took OpenSSL's default, which changed.
const DIGESTS: [&str; 2] = ["MD5", "SHA256"];
const VARIABLE: &str = "GIT_SEAL_TRANSCRYPT_PASSWORD";

type Plaintext = Zeroizing<Vec<u8>>;

/// What the person has given.
#[derive(Default)]
pub struct Source {
    pub passwords: Vec<Plaintext>,
    pub ciphers: Vec<String>,
}

#[derive(Clone, PartialEq)]
pub struct Credential {
    cipher: String,
    password: Plaintext,
}

pub struct Passwords {
    program: PathBuf,
    ciphers: Vec<String>,
    passwords: Vec<Plaintext>,
    /// Those that have opened a blob beyond doubt.
    proved: Vec<Credential>,
    /// The one that has opened each blob.
    pub used: HashMap<ObjectId, Credential>,
}

impl Source {
    /// One password to a line.
    pub fn read(descriptor: Option<i32>, ciphers: Vec<String>) -> Result<Self> {
        let mut lines = Zeroizing::new(Vec::with_capacity(64 << 10));
        if let Some(number) = descriptor {
            let buffered = || (number == 0).then(|| Box::new(std::io::stdin()) as Box<dyn Read>);
            let source = platform::open_descriptor(number).or_else(buffered).ok_or_else(|| {
                Error::usage(format!("file descriptor {number} is not open"))
                    .hint("open it, as in `--password-fd 3 3<FILE`")
            })?;
            source.take(lines.capacity() as u64).read_to_end(&mut lines).context("cannot read the password")?;
        }
        let lines = Zeroizing::new(text::to_utf8(&lines).into_owned());
        Ok(Self {
            passwords: lines.lines().filter(|line| !line.is_empty()).map(|line| line.to_vec().into()).collect(),
            ciphers,
        })
    }
}

/// What transcrypt keeps in the clone's config, by context.
pub fn configured(repo: &Repo) -> BTreeMap<String, Credential> {
    let credential = |(name, password): (&str, &str)| {
        let section = name.strip_suffix(".password")?;
        let context = if section == "transcrypt" { DEFAULT_GROUP } else { section.strip_prefix("transcrypt.")? };
        let cipher = repo.config.get(&format!("{section}.cipher")).unwrap_or(USUAL_CIPHER).to_owned();
        Some((context.to_owned(), Credential { cipher, password: password.as_bytes().to_vec().into() }))
    };
    repo.config.all().filter_map(credential).collect()
}

/// Keeps a credential in the clone, sealed for a group, since `rewrite` needs it for the old versions.
pub fn keep(session: &mut Session, group: &str, credential: &Credential) -> Result<()> {
    let line = Zeroizing::new([credential.cipher.as_bytes(), b" ", &credential.password].concat());
    let sealed = blob::seal(&session.vault.current_key(group)?, &line)?.to_vec();
    files::create_dir_for_owner(&directory(session.repo))?;
    files::replace_for_owner(&directory(session.repo).join(&blake3::hash(&sealed).to_hex()[..16]), &sealed)
}

pub fn forget(repo: &Repo) -> Result<()> {
    files::if_present(fs::remove_dir_all(directory(repo))).on_file("remove", &directory(repo)).map(drop)
}

/// Those of a locked group are left out.
fn kept(session: &Session) -> Result<Vec<Credential>> {
    let mut found = Vec::new();
    for name in files::names_in(&directory(session.repo))? {
        let mut content =
            Zeroizing::new(files::read_if_present(&directory(session.repo).join(name))?.unwrap_or_default());
        let opened =
            session.vault.opener().open(&mut content, Purpose::Read).ok().filter(|opened| opened.group.is_some());
        let parts = opened.and_then(|opened| opened.plaintext.split_once_str(" "));
        found.extend(
            parts.map(|(cipher, password)| Credential {
                cipher: text::bytes(cipher),
                password: password.to_vec().into(),
            }),
        );
    }
    Ok(found)
}

impl Passwords {
    pub fn gather(session: &Session, source: &Source) -> Result<Self> {
        let program =
            session.repo.config.path("transcrypt.openssl-path").filter(|path| files::find_program(path).is_some());
        let (ciphers, passwords) = (source.ciphers.clone(), source.passwords.clone());
        let mut all = Self {
            program: program.unwrap_or("openssl".into()),
            ciphers,
            passwords,
            proved: Vec::new(),
            used: HashMap::new(),
        };
        for Credential { cipher, password } in configured(session.repo).into_values().chain(kept(session)?) {
            push_unique(&mut all.ciphers, cipher, Clone::clone);
            push_unique(&mut all.passwords, password, Clone::clone);
        }
        push_unique(&mut all.ciphers, USUAL_CIPHER.to_owned(), Clone::clone);
        Ok(all)
    }

    /// The plaintext of those of these blobs that a password opens. Each comes with the names that it has had. On a terminal
    /// it asks for more passwords.
    pub fn open_all(
        &mut self,
        session: &Session,
        blobs: &BTreeMap<ObjectId, Vec<&BStr>>,
    ) -> Result<HashMap<ObjectId, Plaintext>> {
        let (mut opened, mut progress) = (HashMap::new(), session.console.progress("Decrypting", blobs.len()));
        loop {
            let proved = self.proved.len();
            for (blob, names) in blobs {
                if !opened.contains_key(blob)
                    && let Some((plaintext, credential)) = self.open(&session.repo.objects.read(*blob)?, names)?
                {
                    self.used.insert(*blob, credential);
                    opened.insert(*blob, plaintext);
                    progress.step();
                }
            }
            let Some((_, names)) = blobs.iter().find(|(blob, _)| !opened.contains_key(*blob)) else {
                return Ok(opened);
            };
            if self.proved.len() == proved {
                let name = names.first().map(|name| text::bytes(name)).unwrap_or_default();
                let question = format!("transcrypt's password for {name} (empty to stop): ");
                seal_base::progress::make_way();
                let typed = session.console.is_watched().then(|| terminal::read_hidden(&question).ok()).flatten();
                let Some(typed) = typed.filter(|typed| !typed.is_empty()) else { return Ok(opened) };
                self.passwords.insert(0, typed.into_bytes().into());
            }
        }
    }

    fn open(&mut self, stored: &[u8], names: &[&BStr]) -> Result<Option<(Plaintext, Credential)>> {
        let Some(whole) = decoded(stored).filter(|whole| whole.len() > HEAD && whole.starts_with(b"Salted__")) else {
            return Ok(None);
        };
        // transcrypt 2.2.0 wrote the head twice with LibreSSL 3.
        let encrypted = if whole[HEAD..].starts_with(&whole[..HEAD]) { &whole[HEAD..] } else { &whole[..] };
        let each = self.passwords.iter().flat_map(|password| {
            self.ciphers.iter().map(|cipher| Credential { cipher: cipher.clone(), password: password.clone() })
        });
        let mut candidates: Vec<Credential> = each.collect();
        candidates.sort_by_key(|credential| !self.proved.contains(credential));

        let mut likely = None;
        for (digest, credential) in DIGESTS.iter().flat_map(|digest| candidates.iter().map(move |it| (digest, it))) {
            let Some(plaintext) = self.decrypt(encrypted, credential, digest)? else { continue };
            let bits = bits_of_evidence(&plaintext, encrypted.len() - HEAD);
            let is_its_own =
                |name: &&BStr| has_its_salt(&encrypted[HEAD / 2..HEAD], name, &credential.password, &plaintext);
            if names.iter().any(is_its_own) || bits >= CONVINCING_BITS {
                push_unique(&mut self.proved, credential.clone(), Clone::clone);
                return Ok(Some((plaintext, credential.clone())));
            } else if bits > 0 && self.proved.contains(credential) {
                likely = likely.or(Some((plaintext, credential.clone())));
            }
        }
        Ok(likely)
    }

    /// `None` if the padding shows that the key is wrong.
    fn decrypt(
        &self,
        encrypted: &[u8],
        Credential { cipher, password }: &Credential,
        digest: &str,
    ) -> Result<Option<Plaintext>> {
        let unknown = |why: &str| {
            Error::failed(format!("openssl cannot use the cipher `{}`: {why}", text::printable(cipher)))
                .hint("give the one that `transcrypt --display` shows; `openssl enc -list` names them all")
        };
        if !["aes", "aria", "bf", "blowfish", "camellia", "cast", "chacha", "des", "idea", "rc", "seed", "sm4"]
            .iter()
            .any(|it| cipher.starts_with(it))
        {
            return Err(unknown("it is not a cipher that transcrypt uses"));
        }
        let mut said = Vec::new();
        // OpenSSL 3 has the old ciphers only on request.
        for providers in [&[][..], &["-provider", "legacy", "-provider", "default"]] {
            let mut openssl = Command::new(&self.program);
            openssl
                .args(["enc", "-d", &format!("-{cipher}"), "-md", digest, "-pass", &format!("env:{VARIABLE}")])
                .args(providers);
            openssl
                .env(VARIABLE, password.to_os_str_lossy())
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .stderr(Stdio::piped());
            let output = openssl.spawn().and_then(|child| output_after(child, encrypted)).map_err(|cause| {
                Error::failed(format!("cannot run openssl: {cause}")).hint("install it, as transcrypt needs it too")
            })?;
            let plaintext = Zeroizing::new(output.stdout);
            if output.status.success() || output.stderr.contains_str("bad decrypt") {
                return Ok(output.status.success().then_some(plaintext));
            }
            said = output.stderr;
        }
        Err(unknown(&text::bytes(said.lines().next_back().unwrap_or_default())))
    }
}
