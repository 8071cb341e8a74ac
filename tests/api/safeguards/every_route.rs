//! Walks the OpenAPI document, so that a new route is tried with no change here.

use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use crate::support::{Client, Reply, TestApp, signing_key};

const FORM: &str = "application/x-www-form-urlencoded";

struct Operation {
    method: Method,
    path: String,
    described: Value,
    /// The names of the body's own fields.
    fields: Vec<String>,
}

impl Operation {
    fn request(&self, caller: &Client) -> RequestBuilder {
        caller.request(self.method.clone(), &self.path)
    }

    async fn with_field(&self, caller: &Client, name: &str, value: &Value) -> Reply {
        Reply::to(match self.described["requestBody"]["content"].get(FORM) {
            Some(_) => self.request(caller).form(&[(name, value.to_string())]),
            None => self.request(caller).json(&json!({ name: value })),
        })
        .await
    }

    fn has_parameter(&self, name: &str) -> bool {
        self.described["parameters"]
            .as_array()
            .into_iter()
            .flatten()
            .any(|parameter| parameter["name"] == name)
    }

    fn has_field(&self, name: &str) -> bool {
        self.fields.iter().any(|field| field == name)
    }

    #[track_caller]
    fn assert_refused(&self, reply: &Reply, status: u16, name: &str) {
        let said = reply.text();
        assert!(
            reply.status == status && said.contains(name),
            "{} {} answers {name} with {}: {said}",
            self.method,
            self.path,
            reply.status
        );
    }
}

fn field_names(schema: &Value, document: &Value) -> Vec<String> {
    if let Some(pointer) = schema["$ref"].as_str() {
        return field_names(document.pointer(pointer.trim_start_matches('#')).unwrap(), document);
    }
    let parts = ["allOf", "anyOf", "oneOf"].into_iter().filter_map(|key| schema[key].as_array()).flatten();
    let own = schema["properties"].as_object().into_iter().flatten().map(|(name, _)| name.clone());
    own.chain(parts.flat_map(|part| field_names(part, document))).collect()
}

/// A provider with a policy, and every operation but those of gateways, whose input is someone else's request.
async fn exchange() -> (TestApp, Client, Vec<Operation>) {
    let app = TestApp::prepare("oauth.signing_keys = ['signing.key']").await;
    app.write("signing.key", signing_key());
    let app = app.started().await;
    let asha = app.provider("asha@city.example");
    asha.sets_policy("all can not access *").await;
    let (document, mut operations) = (asha.get("/openapi.json").await.ok(), Vec::new());
    for (path, methods) in document["paths"].as_object().unwrap() {
        for (method, described) in
            methods.as_object().unwrap().iter().filter(|(_, it)| it["tags"][0] != "Gateways")
        {
            let content = described["requestBody"]["content"].as_object().into_iter().flatten();
            operations.push(Operation {
                method: method.to_uppercase().parse().unwrap(),
                path: path.replace(['{', '}'], ""),
                fields: content.flat_map(|(_, it)| field_names(&it["schema"], &document)).collect(),
                described: described.clone(),
            });
        }
    }
    assert!(operations.len() > 50, "only {} operations were found", operations.len());
    (app, asha, operations)
}

#[tokio::test]
async fn each_safeguard_is_read_or_refused_on_every_route() {
    let (_app, asha, operations) = exchange().await;
    let safeguards = [
        ("dry-run", json!(true)),
        ("no-new-access", json!(true)),
        ("revoke-tokens", json!(true)),
        ("if-version", json!(7)),
        ("if-state", json!("7")),
        ("cases", json!([{"consumer": "arun@uni.example"}])),
        ("on-behalf-of", json!("roads@city.example")),
    ];
    for operation in &operations {
        for (name, value) in &safeguards {
            let spellings = [name.to_string(), name.replace('-', "_"), name.replace('-', "").to_uppercase()];
            for spelling in &spellings {
                // A route that documents the field shows that it reads it by refusing a value of the wrong type.
                let value = if operation.has_field(name) { &json!({"wrong": "type"}) } else { value };
                operation.assert_refused(&operation.with_field(&asha, spelling, value).await, 400, spelling);
            }
            let in_query = operation.request(&asha).query(&[(name, value.to_string())]);
            operation.assert_refused(&Reply::to(in_query).await, 400, name);
        }
        for header in ["dry-run", "x-dry-run", "if-match", "x-on-behalf-of"] {
            if !operation.path.ends_with("/introspect") {
                operation.assert_refused(
                    &Reply::to(operation.request(&asha).header(header, "true")).await,
                    400,
                    header,
                );
            }
        }
    }
    assert_eq!(asha.post("acl", json!({})).await.ok()["version"], 1);
}

#[tokio::test]
async fn a_near_miss_of_any_field_is_refused() {
    let (_app, asha, operations) = exchange().await;
    for operation in operations.iter().filter(|it| !it.path.ends_with("/explain")) {
        for field in &operation.fields {
            let reply = operation.with_field(&asha, &field.to_uppercase(), &json!("1")).await;
            operation.assert_refused(&reply, 400, &format!("write {field}"));
        }
    }
}

#[tokio::test]
async fn each_filter_is_read_or_refused_on_every_list() {
    let (_app, asha, operations) = exchange().await;
    let is_list = |it: &&Operation| {
        let reply = &it.described["responses"]["200"]["content"]["application/json"]["schema"];
        it.has_field("cursor") || it.has_parameter("cursor") || reply["type"] == "array"
    };
    let lists = Vec::from_iter(operations.iter().filter(is_list));
    assert!(lists.len() >= 8, "only {} lists were found", lists.len());
    for list in lists {
        for filter in ["from", "to", "start", "endDate", "since", "id", "consumer", "status", "offset"] {
            list.assert_refused(
                &list.with_field(&asha, filter, &json!({"wrong": "type"})).await,
                400,
                filter,
            );
            if !list.has_parameter(filter) {
                list.assert_refused(
                    &Reply::to(list.request(&asha).query(&[(filter, "7")])).await,
                    400,
                    filter,
                );
            }
        }
    }
}

#[tokio::test]
async fn no_route_takes_a_stranger_on_behalf_of_a_provider() {
    let (_app, asha, operations) = exchange().await;
    let mut tried = 0;
    for operation in operations.iter().filter(|it| !it.path.ends_with("/introspect")) {
        let summary = operation.described["summary"].as_str().unwrap();
        let is_a_providers = summary.contains("(class 3+") || summary.contains("(provider)");
        if is_a_providers || !operation.has_parameter("on-behalf-of") {
            let request = operation.request(&asha).header("on-behalf-of", "roads@city.example");
            operation.assert_refused(&Reply::to(request).await, 403, "roads@city.example");
            tried += usize::from(is_a_providers);
        }
    }
    assert!(tried > 20, "only {tried} of a provider's routes were found");
}

#[tokio::test]
async fn no_cache_may_keep_a_reply_that_depends_on_its_caller() {
    let (app, asha, operations) = exchange().await;
    let anyone = app.anonymous();
    for operation in &operations {
        let (own, anyones) =
            (Reply::to(operation.request(&asha)).await, Reply::to(operation.request(&anyone)).await);
        for reply in [&own, &anyones].into_iter().filter(|_| own.body != anyones.body) {
            assert_eq!(reply.header("cache-control"), Some("no-store"), "{}", operation.path);
        }
    }
    assert_eq!(anyone.get("/oauth/jwks").await.expect(200).header("cache-control"), None);
}
