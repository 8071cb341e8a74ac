//! The two ways in which a gateway describes a data request.

use std::sync::Arc;

use axum::body::Body;
use axum::http::HeaderMap;
use axum::http::request::Parts;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use sha2::{Digest, Sha256};

use super::callers::{self, ReadRequest};
use super::input::{after_bearer, part_of_header, single_header};
use crate::app::App;
use crate::identity::Caller;
use crate::names::{Api, Host, ResourceId, Word};
use crate::support::error::{Error, Result};
use crate::token::{DataRequest, IntrospectionRequest, Requirement, ServerToken, Token};

pub const FORWARD_START: &str = "/auth/v1/forward/";

/// A request to `/auth/v1/authorize`, in which the gateway names the id and the api in headers.
pub struct ByHeaders(pub IntrospectionRequest);

impl ReadRequest for ByHeaders {
    async fn read(server: Arc<Caller>, head: &Parts, _: Body, app: &App) -> Result<Self> {
        read(server, head, app, |head, _| by_headers(&head.headers)).await.map(Self)
    }
}

/// A request to `/auth/v1/forward`. The gateway passes on its caller's own headers and query, and sets only the method
/// and the path, so the id and the api are worked out from the path.
pub struct ByPath(pub IntrospectionRequest);

impl ReadRequest for ByPath {
    async fn read(server: Arc<Caller>, head: &Parts, _: Body, app: &App) -> Result<Self> {
        read(server, head, app, by_path).await.map(Self)
    }
}

async fn read(
    server: Arc<Caller>,
    head: &Parts,
    app: &App,
    describe: fn(&Parts, &Host) -> Result<DataRequest>,
) -> Result<IntrospectionRequest> {
    let (host, headers) = (callers::resource_server(&server, head, app).await?, &head.headers);
    let token = match optional(headers, "token")? {
        Some(token) => token,
        None => optional(headers, "authorization")?.and_then(after_bearer).ok_or_else(|| {
            Error::unauthenticated("no token came; send the header token, or Authorization: Bearer")
        })?,
    };
    let salt = app.config.datasetu.salt();
    let server_token = ServerToken::hashes_of(optional(headers, "server-token")?.unwrap_or_default(), salt)?;
    let token = Token::parse(token.to_owned()).ok().map(|token| token.hashes(salt));
    let requirement = Requirement::Covers(Box::new(describe(head, &host)?));
    Ok(IntrospectionRequest { server, host, token, server_token, requirement })
}

fn by_headers(headers: &HeaderMap) -> Result<DataRequest> {
    let (id, method) =
        (ResourceId::parse(required(headers, "x-resource-id")?)?, required(headers, "x-original-method")?);
    // A gateway that sets only x-forwarded-method passes on whatever its caller wrote in x-original-method.
    if optional(headers, "x-forwarded-method")?
        .is_some_and(|forwarded| !forwarded.eq_ignore_ascii_case(method))
    {
        return Err(Error::bad_input(
            "x-forwarded-method differs from x-original-method; send the same in both",
        ));
    }
    let (api, method) = (api_of_path(path_in(headers, "x-api")?)?, Word::parse(method.into())?);
    let certificate = optional(headers, "x-client-certificate")?.map(|encoded_pem| {
        thumbprint(encoded_pem).ok_or_else(|| {
            Error::bad_input("x-client-certificate is no certificate; send it as URL-encoded PEM")
        })
    });
    let certificate = certificate.transpose()?;
    let scope = optional(headers, "x-scope")?.map(|scope| Word::parse(scope.into())).transpose()?;
    let refuses_constraints = optional(headers, "x-refuse-constraints")?.map_or(Ok(false), |word| {
        word.parse().map_err(|_| Error::bad_input("x-refuse-constraints is true or false").with_input(word))
    })?;
    Ok(DataRequest {
        id,
        api,
        method,
        scope,
        environment: None,
        body: None,
        certificate,
        refuses_constraints,
    })
}

/// Reads the path of a data request as an api.
pub(super) fn api_of_path(path: &str) -> Result<Api> {
    // A backend ends a path at either, so "/admin#" would reach what a rule against "/admin" guards.
    if path.contains(['#', '?']) {
        return Err(Error::bad_input("an api holds no \"#\" or \"?\"; send the path alone").with_input(path));
    }
    // A "*" in a data request is a plain character, so it is escaped and cannot act as a wildcard.
    Api::parse(path.replace('*', "%2A"))
}

fn by_path(head: &Parts, host: &Host) -> Result<DataRequest> {
    let method = Word::parse(required(&head.headers, "x-forwarded-method")?.into())?;
    let route = head.uri.path().strip_prefix(FORWARD_START).unwrap_or_default();
    let (id, api) = id_and_api(route, host, path_in(&head.headers, "x-forwarded-uri")?)?;
    Ok(DataRequest {
        id,
        api,
        method,
        scope: None,
        environment: None,
        body: None,
        certificate: None,
        refuses_constraints: false,
    })
}

/// Works out the id and the api that a data request's `path` asks for. `route` is the end of the gateway's own URL:
/// `DOMAIN/SHA1[/PREFIX]` or `ADDRESS[/PREFIX]`.
fn id_and_api(route: &str, host: &Host, path: &str) -> Result<(ResourceId, Api)> {
    // Only "@" and ":" are decoded. Any other percent code stays, and is refused later, since no id holds a "%".
    let decode = |text: &str| text.replace("%40", "@").replace("%3A", ":").replace("%3a", ":");
    let (route, path) = (decode(route) + "/", decode(path));
    let route = ResourceId::expand(&route);
    let route = route.trim_end_matches('/');
    let provider_end = route.match_indices('/').nth(1).map_or(route.len(), |(at, _)| at);
    let (provider, prefix) = route.split_at_checked(provider_end).unwrap_or_default();
    let Some(name) = path.strip_prefix(prefix).and_then(|rest| rest.strip_prefix('/')) else {
        return Err(
            Error::bad_input(format!("the path lies outside {prefix}/; ask for one within")).with_input(path)
        );
    };
    if path.contains('*') {
        return Err(Error::bad_input("a path names one resource, and so holds no *").with_input(path));
    }
    let api = Api::parse(if prefix.is_empty() { "/" } else { prefix }.into())?;
    Ok((ResourceId::parse(&format!("{provider}/{host}/{name}"))?, api))
}

fn optional<'a>(headers: &'a HeaderMap, name: &str) -> Result<Option<&'a str>> {
    Ok(single_header(headers, name)?.filter(|text| !text.is_empty()))
}

fn required<'a>(headers: &'a HeaderMap, name: &str) -> Result<&'a str> {
    optional(headers, name)?.ok_or_else(|| missing(name))
}

/// Returns the path in a header, without its query. The query comes from the gateway's caller, and may hold any bytes.
fn path_in<'a>(headers: &'a HeaderMap, name: &str) -> Result<&'a str> {
    part_of_header(headers, name, |target| target.split(|byte| *byte == b'?').next().unwrap_or_default())?
        .ok_or_else(|| missing(name))
}

fn missing(header: &str) -> Error {
    Error::bad_input(format!("the header {header} is missing; add it"))
}

/// The SHA-256 of the first certificate in PEM text, which may be URL-encoded.
pub(super) fn thumbprint(encoded_pem: &str) -> Option<[u8; 32]> {
    let pem: Vec<u8> = percent_encoding::percent_decode_str(encoded_pem).collect();
    // Form encoders write the spaces in PEM's BEGIN and END lines as "+".
    let pem = String::from_utf8_lossy(&pem).replace("-BEGIN+", "-BEGIN ").replace("-END+", "-END ");
    Some(Sha256::digest(CertificateDer::from_pem_slice(pem.as_bytes()).ok()?).into())
}
