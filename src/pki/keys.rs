//! Makes a private key, and packs one with its chain.

use p12_keystore::{
    Certificate, EncryptionAlgorithm, KeyStore, KeyStoreEntry, MacAlgorithm, PrivateKey, PrivateKeyChain,
};
use rcgen::{KeyPair, PublicKeyData};
use rustls::pki_types::CertificateDer;
use sha1::{Digest, Sha1};

use crate::support::error::{Error, Result};

/// Makes a P-256 key: every browser takes it, and it is the quickest to verify in a handshake.
pub fn new_key() -> Result<KeyPair> {
    KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).map_err(Error::internal)
}

/// A key and its chain as the one file that browsers import. `alias` is what a key store lists it under.
pub fn pkcs12(key: &KeyPair, chain: &[CertificateDer], alias: &str, password: &str) -> Result<Vec<u8>> {
    let write = || {
        let chain: Result<Vec<_>, _> = chain.iter().map(|der| Certificate::from_der(der)).collect();
        let key_id = Sha1::digest(key.der_bytes()).to_vec();
        let entry = PrivateKeyChain::new(key_id, PrivateKey::from_der(key.serialized_der())?, chain?);
        let mut store = KeyStore::new();
        store.add_entry(alias, KeyStoreEntry::PrivateKeyChain(entry));
        // The old algorithms are those that every key store reads.
        store
            .writer(password)
            .encryption_algorithm(EncryptionAlgorithm::PbeWithShaAnd3KeyTripleDesCbc)
            .encryption_iterations(2048)
            .mac_algorithm(MacAlgorithm::HmacSha1)
            .mac_iterations(2048)
            .write()
    };
    write().map_err(Error::internal)
}
