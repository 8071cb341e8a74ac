//! Where a page ended, as a text that its caller sends back.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::error::{Error, Result};

pub fn write(position: &impl Serialize) -> Result<String> {
    Ok(BASE64_URL_SAFE_NO_PAD.encode(postcard::to_stdvec(position).map_err(Error::internal)?))
}

pub fn read<T: DeserializeOwned>(cursor: &str) -> Result<T> {
    let bytes = BASE64_URL_SAFE_NO_PAD.decode(cursor).unwrap_or_default();
    match postcard::take_from_bytes(&bytes) {
        Ok((position, [])) => Ok(position),
        _ => Err(Error::bad_input("cursor: send a reply's next-cursor as it came").with_input(cursor)),
    }
}
