//! Another implementation of OpenPGP reads what `blob` writes.

use std::io::Read;

use seal_format::blob::{GroupKey, seal};
use sequoia_openpgp::packet::{PKESK, SKESK};
use sequoia_openpgp::parse::{Parse, stream::*};
use sequoia_openpgp::{self as openpgp, crypto::SessionKey, policy::StandardPolicy, types::SymmetricAlgorithm};

struct Password(String);

impl VerificationHelper for Password {
    fn get_certs(&mut self, _: &[openpgp::KeyHandle]) -> openpgp::Result<Vec<openpgp::Cert>> {
        Ok(Vec::new())
    }
    fn check(&mut self, _: MessageStructure) -> openpgp::Result<()> {
        Ok(())
    }
}

impl DecryptionHelper for Password {
    fn decrypt(
        &mut self,
        _: &[PKESK],
        skesks: &[SKESK],
        _: Option<SymmetricAlgorithm>,
        decrypt: &mut dyn FnMut(Option<SymmetricAlgorithm>, &SessionKey) -> bool,
    ) -> openpgp::Result<Option<openpgp::Cert>> {
        let (algorithm, session_key) =
            skesks[0].decrypt_with_policy(&self.0.as_str().into(), &StandardPolicy::new())?;
        assert!(decrypt(algorithm, &session_key));
        Ok(None)
    }
}

#[test]
fn sequoia_opens_our_blobs_with_the_recovery_key() {
    let key = GroupKey::generate().unwrap();
    let policy = StandardPolicy::new();
    for length in [1, 65_523, 65_524, 65_525, 131_060, 200_000] {
        let plain = (0..length).map(|at| (at % 251) as u8).collect::<Vec<u8>>();
        let blob = seal(&key, &plain).unwrap().to_vec();
        let helper = Password(key.recovery_key().to_string());
        let mut decryptor = DecryptorBuilder::from_bytes(&blob).unwrap().with_policy(&policy, None, helper).unwrap();
        let mut opened = Vec::new();
        decryptor.read_to_end(&mut opened).unwrap();
        assert_eq!(opened, plain);
    }
}
