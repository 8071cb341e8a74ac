//! Every documented route against every kind of caller.

use std::collections::BTreeSet;

use serde_json::json;

use crate::support::{Client, Party, Reply, Subject, TestApp, root, signing_key};

/// Who gets past each route's door. The columns are those of `callers`:
/// no certificate, a stranger's, a revoked one; classes 1 to 5; class 3 marked `untrusted`;
/// external with no address, external claiming class 5.
const ROUTES: &str = "
    GET    /                                  yyy yyyyy y yy
    GET    /docs                              yyy yyyyy y yy
    GET    /openapi.json                      yyy yyyyy y yy
    GET    /swagger.json                      yyy yyyyy y yy
    GET    /.well-known/oauth-authorization-server yyy yyyyy y yy
    GET    /.well-known/openid-configuration       yyy yyyyy y yy
    GET    /oauth/jwks                        yyy yyyyy y yy
    GET    /ca/v1/certificate                 yyy yyyyy y yy
    GET    /ca/v1/crl                         yyy yyyyy y yy
    GET    /ca/v1/crl/{sha256}                yyy yyyyy y yy
    POST   /ca/v1/renew                       --- yyyyy y yy
    POST   /ca/v1/revoke                      --- yyyyy y yy
    POST   /auth/v1/certificate-info          --- yyyyy y yy
    POST   /auth/v1/token/introspect          --- y---- - yy
    POST   /auth/v1/token/check               --- y---- - yy
    POST   /oauth/introspect                  --- y---- - yy
    GET    /auth/v1/authorize                 --- y---- - yy
    GET    /auth/v1/forward/{domain}/{sha1}   --- y---- - yy
    POST   /oauth/token                       --- -yyyy y -y
    POST   /oauth/revoke                      --- -yyyy y -y
    POST   /auth/v1/token                     --- -yyyy y -y
    POST   /auth/v1/token/revoke              --- -yyyy y -y
    POST   /auth/v1/console/link              --- -yyyy - -y
    POST   /auth/v1/usage                     --- -yyyy - -y
    POST   /auth/v1/usage/report              --- y---- - yy
    POST   /auth/v1/token/revoke-all          --- --yyy - --
    POST   /auth/v1/audit/tokens              --- --yyy - --
    POST   /auth/v1/resources                 --- -yyyy y -y
    POST   /auth/v1/resources/set             --- --yyy - --
    POST   /auth/v1/resources/delete          --- --yyy - --
    POST   /auth/v1/access                    --- --yyy - --
    POST   /auth/v1/access/apply              --- --yyy - --
    POST   /auth/v1/acl                       --- --yyy - --
    POST   /auth/v1/acl/get                   --- --yyy - --
    POST   /auth/v1/acl/set                   --- --yyy - --
    POST   /auth/v1/acl/append                --- --yyy - --
    POST   /auth/v1/acl/revert                --- --yyy - --
    POST   /auth/v1/acl/history               --- --yyy - --
    POST   /auth/v1/acl/check                 --- --yyy - --
    POST   /auth/v1/acl/explain               --- --yyy - --
    POST   /auth/v1/acl/test                  --- --yyy - --
    POST   /auth/v1/acl/impact                --- --yyy - --
    POST   /auth/v1/acl/compare               --- --yyy - --
    POST   /auth/v1/acl/who                   --- --yyy - --
    POST   /auth/v1/acl/reach                 --- --yyy - --
    POST   /auth/v1/acl/reviewers             --- --yyy - --
    POST   /auth/v1/acl/reviewers/set         --- --yyy - --
    POST   /auth/v1/acl/withdraw              --- --yyy - --
    POST   /auth/v1/acl/proposals             --- -yyyy - -y
    POST   /auth/v1/acl/approve               --- -yyyy y -y
    POST   /auth/v1/acl/reject                --- -yyyy y -y
    POST   /auth/v1/group/add                 --- --yyy - --
    POST   /auth/v1/group/list                --- --yyy - --
    POST   /auth/v1/group/delete              --- --yyy - --
    POST   /auth/v1/team                      --- --yyy - --
    POST   /auth/v1/team/add                  --- --yyy - --
    POST   /auth/v1/team/remove               --- --yyy - --
    POST   /auth/v1/keys                      --- -yyyy - -y
    POST   /auth/v1/keys/create               --- -yyyy y -y
    POST   /auth/v1/keys/delete               --- -yyyy y -y
    GET    /dx/apd/acl/v1/policies            --- -yyyy y -y
    POST   /dx/apd/acl/v1/policies            --- --yyy - --
    PUT    /dx/apd/acl/v1/policies            --- --yyy - --
    DELETE /dx/apd/acl/v1/policies            --- --yyy - --
    GET    /dx/apd/acl/v1/policies/requests   --- -yyyy y -y
    POST   /dx/apd/acl/v1/policies/requests   --- -yyyy y -y
    PUT    /dx/apd/acl/v1/policies/requests   --- --yyy - --
    DELETE /dx/apd/acl/v1/policies/requests   --- -yyyy y -y
    GET    /dx/apd/acl/v1/delegations         --- -yyyy - -y
    POST   /dx/apd/acl/v1/delegations         --- -yyyy - -y
    DELETE /dx/apd/acl/v1/delegations         --- -yyyy - -y
    POST   /verify                            --- ----- - --
";

/// All bear one address and one host name, so that nothing but their class tells them apart.
fn claiming(notice: &str) -> Subject {
    Subject::named("rs.city.example").with("email", "arun@uni.example").with("notice", notice)
}

fn callers(app: &TestApp, revoked: &Party, public: &Party) -> [Vec<Client>; 4] {
    let stranger = Party::new_root("Elsewhere").issue(claiming("class:5"));
    [
        vec![app.anonymous(), app.client(&stranger), app.client(revoked)],
        (1..=5).map(|class| app.caller(claiming(&format!("class:{class}")))).collect(),
        vec![app.caller(claiming("class:3;untrusted:true"))],
        [Subject::named("rs.city.example"), claiming("class:5")]
            .map(|it| app.client(&public.issue(it)))
            .into(),
    ]
}

#[tokio::test]
async fn every_route_admits_just_its_classes() {
    let (public, revoked) = (Party::new_root("Public"), root().issue(claiming("class:5")));
    let mut app = TestApp::prepare("trust = { external_roots = ['public.pem'], crls = ['list.crl'] }").await;
    app.configure("oauth.signing_keys = ['signing.key']\nkeys.enabled = true");
    app.write("signing.key", signing_key());
    app.write("public.pem", public.pem());
    app.write("list.crl", root().crl(&[&revoked]));
    let app = app.started().await;
    let asha = app.provider("asha@city.example");
    asha.sets_policy("all can access *").await;
    let id = asha.id("rs.city.example/lights");
    let token = asha.gets_token(&id).await;

    let passes = async |client: &Client, method: &str, path: &str| {
        let path = &path.replace("{domain}/{sha1}", &asha.provider_id());
        let request = client.request(method.parse().unwrap(), path).json(&json!({}));
        let request = request.header("x-forwarded-uri", "/lights").header("x-forwarded-method", "GET");
        let request = request.header("token", &token).header("x-resource-id", &id);
        let reply = Reply::to(request.header("x-api", "/latest").header("x-original-method", "GET")).await;
        assert!(reply.status < 500 && reply.status != 405, "{method} {path}: {}", reply.text());
        !matches!(reply.status, 401 | 403)
    };
    let callers = callers(&app, &revoked, &public);
    let mut found = BTreeSet::new();
    let document = app.anonymous().get("/openapi.json").await.ok();
    for (path, operations) in document["paths"].as_object().unwrap() {
        for method in operations.as_object().unwrap().keys().map(|method| method.to_uppercase()) {
            let mut row = format!("{method} {path}");
            for group in &callers {
                row.push(' ');
                for client in group {
                    let passed = passes(client, &method, path).await;
                    assert_eq!(
                        passes(client, &method, &path.replace("/auth/v1/", "/auth/v2/")).await,
                        passed
                    );
                    row.push(if passed { 'y' } else { '-' });
                }
            }
            found.insert(row);
        }
    }
    let rows = ROUTES.trim().lines().map(|row| row.split_whitespace().collect::<Vec<_>>().join(" "));
    let expected: BTreeSet<String> = rows.collect();
    let (unexpected, missing) = (&found - &expected, &expected - &found);
    assert!(found == expected, "the server does {unexpected:#?}\nbut the table says {missing:#?}");
}

#[tokio::test]
async fn a_certificate_under_an_external_root_is_told_that_it_lacks_an_address() {
    let (app, national) =
        (TestApp::prepare("trust.external_roots = ['national.pem']").await, Party::new_root("National"));
    app.write("national.pem", national.pem());
    let app = app.started().await;
    let said = app.client(&national.issue(Subject::named("Ravi Kumar"))).asks_for("a/b/c/d").await.error(403);
    assert!(said.contains("holds no e-mail address") && !said.contains("class 1"), "{said}");
}

#[tokio::test]
async fn a_sub_ca_can_be_held_to_its_own_hosts() {
    let settings = "trust.sub_ca_own_hosts = true
        ca = { certificate = 'root.pem', key = 'root.key', hosts = { 'town.example' = ['rs.city.example'] } }";
    let app = TestApp::prepare(settings).await;
    app.write("root.key", root().key_pem());
    let app = app.started().await;
    let asha = app.provider("asha@city.example");
    asha.sets_policy("all can access *").await;
    let token = asha.gets_token(asha.id("rs.city.example/lights")).await;
    let server_under = |domain: &str| {
        let below = root().issue(Subject::sub_ca(domain)).issue(Subject::authority("A department"));
        app.client(
            &below.issue(Subject::resource_server("rs.city.example").with("email", &format!("it@{domain}"))),
        )
    };
    for domain in ["city.example", "town.example"] {
        server_under(domain).introspects(&token).await.expect(200);
    }
    for stranger in ["uni.example", "ity.example"].map(server_under) {
        assert!(stranger.introspects(&token).await.error(403).contains("ca.hosts"));
        for route in ["usage/report", "/oauth/introspect", "certificate-info"] {
            assert!(stranger.post(route, json!({})).await.text().contains("ca.hosts"), "{route}");
        }
        assert!(stranger.get("authorize").await.error(403).contains("ca.hosts"));
    }
}
