//! Messages for keys that live in GnuPG, and messages that only GnuPG can read.

use std::io::{self, Read, Write};
use std::thread;

use seal_base::{Code, Context, Error, Result};

use super::verify::{self, Signature, Signers};
use super::{Input, envelope::Container};
use crate::gnupg::{GnuPG, Outcome};
use crate::{Keychain, damage::damaged_message, passphrase::Password};

/// With an explicit output, `use-embedded-filename` in gpg.conf cannot send plaintext to a file.
/// Without `--skip-verify`, a signer whom gpg does not know would spoil the exit code.
const DECRYPT: [&str; 5] = ["--no-symkey-cache", "--skip-verify", "--output", "-", "--decrypt"];

/// `given` is the passphrase for a key.
fn run(
    gnupg: &GnuPG,
    options: &[&str],
    given: Option<Password>,
    own_passphrase: Option<Password>,
    message: &mut (dyn Read + Send),
    out: &mut dyn Write,
) -> Result<Outcome> {
    // In an empty home only the message's own passphrase can open it, and no key or smartcard is offered that
    // passphrase. `--no-keyring` alone does not keep keyboxd out.
    let home = own_passphrase
        .as_ref()
        .map(|_| tempfile::tempdir())
        .transpose()
        .context("cannot make a temporary directory")?;
    let home_name = home.as_ref().map(|home| home.path().to_string_lossy());
    let apart = home_name.iter().flat_map(|home| ["--no-keyring", "--no-autostart", "--homedir", home]);
    let args: Vec<&str> = apart.chain(options.iter().copied()).chain(DECRYPT).collect();
    gnupg.run(&args, own_passphrase.or(given), message, out)?.ok_or_else(|| {
        Error::failed("only GnuPG reads this kind of message, and it is not installed").hint("install GnuPG")
    })
}

/// Whether a passphrase opens the message that starts with `head`.
pub fn accepts(keychain: &Keychain, passphrase: &Password, mut head: &[u8]) -> Result<bool> {
    let outcome = run(&keychain.gnupg, &[], None, Some(passphrase.clone()), &mut head, &mut io::sink())?;
    Ok(outcome.has("PLAINTEXT") && !outcome.has("DECRYPTION_KEY"))
}

/// GnuPG only takes the encryption off, so that signatures are judged alike whoever has the key.
pub fn decrypt(
    keychain: &Keychain,
    own_passphrase: Option<Password>,
    input: Input,
    signers: Signers,
    out: &mut dyn Write,
) -> Result<Vec<Signature>> {
    let has_session_key = own_passphrase.is_some();
    // A key that is tried in vain on a hidden recipient's packet spoils the exit code, as does a declined passphrase.
    let has_guesses = input.envelope.container == Container::Standard
        && (input.addressees().iter().any(|to| to.0.is_none()) || !has_session_key && input.passphrases() > 0);
    let (packets, mut unwrapped) = io::pipe().context("cannot connect to GnuPG")?;
    let (gnupg, given) = (&keychain.gnupg, keychain.passphrases.given());
    let (outcome, signatures) = thread::scope(|scope| {
        let unwrap = move || run(gnupg, &["--unwrap"], given, own_passphrase, &mut input.into_stream(), &mut unwrapped);
        let running = scope.spawn(unwrap);
        let signatures = verify::read_unwrapped(packets, signers, out);
        (running.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), signatures)
    });
    let outcome = match outcome {
        // We stopped reading, and know why.
        Err(error) if error.code == Code::ClosedPipe => {
            return Err(signatures.err().unwrap_or_else(|| verify::altered(())));
        }
        outcome => outcome?,
    };
    let count = |keyword| outcome.status(keyword).count();
    // Neither sign is enough alone. With `ignore-mdc-error` in gpg.conf the exit code forgives an altered
    // message, and GnuPG 2.2 reports DECRYPTION_OKAY and GOODMDC after a wrong final OCB tag.
    let once = ["BEGIN_DECRYPTION", "DECRYPTION_OKAY", "GOODMDC", "END_DECRYPTION"];
    // Plaintext of which gpg speaks stood outside the encryption.
    let never = ["PLAINTEXT", "DECRYPTION_FAILED", "BADMDC", "NODATA", "UNEXPECTED"];
    if (outcome.succeeded || has_guesses)
        && once.into_iter().all(|keyword| count(keyword) == 1)
        && never.into_iter().all(|keyword| count(keyword) == 0)
    {
        return signatures;
    }
    // GnuPG 2.4 reads ahead, and has no status line for a message that ends there.
    let is_cut_short = outcome.mentions("block_filter");
    if has_session_key || is_cut_short || count("DECRYPTION_KEY") + count("PLAINTEXT") + count("NODATA") > 0 {
        return Err(damaged_message("GnuPG finds that it was altered or cut short"));
    }
    let error = outcome.into_error("decrypt it");
    Err(if error.code == Code::Failed { error.hint("try `gpg --decrypt FILE` to see more") } else { error })
}
