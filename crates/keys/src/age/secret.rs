//! age identities.

use ::age::DecryptError;
use seal_base::{Error, Result, text};
use zeroize::Zeroizing;

use super::{Plugins, PublicKey, decrypt, is_secret, plugin_program, resembles_recipient, words};
use crate::damage::damaged_wrap;

pub struct SecretKey {
    /// A plugin's identity does not tell its recipient. The comment before it does, if that was kept.
    pub public: Option<PublicKey>,
    secret: Secret,
}

enum Secret {
    BuiltIn(Box<dyn ::age::Identity>),
    Plugin(::age::plugin::Identity),
}

impl SecretKey {
    /// The identities in a text, whose line breaks may be lost.
    pub fn parse(text: &str) -> Result<Vec<Self>> {
        let (mut found, mut last_recipient) = (Vec::new(), None);
        for word in words(text) {
            if resembles_recipient(word) {
                last_recipient = PublicKey::parse(word);
            } else if is_secret(word) {
                let key = Self::from_word(&Zeroizing::new(word.to_ascii_uppercase()), last_recipient.take());
                found.push(key.ok_or_else(|| {
                    Error::no_key("its age secret key is mistyped or cut short")
                        .hint("copy it again from the file that `age-keygen` wrote")
                })?);
            }
        }
        Ok(found)
    }

    #[expect(deprecated, reason = "the age crate deprecates X25519 recipients")]
    fn from_word(word: &str, stated: Option<PublicKey>) -> Option<Self> {
        let built_in = |recipient: String, identity: Box<dyn ::age::Identity>| {
            Some(Self { public: PublicKey::parse(&recipient), secret: Secret::BuiltIn(identity) })
        };
        if let Ok(identity) = word.parse::<::age::x25519::Identity>() {
            let recipient: ::age::x25519::Recipient = identity.to_public();
            built_in(recipient.to_string(), Box::new(identity))
        } else if let Ok(identity) = word.parse::<::age::pq::Identity>() {
            built_in(identity.to_public().to_string(), Box::new(identity))
        } else {
            Some(Self { public: stated, secret: Secret::Plugin(word.parse().ok()?) })
        }
    }

    pub fn is_of_a_plugin(&self) -> bool {
        matches!(self.secret, Secret::Plugin(_))
    }

    /// Whether this may be the identity of that recipient. A plugin can serve the built-in families too, and a hardware
    /// key has a tagged recipient beside the one that its file states.
    pub fn may_belong_to(&self, recipient: &PublicKey) -> bool {
        let Secret::Plugin(identity) = &self.secret else { return false };
        match &self.public {
            Some(stated) if !stated.is_tagged() => recipient.is_tagged(),
            Some(_) => recipient.plugin() == Some(identity.plugin()),
            None => recipient.plugin().is_none_or(|plugin| plugin == identity.plugin()),
        }
    }

    pub fn unwrap(&self, plugins: &Plugins, message: &[u8]) -> Result<Zeroizing<Vec<u8>>> {
        let identity = match &self.secret {
            Secret::BuiltIn(identity) => return decrypt(&**identity, message).map_err(|_| damaged_wrap()),
            Secret::Plugin(identity) => identity,
        };
        let program = plugin_program(identity.plugin());
        decrypt(&plugins.identity(identity)?, message).map_err(|cause| match cause {
            DecryptError::Plugin(_) | DecryptError::NoMatchingKeys | DecryptError::Io(_) => {
                Error::no_key(format!("{program} did not open it: {}", text::printable(&cause.to_string())))
                    .hint("check that its token is plugged in, or that its service can be reached")
            }
            _ => damaged_wrap(),
        })
    }
}
