//! The keys that live in files of their own: SSH keys, and those of `seal.keyFile`.

use std::path::Path;

use seal_base::{Code, Error, Result, push_unique, text};
use seal_format::MemberId;

use super::Keychain;
use crate::key_file::{self, PluginIdentity, SecretKeys};
use crate::{Identity, MemberKey, Source, member::Public, personal::Secret, ssh};

impl Keychain {
    /// The keys in the files of `seal.keyFile`, and the SSH keys. No passphrase is needed to tell which they are.
    pub fn in_files(&self) -> Vec<Identity> {
        if self.is_given_a_key() {
            return Vec::new();
        }
        let read = || {
            let mut all = SecretKeys::default();
            let named = self.settings.key_files.iter().filter(|file| file.is_absolute() && file.is_file()).cloned();
            for file in named.chain(ssh::key_files(self.settings.signing_key.as_deref())) {
                // A file that cannot be used is explained only if its key turns out to be a member.
                let Ok(keys) = Self::read_file(&file) else { continue };
                all.unmatched.extend(keys.unmatched);
                for identity in keys.identities {
                    push_unique(&mut all.identities, identity, Identity::id);
                }
            }
            all
        };
        self.in_files.borrow_mut().get_or_insert_with(read).identities.clone()
    }

    fn read_file(file: &Path) -> Result<SecretKeys> {
        SecretKeys::parse(&key_file::read_bytes(file)?, Source::File, Some(file), None)
    }

    /// Finds out whose an age plugin's identities are, where their file names no recipient that is a member, by trying
    /// them on a message for each of these members.
    pub fn identify_plugin_keys<'m>(&self, members: impl FnOnce() -> Vec<(MemberKey, &'m str)>) -> Result<()> {
        self.read_environment()?;
        self.in_files();
        let is_given = self.is_given_a_key();
        let mut keys = if is_given { self.given.borrow_mut() } else { self.in_files.borrow_mut() };
        let Some(keys) = keys.as_mut().filter(|keys| !keys.unmatched.is_empty()) else { return Ok(()) };
        let (members, mut failure) = (members(), None);
        for PluginIdentity { secret, source, file } in std::mem::take(&mut keys.unmatched) {
            let is_stated = |key: &MemberKey| matches!(&key.public, Public::Age(recipient) if secret.public.as_ref() == Some(recipient));
            if members.iter().any(|(key, _)| is_stated(key)) {
                continue;
            }
            let opens = |(key, message): &&(MemberKey, &str)| {
                matches!(&key.public, Public::Age(recipient) if secret.may_belong_to(recipient))
                    && secret.unwrap(&self.plugins, message.as_bytes()).map_err(|error| failure = Some(error)).is_ok()
            };
            if let Some((key, _)) = members.iter().find(opens) {
                keys.identities.push(Identity { key: key.clone(), source, secret: Secret::Age(secret), file });
            }
        }
        failure.filter(|_| is_given && keys.identities.is_empty()).map_or(Ok(()), Err)
    }

    /// An SSH key of this person's that passes a test and cannot be used here, with the reason.
    pub fn why_ssh_key_is_unusable(&self, wanted: impl Fn(&MemberId) -> bool) -> Option<Error> {
        if self.is_given_a_key() {
            return None;
        }
        let keys = ssh::public_keys_at_hand(self.settings.signing_key.as_deref());
        let mut keys = keys.into_iter().map(|(key, file)| (MemberKey::new(Public::Ssh(key), ""), file));
        let (key, file) = keys.find(|(key, _)| wanted(&key.id()))?;
        let start = format!("your SSH key {} is a member, but", key.fingerprint());
        if let Some((file, Err(mut error))) = file.map(|file| (text::os_path(&file), Self::read_file(&file))) {
            error.hints.iter_mut().for_each(|hint| *hint = hint.replace("FILE", &text::shell_word(&file)));
            return Some(Error { code: Code::NoKey, ..error.during(format_args!("{start} {file} cannot be used")) });
        }
        let error = Error::no_key(format!(
            "{start} its secret key was not found in any file here, and an SSH agent cannot decrypt"
        ));
        Some(
            error
                .hint("run `git seal join`, which makes a key for this and asks to have it added")
                .hint("or, if you have the secret key in a file, run `git seal unlock --key FILE`"),
        )
    }
}
