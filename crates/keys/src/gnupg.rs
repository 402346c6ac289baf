//! Keys that live in GnuPG, smartcards included. Their secret parts never leave its agent.

use std::io::{self, IsTerminal, Read, Write};
use std::path::PathBuf;
use std::process::{Command, Stdio};

use bstr::ByteSlice;
use seal_base::{Code, Context, Detail, Error, Explain, Result, files, key_places, platform, progress, text};
use sequoia_openpgp::{Cert, cert::CertParser, crypto::Password, parse::Parse};
use zeroize::Zeroizing;

/// Whatever gpg.conf says.
const SIGNATURE: [&str; 4] = ["--no-armor", "--no-textmode", "--digest-algo", "SHA512"];

pub struct GnuPG {
    /// From git's `gpg.program`.
    program: Option<PathBuf>,
    /// That setting, if it names no program, as when it came with another machine's dotfiles.
    pub stale_program: Option<PathBuf>,
}

/// How a run of gpg ended.
pub struct Outcome {
    pub succeeded: bool,
    /// Standard error, which holds the status lines too.
    report: Vec<u8>,
}

impl Outcome {
    /// The arguments of each status line with this keyword.
    pub fn status<'a>(&'a self, keyword: &'a str) -> impl Iterator<Item = Vec<&'a [u8]>> {
        self.report.lines().filter_map(move |line| {
            let mut words = line.strip_prefix(b"[GNUPG:] ")?.fields();
            (words.next()? == keyword.as_bytes()).then(|| words.collect())
        })
    }

    pub fn has(&self, keyword: &str) -> bool {
        self.status(keyword).next().is_some()
    }

    /// For what has no status line.
    pub fn mentions(&self, words: &str) -> bool {
        self.report.contains_str(words)
    }

    pub fn into_error(self, action: &str) -> Error {
        // The low 16 bits of a libgpg-error number are the cause.
        let causes: Vec<u32> = (self.status("ERROR").chain(self.status("FAILURE")))
            .filter_map(|words| Some(words.get(1)?.to_str().ok()?.parse::<u32>().ok()? & 0xffff))
            .collect();
        const BAD_PASSPHRASE: u32 = 11;
        const NO_PINENTRY: u32 = 85;
        const CANCELLED: u32 = 99;
        let said = self.report.lines().filter(|line| !line.starts_with(b"[GNUPG:]")).map(text::bytes);
        let message = format!("GnuPG could not {action}:{}", text::listing(said));

        let is_unanswered = causes.contains(&NO_PINENTRY) || causes.contains(&CANCELLED);
        if causes.contains(&BAD_PASSPHRASE) {
            Error::new(Code::WrongPassphrase, message).detail(Detail::GnupgPassphrase).hint("try again")
        } else if is_unanswered || self.has("PINENTRY_LAUNCHED") || self.has("INQUIRE_MAXLEN") {
            Error::new(Code::PassphraseNeeded, message)
                .detail(Detail::GnupgPassphrase)
                .hint("let its agent ask in a terminal (`export GPG_TTY=$(tty)`), or set GIT_SEAL_PASSPHRASE")
        } else if self.has("NO_SECKEY") || self.has("INV_SGNR") {
            Error::no_key(message).hint("check `gpg --list-secret-keys`, and insert your smartcard if you use one")
        } else {
            Error::failed(message)
        }
    }
}

fn require_success(outcome: Option<Outcome>, action: &str) -> Result<()> {
    match outcome {
        Some(outcome) if outcome.succeeded => Ok(()),
        Some(outcome) => Err(outcome.into_error(action)),
        None => Err(Error::no_key(format!("cannot {action}: GnuPG is not installed")).hint("install GnuPG")),
    }
}

impl GnuPG {
    pub fn new(program: Option<PathBuf>) -> Self {
        match program {
            Some(program) if files::find_program(&program).is_none() => {
                Self { program: None, stale_program: Some(program) }
            }
            program => Self { program, stale_program: None },
        }
    }

    /// Merely listing keys makes gpg create its home directory, so leave it alone if it has none.
    pub fn is_set_up(&self) -> bool {
        self.program.is_some() || key_places::gnupg_homes().iter().any(|home| home.is_dir())
    }

    /// Streams `input` through gpg into `output`. `None` if gpg is not installed.
    pub fn run(
        &self,
        args: &[&str],
        passphrase: Option<Password>,
        input: &mut (dyn Read + Send),
        output: &mut dyn Write,
    ) -> Result<Option<Outcome>> {
        let mut command = self.program.as_ref().map_or_else(|| platform::tool("gpg"), Command::new);
        // A key server must never learn what a repository holds.
        command.args(["--no-auto-key-retrieve", "--status-fd", "2"]);
        // With `pinentry-mode loopback` in gpg.conf it is gpg itself that asks on the terminal.
        if passphrase.is_some() || !io::stderr().is_terminal() {
            command.args(["--batch", "--no-tty"]);
        } else {
            progress::make_way();
        }
        // Its messages are quoted among ours, and one of them is searched for.
        command.env("LANGUAGE", "C");
        if passphrase.is_some() {
            command.args(["--pinentry-mode", "loopback", "--passphrase-fd", "0"]);
        }
        command.args(args).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = match command.spawn() {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound && self.program.is_none() => return Ok(None),
            spawned => spawned.context("cannot run GnuPG").hint("check git's gpg.program")?,
        };
        let (Some(mut stdin), Some(mut stdout), Some(mut stderr)) =
            (child.stdin.take(), child.stdout.take(), child.stderr.take())
        else {
            return Err(Error::failed("cannot connect to GnuPG"));
        };
        let mut report = Vec::new();
        let copied = std::thread::scope(|scope| {
            // If gpg stops reading, its exit code says why.
            scope.spawn(move || {
                if let Some(passphrase) = passphrase {
                    passphrase.map(|bytes| stdin.write_all(bytes))?;
                    stdin.write_all(b"\n")?;
                }
                io::copy(input, &mut stdin)
            });
            scope.spawn(|| stderr.read_to_end(&mut report));
            let copied = io::copy(&mut stdout, output);
            drop(stdout);
            copied
        });
        let status = child.wait().context("cannot wait for GnuPG")?;
        copied.map_err(Error::output)?;
        Ok(Some(Outcome { succeeded: status.success(), report }))
    }

    /// Empty if GnuPG is absent or finds nothing.
    fn query(&self, args: &[&str]) -> Result<Vec<u8>> {
        let mut output = Vec::new();
        if self.is_set_up() {
            self.run(args, None, &mut io::empty(), &mut output)?;
        }
        Ok(output)
    }

    /// The certificates that match GnuPG search terms. No terms give none.
    pub fn certs(&self, terms: &[&str]) -> Result<Vec<Cert>> {
        if terms.is_empty() {
            return Ok(Vec::new());
        }
        let exported = self.query(&[&["--no-armor", "--export", "--"], terms].concat())?;
        // Version 5 keys do not parse, and must not hide the others.
        Ok(CertParser::from_bytes(&exported).map(|certs| certs.flatten().collect()).unwrap_or_default())
    }

    /// The certificates for which GnuPG has a secret key or a smartcard.
    pub fn personal_certs(&self) -> Result<Vec<Cert>> {
        let listing = self.query(&["--with-colons", "--list-secret-keys"])?;
        let listing = listing.to_str_lossy();
        let mut fingerprints = Vec::new();
        let mut after_primary = false;
        for line in listing.lines() {
            if after_primary && line.starts_with("fpr:") {
                fingerprints.extend(line.split(':').nth(9));
            }
            after_primary = line.starts_with("sec:");
        }
        self.certs(&fingerprints)
    }

    /// The ids of the keys and subkeys that GnuPG can use, including those that we cannot parse.
    pub fn secret_key_ids(&self) -> Result<Vec<String>> {
        let listing = self.query(&["--with-colons", "--list-secret-keys"])?;
        let id = |line: &str| {
            let fields: Vec<&str> = line.split(':').collect();
            let is_stub = fields.get(14) == Some(&"#");
            fields.get(4).filter(|_| matches!(fields[0], "sec" | "ssb") && !is_stub).map(|id| id.to_uppercase())
        };
        Ok(listing.to_str_lossy().lines().filter_map(id).collect())
    }

    /// Has the agent drop the passphrases of all OpenPGP keys. It keeps one that it was given, as if it had asked.
    pub fn forget_passphrases(&self) -> Result<()> {
        let listing = self.query(&["--with-colons", "--with-keygrip", "--list-secret-keys"])?;
        let grips =
            listing.lines().filter(|line| line.starts_with(b"grp:")).filter_map(|line| line.split_str(":").nth(9));
        let requests: Vec<String> =
            grips.map(|grip| format!("CLEAR_PASSPHRASE --mode=normal {}", text::bytes(grip))).collect();
        if requests.is_empty() {
            return Ok(());
        }
        const CLIENT: &str = "gpg-connect-agent";
        let beside = self.program.as_ref().and_then(|gpg| files::find_program(&gpg.with_file_name(CLIENT)));
        let mut client = beside.map_or_else(|| platform::tool(CLIENT), Command::new);
        let hint = "run `gpgconf --reload gpg-agent`";
        let answer = client.args(&requests).arg("/bye").stdin(Stdio::null()).output();
        let answer = answer.context("cannot reach GnuPG's agent").hint(hint)?;
        if answer.stdout.lines().filter(|line| line.starts_with(b"OK")).count() < requests.len() {
            return Err(Error::failed("GnuPG's agent has not dropped every passphrase").hint(hint));
        }
        Ok(())
    }

    /// For inputs and outputs of a few kilobytes.
    fn transform(
        &self,
        action: &str,
        args: &[&str],
        passphrase: Option<Password>,
        mut input: &[u8],
    ) -> Result<Zeroizing<Vec<u8>>> {
        let mut buffer = Zeroizing::new(vec![0; 16 << 10]);
        let mut output = io::Cursor::new(&mut buffer[..]);
        let outcome = self.run(args, passphrase, &mut input, &mut output)?;
        let length = output.position() as usize;
        require_success(outcome, action)?;
        buffer.truncate(length);
        Ok(buffer)
    }

    /// A binary detached signature.
    pub fn sign(&self, fingerprint: &str, passphrase: Option<Password>, data: &[u8]) -> Result<Vec<u8>> {
        let args = [&SIGNATURE[..], &["--local-user", fingerprint, "--detach-sign"]].concat();
        Ok(self.transform("sign", &args, passphrase, data)?.to_vec())
    }

    /// Streams `input` into `output` as the packets of a signed message, not compressed.
    pub fn sign_message(
        &self,
        fingerprint: &str,
        passphrase: Option<Password>,
        input: &mut (dyn Read + Send),
        output: &mut dyn Write,
    ) -> Result<()> {
        let args =
            [&SIGNATURE[..], &["--compress-algo", "none", "--output", "-", "--local-user", fingerprint, "--sign"]];
        require_success(self.run(&args.concat(), passphrase, input, output)?, "sign")
    }

    pub fn decrypt_small(&self, passphrase: Option<Password>, message: &[u8]) -> Result<Zeroizing<Vec<u8>>> {
        // With an explicit output, `use-embedded-filename` in gpg.conf cannot send a key to a file.
        self.transform("decrypt", &["--output", "-", "--decrypt"], passphrase, message)
    }
}
