//! Records and keys made without git-seal, from `docs/format.md` alone.

use std::time::{Duration, SystemTime};

use sequoia_openpgp::{
    Cert, Packet, armor,
    cert::CertBuilder,
    packet::signature::SignatureBuilder,
    parse::Parse,
    policy::StandardPolicy,
    serialize::{Serialize, SerializeInto},
    types::{Features, KeyFlags, SignatureType},
};

use super::Person;

pub const DAY: Duration = Duration::from_secs(24 * 3600);

/// A key made 100 days ago, valid for `days` from then.
pub fn old_key(user_id: &str, days: u32) -> Cert {
    CertBuilder::new()
        .set_creation_time(SystemTime::now() - 100 * DAY)
        .set_validity_period(days * DAY)
        .set_features(Features::empty().set_seipdv1())
        .unwrap()
        .add_userid(user_id)
        .add_signing_subkey()
        .add_subkey(KeyFlags::empty().set_storage_encryption(), None, None)
        .generate()
        .unwrap()
        .0
}

pub fn armored(cert: &Cert) -> String {
    String::from_utf8(cert.armored().to_vec().unwrap()).unwrap()
}

/// The `[[member]]` table for a certificate.
pub fn member(cert: &Cert) -> String {
    format!(
        "\n[[member]]\nkind = \"openpgp\"\nname = \"Forged\"\nfingerprint = \"{}\"\ncertificate = '''\n{}'''\n",
        cert.fingerprint().to_hex(),
        armored(cert)
    )
}

impl Person {
    pub fn secret_key(&self) -> Cert {
        Cert::from_bytes(&self.seal("key export --secret").bytes).unwrap()
    }

    /// The ids of the records in the work tree.
    pub fn record_ids(&self) -> Vec<String> {
        let files = super::files_below(&self.path(".git-seal/log"));
        files.iter().map(|file| file.file_stem().unwrap().to_str().unwrap().to_owned()).collect()
    }

    /// Writes and stages a record that names `author`, follows all that are here and is signed by
    /// `signer` at `time`. Returns its id.
    pub fn forge_at(&self, signer: &Cert, time: SystemTime, author: &str, action: &str, rest: &str) -> String {
        let signed = format!(
            "# git-seal record\nformat = 1\naction = \"{action}\"\ngroup = \"default\"\nauthor = \"{author}\"\n\
             time = \"2026-01-02T03:04:05Z\"\nfollows = {:?}\n{rest}",
            self.record_ids()
        );
        let id = self.write_record(signer, time, &signed);
        self.git("add .git-seal");
        id
    }

    /// Signs a record's text and writes it to the work tree. Returns its id.
    pub fn write_record(&self, signer: &Cert, time: SystemTime, signed: &str) -> String {
        let policy = StandardPolicy::new();
        let key = signer.keys().with_policy(&policy, None).for_signing().secret().next().unwrap().key().clone();
        let builder = SignatureBuilder::new(SignatureType::Binary).set_signature_creation_time(time).unwrap();
        let mut writer = armor::Writer::new(Vec::new(), armor::Kind::Signature).unwrap();
        Packet::from(builder.sign_message(&mut key.into_keypair().unwrap(), signed).unwrap())
            .serialize(&mut writer)
            .unwrap();
        let signature = String::from_utf8(writer.finalize().unwrap()).unwrap();

        let id = hex::encode(ring::digest::digest(&ring::digest::SHA256, signed.as_bytes()));
        self.write(
            format!(".git-seal/log/{id}.toml"),
            format!("{signed}\n[signature]\nopenpgp = '''\n{signature}'''\n"),
        );
        id
    }

    /// Starts a log with no rules in format 1, as the first release did, and unlocks.
    pub fn start_format_1_log(&self) {
        self.seal("init");
        let path = format!(".git-seal/log/{}.toml", self.root());
        let root = self.text(&path).replace("format = 2", "format = 1").replace("role = \"admin\"\n", "");
        self.git(&format!("rm -f {path} && rm -r .git/seal"));
        self.write_record(&self.secret_key(), SystemTime::now(), root.rsplit_once("\n[signature]").unwrap().0);
        self.git("add .git-seal && git seal unlock");
    }

    /// The id of the newest valid record with this action.
    pub fn last_record(&self, action: &str) -> String {
        let log = self.seal("log --json").json();
        let is_wanted = |record: &&serde_json::Value| record["verdict"] == "valid" && record["action"] == action;
        log["records"].as_array().unwrap().iter().find(is_wanted).unwrap()["id"].as_str().unwrap().to_owned()
    }

    pub fn forge(&self, action: &str, rest: &str) -> String {
        self.forge_at(&self.secret_key(), SystemTime::now(), &self.fingerprint(), action, rest)
    }

    /// Commits and pushes as someone who does not care for hooks.
    pub fn force_publish(&self) {
        self.git("commit --no-verify --allow-empty -m forced && git push --no-verify --force origin HEAD");
    }
}
