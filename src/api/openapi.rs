//! What the OpenAPI document says beyond the single routes.

use serde_json::{Value, json};
use utoipa::OpenApi;

use super::error_reply::{ApdError, AuthError, Envelope, OAuthError};
use crate::support::error::{Error, Result};

#[derive(OpenApi)]
#[openapi(
    info(
        title = "dx-auth",
        description = "The auth server of a data exchange. Callers prove who they are by client certificate or API key. \
                       /auth/v2/ is an alias of /auth/v1/. A JSON body is read under any content type."
    ),
    components(schemas(AuthError, ApdError, OAuthError))
)]
struct Outline;

/// What any route may answer. A route declares only its success, and failures of its own.
const COMMON_FAILURES: [(&str, &str); 7] = [
    ("400", "Bad input"),
    ("401", "No identity"),
    ("403", "Refused"),
    ("408", "The body came too slowly"),
    ("413", "The body is too large"),
    ("429", "Too many requests; see Retry-After"),
    ("503", "The database is away, or the server is overloaded; see Retry-After"),
];

pub(super) fn outline() -> utoipa::openapi::OpenApi {
    Outline::openapi()
}

/// Adds the credentials and the common failures, and gives every error without a body its API's envelope.
pub(super) fn complete(document: utoipa::openapi::OpenApi) -> Result<Value> {
    let mut document = serde_json::to_value(document).map_err(Error::internal)?;
    for (path, operations) in fields(document.get_mut("paths")) {
        let schema = format!("#/components/schemas/{}", Envelope::of(path).schema_name());
        for (method, operation) in fields(Some(operations)) {
            let Some(operation) = operation.as_object_mut() else { continue };
            // The id is made of the method and the path, not the handler's name, which handlers in different files may
            // share.
            let words = path.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
            let id = std::iter::once(method.as_str()).chain(words).collect::<Vec<_>>().join("_");
            operation.insert("operationId".into(), id.into());
            let summary = operation.get("summary").and_then(Value::as_str).unwrap_or_default();
            operation.insert("security".into(), security(path, summary));
            let Some(Value::Object(responses)) = operation.get_mut("responses") else { continue };
            for (status, description) in COMMON_FAILURES {
                responses.entry(status).or_insert_with(|| json!({"description": description}));
            }
            let failures = responses.iter_mut().filter(|(status, _)| status.as_str() >= "400");
            for response in failures.filter_map(|(_, response)| response.as_object_mut()) {
                response
                    .entry("content")
                    .or_insert_with(|| json!({"application/json": {"schema": {"$ref": schema}}}));
            }
        }
    }
    if let Some(components) = document.get_mut("components").and_then(Value::as_object_mut) {
        components.insert("securitySchemes".into(), security_schemes());
    }
    Ok(document)
}

fn security_schemes() -> Value {
    json!({
        "certificate": {"type": "mutualTLS", "description": "A client certificate"},
        "key": {
            "type": "http",
            "scheme": "basic",
            "description": "An API key: its id as the user, and its secret as the password. It cannot be sent beside a certificate.",
        },
        "jwt": {"type": "http", "scheme": "bearer", "bearerFormat": "JWT", "description": "From the AAA server, if there is one"},
    })
}

/// The credentials that may call an operation, of which one is enough. Its summary says who may.
fn security(path: &str, summary: &str) -> Value {
    let is_refused_to_keys = ["/ca/", "/auth/v1/keys", "/auth/v1/console/", "/auth/v1/team/"]
        .iter()
        .any(|it| path.starts_with(it))
        || ["/delegations", "/acl/approve", "/acl/reject", "/acl/reviewers/set"]
            .iter()
            .any(|it| path.ends_with(it))
        || summary.contains("(resource servers)");
    match Envelope::of(path) {
        _ if summary.contains("(anyone)")
            || matches!(path, "/" | "/docs" | "/openapi.json" | "/swagger.json") =>
        {
            json!([])
        }
        _ if path == "/verify" => json!([{"jwt": []}]),
        _ if is_refused_to_keys => json!([{"certificate": []}]),
        Envelope::Apd => json!([{"certificate": []}, {"key": []}, {"jwt": []}]),
        Envelope::Auth | Envelope::OAuth => json!([{"certificate": []}, {"key": []}]),
    }
}

fn fields(object: Option<&mut Value>) -> impl Iterator<Item = (&String, &mut Value)> {
    object.and_then(Value::as_object_mut).into_iter().flatten()
}
