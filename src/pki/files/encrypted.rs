//! Private keys as encrypted PKCS#8.

use pkcs8::pkcs5::pbes2::Parameters;
use pkcs8::{EncryptedPrivateKeyInfoRef, PrivateKeyInfoRef};

use crate::support::error::{Error, Result};
use crate::support::password::Secret;

const PBKDF2_ROUNDS: u32 = 100_000;

/// `der` is empty for OpenSSL's older kind of encryption, which is not PKCS#8.
pub(super) fn decrypt(der: &[u8], passphrase: Option<&Secret>) -> Result<Vec<u8>> {
    let encrypted = EncryptedPrivateKeyInfoRef::try_from(der).map_err(|_| {
        Error::bad_input(
            "the private key has a passphrase, but is damaged or not PKCS#8 with AES or 3DES; \
             convert it: openssl pkcs8 -topk8 -v2 aes256 -in OLD -out NEW",
        )
    })?;
    let passphrase = passphrase.ok_or_else(|| {
        Error::bad_input(
            "the private key has a passphrase; give it as key_passphrase, beside the key's setting",
        )
    })?;
    let key = encrypted.decrypt(passphrase.expose()).map_err(|_| {
        Error::bad_input("the passphrase does not open the private key; check key_passphrase")
    })?;
    Ok(key.as_bytes().to_vec())
}

/// A PKCS#8 key, as encrypted PEM.
pub fn encrypt_key(der: &[u8], passphrase: &Secret) -> Result<String> {
    let (salt, iv): ([u8; 16], _) = (rand::random(), rand::random());
    let parameters = Parameters::generate_pbkdf2_sha256_aes256cbc(PBKDF2_ROUNDS, &salt, iv);
    let key = PrivateKeyInfoRef::try_from(der).map_err(Error::internal)?;
    let encrypted = key.encrypt_with_params(parameters.map_err(Error::internal)?, passphrase.expose());
    Ok(pem::encode(&pem::Pem::new("ENCRYPTED PRIVATE KEY", encrypted.map_err(Error::internal)?.as_bytes())))
}
