//! GnuPG's version 5 passphrase packet, which Sequoia does not parse.
//!
//! GnuPG 2.2 ignores this packet's tag and goes on with whatever key a wrong passphrase gives. Now and
//! then that turns the ciphertext into something like a message, so the tag is checked here.

use sequoia_openpgp::crypto::{S2K, SessionKey};
use sequoia_openpgp::policy::S2KContext;
use sequoia_openpgp::types::{AEADAlgorithm, SymmetricAlgorithm};

use crate::{cert, passphrase::Password};

/// Whether `passphrase` opens the packet with this body. `None` for a packet that only GnuPG can judge.
pub fn opens(body: &[u8], passphrase: &Password) -> Option<bool> {
    const ITERATED_AND_SALTED: u8 = 3;
    let &[5, cipher, mode, ITERATED_AND_SALTED, hash, ref rest @ ..] = body else { return None };
    let (salt, &[count, ref rest @ ..]) = rest.split_first_chunk()? else { return None };
    let (algorithm, aead) = (SymmetricAlgorithm::from(cipher), AEADAlgorithm::from(mode));
    let (nonce, wrapped) = rest.split_at_checked(aead.nonce_size().ok()?)?;

    // The count is coded as in RFC 9580, section 3.7.1.3.
    let hash_bytes = (16 + u32::from(count & 15)) << ((count >> 4) + 6);
    let derivation = S2K::Iterated { hash: hash.into(), salt: *salt, hash_bytes };
    let key = derivation
        .derive_key_with_policy(passphrase, algorithm.key_size().ok()?, &cert::POLICY, S2KContext::SKESK)
        .ok()?;
    let header = [0xc3, 5, cipher, mode];
    let mut context = aead.context(algorithm, &key, &header, nonce).ok()?.for_decryption().ok()?;
    let mut session_key = SessionKey::from(vec![0; wrapped.len().checked_sub(context.digest_size())?]);
    Some(context.decrypt_verify(&mut session_key, wrapped).is_ok())
}
