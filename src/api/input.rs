//! Request bodies and headers, read as existing clients send them.

use std::borrow::Cow;

use axum::body::{Body, HttpBody};
use axum::extract::{FromRequest, Request};
use axum::http::HeaderMap;
use bytes::Bytes;
use http_body_util::BodyExt;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use serde_path_to_error::Segment;
use utoipa::ToSchema;

use super::numbers::{PageLimit, whole};
use crate::support::error::{Error, Result, excerpt};
use crate::support::{json, text_file};
use crate::work::{Costly, admission};

/// A larger body is parsed off the threads that answer requests.
pub const HEAVY_BYTES: usize = 16 << 10;

/// The most JSON values in one body. Once parsed, that many take some 50 MiB at most.
pub const MAX_VALUES: usize = 750_000;

/// A JSON object under any content type. An empty body or `null` is `{}`.
pub struct LenientJson<T>(pub T);

impl<S: Sync, T: DeserializeOwned + Send + 'static> FromRequest<S> for LenientJson<T> {
    type Rejection = Error;

    async fn from_request(request: Request, _state: &S) -> Result<Self> {
        read_json(request.into_body()).await.map(Self)
    }
}

/// As `LenientJson`, for a body with a policy or cases. A large one is parsed only once the request is admitted.
pub struct PolicyJson<T>(pub T);

impl<S: Sync, T: DeserializeOwned + Send + 'static> FromRequest<S> for PolicyJson<T> {
    type Rejection = Error;

    async fn from_request(request: Request, _state: &S) -> Result<Self> {
        admission::admit(request.body().size_hint().lower() as usize).await?;
        read_json(request.into_body()).await.map(Self)
    }
}

pub async fn read_json<T: DeserializeOwned + Send + 'static>(body: Body) -> Result<T> {
    read_json_into(body, Ok).await
}

/// Parses a JSON body and passes it to `check`. For a large body, both run off the threads that answer requests.
pub async fn read_json_into<T: DeserializeOwned, Checked: Send + 'static>(
    body: Body,
    check: impl FnOnce(T) -> Result<Checked> + Send + 'static,
) -> Result<Checked> {
    let body = whole_body(body).await?;
    Costly::Coding.run_if(body.len() > HEAVY_BYTES, move || check(parse_json(&body)?)).await?
}

/// Returns the body's bytes. The server has already read it, within its limits, into one frame.
pub async fn whole_body(mut body: Body) -> Result<Bytes> {
    let frame = body.frame().await.transpose().map_err(Error::internal)?;
    Ok(frame.and_then(|frame| frame.into_data().ok()).unwrap_or_default())
}

/// Returns a body's JSON in UTF-8, without a byte-order mark or the white space around it.
pub fn json_text(body: &[u8]) -> Result<Cow<'_, [u8]>> {
    fn trimmed(text: &[u8]) -> &[u8] {
        let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text).trim_ascii();
        if matches!(text, b"" | b"null") { b"{}" } else { text }
    }
    // Windows PowerShell writes UTF-16.
    if !matches!(body, [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0, _, ..] | [_, 0, ..]) {
        return Ok(trimmed(body).into());
    }
    let decoded = text_file::decode(body)
        .map_err(|_| Error::bad_input("the body is neither UTF-8 nor UTF-16; send it as UTF-8"))?;
    Ok(trimmed(decoded.as_bytes()).to_vec().into())
}

pub fn parse_json<T: DeserializeOwned>(body: &[u8]) -> Result<T> {
    parse_json_within(body, MAX_VALUES)
}

pub fn parse_json_within<T: DeserializeOwned>(body: &[u8], max_values: usize) -> Result<T> {
    let body = &*json_text(body)?;
    json::check(body, max_values).map_err(|error| {
        Error::bad_input(format!("the body is not usable JSON: {}", json::describe(&error, body)))
    })?;
    if !body.starts_with(b"{") {
        return Err(Error::bad_input("the body must be a JSON object, such as {\"name\": \"value\"}"));
    }
    serde_json::from_slice(body).map_err(|_| describe_mismatch::<T>(body))
}

/// Words the error for valid JSON that is no `T`. It parses the body again, this time tracking which field is wrong.
fn describe_mismatch<T: DeserializeOwned>(body: &[u8]) -> Error {
    let Err(found) =
        serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_slice(body))
    else {
        return Error::bad_input("the body is not usable JSON");
    };
    let said = found.inner().to_string();
    let said = said.rsplit_once(" at line ").map_or(said.as_str(), |(said, _)| said);
    if let Some(field) = said.strip_prefix("missing field ") {
        let error = Error::bad_input(format!("the field {} is missing; add it", field.replace('`', "\"")));
        return if found.path().iter().next().is_some() { error.context(found.path()) } else { error };
    }
    // A route that takes more values than others must not hold them all as a tree, only to quote one.
    let whole: Value =
        json::check(body, MAX_VALUES).and_then(|()| serde_json::from_slice(body)).unwrap_or_default();
    let culprit = found.path().iter().try_fold(&whole, |value, segment| match segment {
        Segment::Seq { index } => value.get(index),
        Segment::Map { key } => value.get(key),
        _ => None,
    });
    let said = match said.rsplit_once(", expected ").filter(|_| said.starts_with("invalid type")) {
        Some((_, "a sequence")) => "it must be an array".to_owned(),
        Some((_, wanted)) if wanted.starts_with("struct") || wanted == "a map" => {
            "it must be an object".to_owned()
        }
        Some((_, wanted)) => format!("it must be {wanted}"),
        None => excerpt(said.split_once(" (found ").map_or(said, |(said, _)| said)),
    };
    let error = Error::bad_input(said).context(excerpt(&found.path().to_string()));
    culprit.into_iter().fold(error, |error, culprit| error.with_input(culprit.clone()))
}

/// Returns a header's trimmed text. A header that is given twice is refused, since programs differ on which one counts.
pub fn single_header<'a>(headers: &'a HeaderMap, name: &str) -> Result<Option<&'a str>> {
    Ok(part_of_header(headers, name, |whole| whole)?.map(str::trim))
}

/// Like `single_header`, but returns only what `part` selects, untrimmed. The rest of the header need not be UTF-8.
pub fn part_of_header<'a>(
    headers: &'a HeaderMap,
    name: &str,
    part: fn(&[u8]) -> &[u8],
) -> Result<Option<&'a str>> {
    let mut values = headers.get_all(name).iter();
    match (values.next().map(|value| std::str::from_utf8(part(value.as_bytes()))), values.next()) {
        (None, _) => Ok(None),
        (Some(Ok(text)), None) => Ok(Some(text)),
        _ => Err(Error::bad_input(format!("send the header {name} once, as UTF-8 text"))),
    }
}

/// Returns the credentials of an `Authorization` header, if its scheme is Bearer.
pub fn after_bearer(header: &str) -> Option<&str> {
    let (scheme, credentials) = header.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| credentials.trim_start())
}

#[derive(Deserialize, ToSchema)]
pub(super) struct PageBody {
    #[schema(schema_with = whole::<1, 10_000>)]
    pub limit: Option<PageLimit>,
    /// The next-cursor of the page before.
    pub cursor: Option<String>,
}
