//! The table: what each route and each action of the console needs of its caller.
//!
//! A body is one that a permitted caller can send again and again. In it, `$ID` stands for a resource of Asha's, `$TOKEN` for a
//! token for it, `$HASH` for
//! the hash of no token, `$UUID` for the id of nothing, and `$SERIAL` for that of the caller's certificate.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Need {
    /// Every caller gets the same status.
    Nothing,
    Credential,
    AaaServer,
    ResourceServer,
    /// A certificate from the exchange's CA.
    OwnCa,
    Consumer,
    UnrestrictedConsumer,
    /// Neither a key nor an app's certificate.
    Person,
    UnrestrictedPerson,
    Read,
    Approve,
    ReadOrApprove,
    Edit,
    Own,
    /// Not even an owner of its team.
    ProviderItself,
}

impl Need {
    pub fn is_for_a_provider(self) -> bool {
        matches!(
            self,
            Self::Read | Self::Approve | Self::ReadOrApprove | Self::Edit | Self::Own | Self::ProviderItself
        )
    }
}

/// `METHOD PATH`, the body, and the need. A route that serves consumers and providers has a row for each. The last rows end
/// credentials.
#[rustfmt::skip]
pub const ROWS: &[(&str, &str, Need)] = {
    use Need::*;
    &[
        ("GET /", "", Nothing),
        ("GET /docs", "", Nothing),
        ("GET /openapi.json", "", Nothing),
        ("GET /swagger.json", "", Nothing),
        ("GET /.well-known/oauth-authorization-server", "", Nothing),
        ("GET /.well-known/openid-configuration", "", Nothing),
        ("GET /oauth/jwks", "", Nothing),
        ("GET /ca/v1/certificate", "", Nothing),
        ("GET /ca/v1/crl", "", Nothing),
        ("GET /ca/v1/crl/{sha256}", "", Nothing),
        ("POST /verify", "{}", AaaServer),

        ("POST /auth/v1/token/introspect", r#"{"token": "$TOKEN"}"#, ResourceServer),
        ("POST /oauth/introspect", "token=$TOKEN", ResourceServer),
        ("GET /auth/v1/authorize", "", ResourceServer),
        ("GET /auth/v1/forward/{domain}/{sha1}", "", ResourceServer),
        ("POST /auth/v1/usage/report", "{}", ResourceServer),

        ("POST /auth/v1/certificate-info", "{}", Credential),
        ("POST /auth/v1/token", r#"{"request": "$ID"}"#, Consumer),
        ("POST /auth/v1/token/revoke", r#"{"tokens": ["auth.test/x@y.example/0123456789abcdef0123456789abcdef"]}"#, Consumer),
        ("POST /oauth/token", "grant_type=client_credentials&scope=$ID", Consumer),
        ("POST /oauth/revoke", "token=none", Consumer),
        ("POST /auth/v1/usage", r#"{"role": "consumer"}"#, UnrestrictedConsumer),
        ("POST /dx/apd/acl/v1/policies/requests", r#"{"itemId": "$ID", "itemType": "RESOURCE"}"#, Consumer),
        ("GET /dx/apd/acl/v1/policies/requests?role=consumer", "", Consumer),
        ("DELETE /dx/apd/acl/v1/policies/requests", r#"{"id": "$UUID"}"#, Consumer),
        ("GET /dx/apd/acl/v1/policies?role=consumer", "", Consumer),
        ("POST /dx/apd/acl/v1/delegations", r#"{"email": "helper@uni.example", "role": "consumer"}"#, UnrestrictedPerson),
        ("GET /dx/apd/acl/v1/delegations", "", Person),
        ("DELETE /dx/apd/acl/v1/delegations", r#"{"id": "$UUID"}"#, Person),
        ("POST /auth/v1/console/link", "{}", Person),
        ("POST /auth/v1/keys", "{}", UnrestrictedPerson),
        ("POST /auth/v1/keys/create", r#"{"name": "job"}"#, UnrestrictedPerson),
        ("POST /auth/v1/keys/delete", r#"{"id": "$UUID"}"#, UnrestrictedPerson),
        ("POST /auth/v1/acl/proposals", "{}", UnrestrictedPerson),
        ("POST /auth/v1/acl/approve", r#"{"id": "$UUID"}"#, UnrestrictedPerson),
        ("POST /auth/v1/acl/reject", r#"{"id": "$UUID"}"#, UnrestrictedPerson),
        ("POST /ca/v1/renew", r#"{"csr": "none"}"#, OwnCa),

        ("POST /auth/v1/acl", "{}", Read),
        ("POST /auth/v1/acl/get", "{}", Read),
        ("POST /auth/v1/acl/history", "{}", Read),
        ("POST /auth/v1/acl/check", r#"{"policy": "all can access *"}"#, Read),
        ("POST /auth/v1/acl/explain", r#"{"consumer": "arun@uni.example", "id": "$ID"}"#, Read),
        ("POST /auth/v1/acl/test", r#"{"cases": []}"#, Read),
        ("POST /auth/v1/acl/impact", r#"{"policy": "all can access *"}"#, Read),
        ("POST /auth/v1/acl/compare", r#"{"policy": "all can access *"}"#, Read),
        ("POST /auth/v1/acl/who", r#"{"id": "$ID"}"#, Read),
        ("POST /auth/v1/acl/reach", r#"{"consumer": "arun@uni.example"}"#, Read),
        ("POST /auth/v1/acl/reviewers", "{}", Read),
        ("POST /auth/v1/acl/proposals", "{}", Read),
        ("POST /auth/v1/group/list", "{}", Read),
        ("POST /auth/v1/audit/tokens", r#"{"hours": 1}"#, Read),
        ("POST /auth/v1/usage", r#"{"role": "provider"}"#, Read),
        ("POST /auth/v1/team", "{}", Read),
        ("GET /dx/apd/acl/v1/policies?role=provider", "", ReadOrApprove),
        ("GET /dx/apd/acl/v1/policies/requests?role=provider", "", ReadOrApprove),
        ("POST /dx/apd/acl/v1/policies",
         r#"{"request": [{"userEmail": "arun@uni.example", "itemId": "$ID", "itemType": "RESOURCE", "constraints": {}}]}"#, Approve),
        ("DELETE /dx/apd/acl/v1/policies", r#"{"id": "$UUID"}"#, Approve),
        ("PUT /dx/apd/acl/v1/policies/requests", r#"{"requestId": "$UUID", "status": "rejected"}"#, Approve),
        ("POST /auth/v1/acl/set", r#"{"policy": "all can access *"}"#, Edit),
        ("POST /auth/v1/acl/append", r#"{"policy": "all can access *"}"#, Edit),
        ("POST /auth/v1/acl/revert", "{}", Edit),
        ("POST /auth/v1/acl/withdraw", r#"{"id": "$UUID"}"#, Edit),
        ("POST /auth/v1/group/add", r#"{"consumer": "arun@uni.example", "group": "lab", "valid-till": 1}"#, Edit),
        ("POST /auth/v1/group/delete", r#"{"consumer": "arun@uni.example", "group": "lab"}"#, Edit),
        ("POST /auth/v1/token/revoke", r#"{"token-hashes": ["$HASH"]}"#, Edit),
        ("POST /auth/v1/token/revoke-all", r#"{"serial": "01", "fingerprint": "0000000000000000000000000000000000000000"}"#, Edit),
        ("POST /auth/v1/acl/reviewers/set", r#"{"reviewers": []}"#, Own),
        ("POST /auth/v1/team/add", r#"{"email": "new@city.example", "role": "viewer"}"#, Own),
        ("POST /auth/v1/team/remove", r#"{"email": "new@city.example"}"#, Own),

        ("GET /console/assets/{name}", "", Nothing),
        ("GET /console/enter", "", Nothing),
        ("GET /console/login/link", "", Nothing),
        ("POST /console/login/link", "key=none", Nothing),
        ("POST /console/login/mail", "email=none", Nothing),
        ("GET /console/login/oidc/{id}", "", Nothing),
        ("GET /console/login/callback/{id}", "", Nothing),
        ("GET /console/login", "", Nothing),
        ("GET /console", "", Person),
        ("GET /console/", "", Person),

        ("GET /console/requests", "", Person),
        ("POST /console/requests", "do=ask&itemId=$ID", Person),
        ("POST /console/requests", "do=withdraw&id=$UUID", Person),
        ("GET /console/tokens/new", "", Person),
        ("POST /console/tokens/new", "do=get&resource=$ID", Person),
        ("GET /console/tokens?side=consumer", "", UnrestrictedPerson),
        ("POST /console/tokens?side=consumer", "do=revoke&id=$HASH", UnrestrictedPerson),
        ("POST /console/tokens?side=consumer", "do=revoke-many&$HASH=on", UnrestrictedPerson),
        ("GET /console/usage?side=consumer", "", UnrestrictedPerson),
        ("GET /console/usage.csv?side=consumer", "", UnrestrictedPerson),
        ("GET /console/reviews", "", UnrestrictedPerson),
        ("POST /console/reviews", "do=approve&id=$UUID", UnrestrictedPerson),
        ("POST /console/reviews", "do=refuse&id=$UUID", UnrestrictedPerson),
        ("GET /console/people?view=delegates", "", UnrestrictedPerson),
        ("POST /console/people?view=delegates", "do=delegate&email=helper@uni.example&role=consumer", UnrestrictedPerson),
        ("POST /console/people?view=delegates", "do=dismiss&id=$UUID", UnrestrictedPerson),
        ("GET /console/keys", "", UnrestrictedPerson),
        ("POST /console/keys", "do=make-key&name=job", UnrestrictedPerson),
        ("POST /console/keys", "do=delete-key&id=$UUID", UnrestrictedPerson),

        ("GET /console/policy", "", Read),
        ("GET /console/policy/history", "", Read),
        ("GET /console/policy/text?version=1", "", Read),
        ("POST /console/policy/notes", "policy=all+can+access+*", Read),
        ("POST /console/policy/trial", "do=try&policy=all+can+access+*&consumer=arun@uni.example&resource=$ID", Read),
        ("POST /console/policy", "do=edit&policy=all+can+access+*&base=1", Read),
        ("POST /console/policy", "do=review&policy=all+can+access+*&base=1", Read),
        ("POST /console/policy", "do=save&policy=all+can+access+*&base=1&if-version=1", Edit),
        ("GET /console/tokens", "", Read),
        ("POST /console/tokens", "do=revoke&id=$HASH", Edit),
        ("POST /console/tokens", "do=revoke-many&$HASH=on", Edit),
        ("GET /console/usage", "", Read),
        ("GET /console/usage.csv", "", Read),
        ("GET /console/people", "", Read),
        ("POST /console/people", "do=add&consumer=arun@uni.example&group=lab&hours=24", Edit),
        ("POST /console/people", "do=remove&id=arun@uni.example&group=lab", Edit),
        ("POST /console/people", "do=empty&id=lab", Edit),
        ("POST /console/people", "do=delegate&email=helper@uni.example&role=provider", ProviderItself),
        ("GET /console/people/access?person=arun@uni.example", "", Read),
        ("POST /console/people/access?person=gone@uni.example", "do=shut-out", Edit),
        ("POST /console/people/access?person=gone@uni.example", "do=revoke-many", Edit),
        ("GET /console/reviews", "", Read),
        ("POST /console/reviews", "do=retract&id=$UUID", Edit),
        ("POST /console/reviews", "do=reviewers&reviewers=", Own),
        ("POST /console/requests", "do=give&userEmail=arun@uni.example&itemId=$ID", Approve),
        ("POST /console/requests", "do=grant&id=$UUID", Approve),
        ("POST /console/requests", "do=reject&id=$UUID", Approve),
        ("POST /console/requests", "do=end&id=$UUID", Approve),
        ("GET /console/team", "", ReadOrApprove),
        ("POST /console/team", "do=add-member&email=new@city.example&role=viewer", Own),
        ("POST /console/team", "do=set-role&id=new@city.example&role=editor", Own),
        ("POST /console/team", "do=remove-member&id=new@city.example", Own),

        ("POST /console/leave", "", Nothing),
        ("POST /ca/v1/revoke", r#"{"serial": "$SERIAL"}"#, OwnCa),
    ]
};
