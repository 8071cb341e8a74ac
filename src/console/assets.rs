//! The stylesheet, the scripts and the icon, compiled into the binary.

use std::sync::LazyLock;

use axum::extract::{Path, RawQuery};
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use sha2::{Digest, Sha256};

use crate::support::error::{Error, Result};

/// Name, content type and content.
const ASSETS: [(&str, &str, &str); 3] = [
    ("console.css", "text/css; charset=utf-8", include_str!("assets/console.css")),
    ("editor.js", "text/javascript; charset=utf-8", include_str!("assets/editor.js")),
    ("icon.svg", "image/svg+xml", include_str!("assets/icon.svg")),
];

/// A hash of all assets. It is part of their URLs, so browsers may cache them for good.
static VERSION: LazyLock<String> = LazyLock::new(|| {
    let digest = ASSETS.iter().fold(Sha256::new(), |digest, (.., content)| digest.chain_update(content));
    hex::encode(digest.finalize()).chars().take(12).collect()
});

pub fn url(name: &str) -> String {
    format!("/console/assets/{name}?{}", *VERSION)
}

pub async fn serve(Path(name): Path<String>, RawQuery(version): RawQuery) -> Result<Response> {
    let asset = ASSETS.iter().find(|(known, ..)| *known == name);
    let (_, content_type, content) =
        *asset.ok_or_else(|| Error::not_found("the console has no such file"))?;
    // During an upgrade, the page may be from a node of another release. This content must not be cached under its URL.
    let keep = if version.as_ref() == Some(&*VERSION) { "max-age=31536000, immutable" } else { "no-store" };
    Ok(([(CONTENT_TYPE, content_type), (CACHE_CONTROL, keep)], content).into_response())
}
