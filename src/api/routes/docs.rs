//! Serves the OpenAPI document, as JSON and as a page. No certificate is needed.

use std::sync::OnceLock;

use askama::Template;
use axum::http::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE};
use axum::response::{Html, IntoResponse, Redirect};
use bytes::Bytes;
use serde_json::Value;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::api::reply::JSON;
use crate::app::App;
use crate::support::error::{Error, Result};

const NOTHING_BUT_STYLE: &str = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'";
const DEEPEST_FIELD: usize = 4;

struct Published {
    document: Bytes,
    page: Bytes,
}

/// The document describes these very routes, so it cannot be part of their state. It is set once all routes are known.
static PUBLISHED: OnceLock<Published> = OnceLock::new();

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(document))
        .routes(routes!(swagger))
        .routes(routes!(page))
        .routes(routes!(home))
}

pub(super) fn publish(document: &Value) -> Result<()> {
    let page = DocsPage::of(document).render().map_err(Error::internal)?;
    PUBLISHED.get_or_init(|| Published { document: document.to_string().into(), page: page.into() });
    Ok(())
}

/// This description, in OpenAPI 3.1
#[utoipa::path(get, path = "/openapi.json", tag = "Description", responses((status = 200, description = "The document", body = Object)))]
async fn document() -> impl IntoResponse {
    ([(CONTENT_TYPE, JSON)], PUBLISHED.get().map(|published| published.document.clone()).unwrap_or_default())
}

/// The same as /openapi.json
#[utoipa::path(get, path = "/swagger.json", tag = "Description", responses((status = 200, description = "The document", body = Object)))]
async fn swagger() -> impl IntoResponse {
    document().await
}

/// This description, as a page
#[utoipa::path(get, path = "/docs", tag = "Description",
    responses((status = 200, description = "The page", body = String, content_type = "text/html")))]
async fn page() -> impl IntoResponse {
    let page = PUBLISHED.get().map(|published| published.page.clone()).unwrap_or_default();
    ([(CONTENT_SECURITY_POLICY, NOTHING_BUT_STYLE)], Html(page))
}

/// Leads to /docs
#[utoipa::path(get, path = "/", tag = "Description", responses((status = 303, description = "See /docs")))]
async fn home() -> Redirect {
    Redirect::to("/docs")
}

#[derive(Template)]
#[template(path = "docs.html")]
struct DocsPage<'a> {
    introduction: &'a str,
    sections: Vec<(&'a str, Vec<RouteDocs<'a>>)>,
}

struct RouteDocs<'a> {
    method: &'a str,
    path: &'a str,
    summary: &'a str,
    description: &'a str,
    /// The tables of parameters, body and replies, each with its heading.
    tables: Vec<(String, Vec<FieldDocs<'a>>)>,
    failures: Vec<(&'a str, &'a str)>,
}

struct FieldDocs<'a> {
    name: String,
    kind: String,
    required: bool,
    description: &'a str,
}

fn text<'a>(value: &'a Value, pointer: &str) -> &'a str {
    value.pointer(pointer).and_then(Value::as_str).unwrap_or_default()
}

fn fields<'a>(value: &'a Value, key: &str) -> impl Iterator<Item = (&'a String, &'a Value)> + use<'a> {
    value.get(key).and_then(Value::as_object).into_iter().flatten()
}

fn items<'a>(value: &'a Value, key: &str) -> impl Iterator<Item = &'a Value> + use<'a> {
    value.get(key).and_then(Value::as_array).into_iter().flatten()
}

impl<'a> DocsPage<'a> {
    fn of(document: &'a Value) -> Self {
        let mut sections: Vec<(&str, Vec<_>)> = Vec::new();
        for (path, methods) in fields(document, "paths") {
            for (method, operation) in methods.as_object().into_iter().flatten() {
                let (tag, shown) =
                    (text(operation, "/tags/0"), Schemas(document).operation(method, path, operation));
                match sections.iter_mut().find(|(name, _)| *name == tag) {
                    Some((_, operations)) => operations.push(shown),
                    None => sections.push((tag, vec![shown])),
                }
            }
        }
        sections.sort_by_key(|(name, _)| (*name != "Tokens", *name == "Description"));
        Self { introduction: text(document, "/info/description"), sections }
    }
}

/// Flattens the schemas of one document into rows.
#[derive(Clone, Copy)]
struct Schemas<'a>(&'a Value);

impl<'a> Schemas<'a> {
    fn operation(self, method: &'a str, path: &'a str, operation: &'a Value) -> RouteDocs<'a> {
        let parameters = items(operation, "parameters").map(|parameter| FieldDocs {
            name: text(parameter, "/name").to_owned(),
            kind: text(parameter, "/in").to_owned(),
            required: parameter.get("required") == Some(&Value::Bool(true)),
            description: text(parameter, "/description"),
        });
        let mut tables = vec![("Parameters".to_owned(), parameters.collect::<Vec<_>>())];
        tables.extend(operation.get("requestBody").map(|body| ("Body".to_owned(), self.content(body))));
        tables.retain(|(_, rows)| !rows.is_empty());
        let mut failures = Vec::new();
        for (status, response) in fields(operation, "responses") {
            match text(response, "/description") {
                meaning if status.as_str() < "400" => {
                    tables.push((format!("{status}: {meaning}"), self.content(response)))
                }
                meaning => failures.push((status.as_str(), meaning)),
            }
        }
        let (summary, description) = (text(operation, "/summary"), text(operation, "/description"));
        RouteDocs { method, path, summary, description, tables, failures }
    }

    fn content(self, message: &'a Value) -> Vec<FieldDocs<'a>> {
        let mut rows = Vec::new();
        for schema in fields(message, "content").filter_map(|(_, content)| content.get("schema")) {
            self.flatten(schema, "", 0, &mut rows);
        }
        rows
    }

    fn resolve(self, schema: &'a Value) -> &'a Value {
        text(schema, "/$ref").strip_prefix('#').and_then(|pointer| self.0.pointer(pointer)).unwrap_or(schema)
    }

    fn alternatives(schema: &'a Value) -> impl Iterator<Item = &'a Value> {
        ["allOf", "anyOf", "oneOf"].into_iter().flat_map(|key| items(schema, key))
    }

    fn flatten(self, schema: &'a Value, prefix: &str, depth: usize, rows: &mut Vec<FieldDocs<'a>>) {
        let schema = self.resolve(schema);
        for inner in Self::alternatives(schema).chain(schema.get("items")) {
            self.flatten(inner, prefix, depth, rows);
        }
        for (key, field) in fields(schema, "properties").filter(|_| depth < DEEPEST_FIELD) {
            let name = format!("{prefix}{key}");
            if rows.iter().all(|row| row.name != name) {
                let description = [field, self.resolve(field)].map(|schema| text(schema, "/description"));
                rows.push(FieldDocs {
                    name: name.clone(),
                    kind: self.kinds(field).join(" or "),
                    required: items(schema, "required").any(|required| required == key),
                    description: description.into_iter().find(|text| !text.is_empty()).unwrap_or_default(),
                });
                self.flatten(field, &format!("{name}."), depth + 1, rows);
            }
        }
    }

    fn kinds(self, schema: &'a Value) -> Vec<&'a str> {
        let schema = self.resolve(schema);
        let own = items(schema, "type").chain(schema.get("type")).filter_map(Value::as_str);
        let mut kinds: Vec<_> =
            own.chain(Self::alternatives(schema).flat_map(|inner| self.kinds(inner))).collect();
        kinds.retain(|kind| *kind != "null");
        kinds.dedup();
        kinds
    }
}
