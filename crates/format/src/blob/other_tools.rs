//! Recognising what other tools have encrypted. To git-seal it is plaintext, but it is not the file's true content.

use bstr::ByteSlice;

/// `Salted`, in base 64.
pub const TRANSCRYPT_START: &[u8] = b"U2FsdGVk";
/// How each value that sops has encrypted starts, and so the MAC of every file.
pub const SOPS_VALUE: &str = "ENC[AES256_GCM,data:";

pub fn is_from_sops(content: &[u8]) -> bool {
    content.contains_str(SOPS_VALUE) && content.contains_str("lastmodified")
}

/// The tool whose ciphertext a file is, by the marks that it leaves.
pub fn encrypted_by(content: &[u8]) -> Option<&'static str> {
    let signs = [
        (content.starts_with(TRANSCRYPT_START), "transcrypt or OpenSSL"),
        (content.starts_with(b"Salted__"), "OpenSSL"),
        (content.starts_with(b"$ANSIBLE_VAULT;"), "Ansible Vault"),
        (content.starts_with(b"age-encryption.org/"), "age"),
        (content.starts_with(b"-----BEGIN AGE ENCRYPTED FILE-----"), "age"),
        (content.starts_with(b"-----BEGIN PGP MESSAGE-----"), "OpenPGP"),
        (is_from_sops(content), "sops"),
        (content.contains_str("DOTENV_PUBLIC_KEY") && content.contains_str("encrypted:"), "dotenvx"),
    ];
    signs.into_iter().find_map(|(is_there, tool)| is_there.then_some(tool))
}
