//! Every role with every credential, and what each of them may do.

use reqwest::header::{COOKIE, HeaderMap};
use serde_json::json;

use super::rows::Need;
use crate::support::{Browser, Client, Party, SmtpSink, Subject, TestApp, root};

pub const ASHA: &str = "asha@city.example";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Provider,
    Owner,
    Editor,
    Approver,
    Viewer,
    Delegate,
    Stranger,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Credential {
    Nothing,
    ResourceServer,
    Class2,
    Class3,
    External,
    Untrusted,
    CanAccess,
    Login,
    ExternalSession,
    PlainKey,
    ViewerKey,
    EditorKey,
    ExternalViewerKey,
}

pub struct Caller {
    pub role: Role,
    pub credential: Credential,
    pub client: Client,
    /// That of its certificate, if it shows one.
    pub serial: Option<String>,
}

impl Caller {
    pub fn is_key(&self) -> bool {
        self.credential == Credential::PlainKey || self.is_providers_key()
    }

    pub fn is_providers_key(&self) -> bool {
        use Credential::{EditorKey, ExternalViewerKey, ViewerKey};
        matches!(self.credential, ViewerKey | EditorKey | ExternalViewerKey)
    }

    pub fn may(&self, need: Need, in_console: bool) -> bool {
        use Credential::*;
        let is_session = matches!(self.credential, Login | ExternalSession);
        let is_person = is_session || matches!(self.credential, Class2 | Class3 | External);
        let reaches = match in_console {
            true => is_person || self.credential == CanAccess,
            false => !is_session && self.credential != Nothing,
        };
        let is_consumer = is_person || matches!(self.credential, Untrusted | CanAccess | PlainKey);
        reaches
            && match need {
                Need::Nothing | Need::Credential => true,
                Need::AaaServer => false,
                Need::ResourceServer => self.credential == ResourceServer,
                Need::OwnCa => {
                    matches!(self.credential, ResourceServer | Class2 | Class3 | Untrusted | CanAccess)
                }
                Need::Consumer => is_consumer,
                Need::UnrestrictedConsumer => is_person || self.credential == PlainKey,
                Need::Person => is_person || self.credential == CanAccess,
                Need::UnrestrictedPerson => is_person,
                Need::ProviderItself => self.role == Role::Provider && self.may_for_provider(Need::Own),
                Need::ReadOrApprove => {
                    self.may_for_provider(Need::Read) || self.may_for_provider(Need::Approve)
                }
                Need::Read | Need::Approve | Need::Edit | Need::Own => self.may_for_provider(need),
            }
    }

    fn may_for_provider(&self, need: Need) -> bool {
        use Credential::*;
        use Need::{Approve, Edit, Own, Read};
        let by_role: &[Need] = match self.role {
            // Only a certificate of class 3, or a key that one made, makes an address a provider.
            Role::Provider if !matches!(self.credential, Class3 | ViewerKey | EditorKey) => &[],
            Role::Provider | Role::Owner => &[Read, Approve, Edit, Own],
            Role::Editor => &[Read, Approve, Edit],
            Role::Approver | Role::Delegate => &[Approve],
            Role::Viewer => &[Read],
            Role::Stranger => &[],
        };
        let by_credential: &[Need] = match self.credential {
            Class2 | Class3 | Login => &[Read, Approve, Edit, Own],
            EditorKey => &[Read, Approve, Edit],
            External | ExternalSession => &[Read, Approve],
            ViewerKey | ExternalViewerKey => &[Read],
            // A delegate could always call with such a certificate, but a member cannot.
            CanAccess if self.role == Role::Delegate => &[Approve],
            Nothing | ResourceServer | Untrusted | CanAccess | PlainKey => &[],
        };
        by_role.contains(&need) && by_credential.contains(&need)
    }
}

/// Fills Asha's team, and gives each person every credential. A provider's key is made while its maker is an owner, so
/// that it must follow the role that the maker has now.
pub async fn all(app: &TestApp, smtp: &SmtpSink, external_root: &Party) -> Vec<Caller> {
    use Credential::*;
    let asha = app.provider(ASHA);
    let outsider = |credential, client| Caller { role: Role::Stranger, credential, client, serial: None };
    let server = app.resource_server("rs.city.example");
    let mut all = vec![
        outsider(Nothing, app.anonymous()),
        Caller { serial: Some(server.party().serial()), ..outsider(ResourceServer, server) },
    ];
    for role in [
        Role::Provider,
        Role::Owner,
        Role::Editor,
        Role::Approver,
        Role::Viewer,
        Role::Delegate,
        Role::Stranger,
    ] {
        let name = format!("{role:?}").to_lowercase();
        let email = if role == Role::Provider { ASHA.to_owned() } else { format!("{name}@city.example") };
        let marked = |mark: &str| {
            let notice = format!("class:2;{mark}");
            root().issue(Subject::named("An app").with("email", &email).with("notice", &notice))
        };
        let parties = [
            (Class2, root().issue(Subject::person(&email, 2))),
            (Class3, root().issue(Subject::person(&email, 3))),
            (External, external_root.issue(Subject::person(&email, 3))),
            (Untrusted, marked("untrusted")),
            (CanAccess, marked("can-access:*")),
        ];
        let (own, external) = (app.client(&parties[1].1), app.client(&parties[2].1));
        for (credential, party) in parties {
            all.push(Caller { role, credential, client: app.client(&party), serial: Some(party.serial()) });
        }

        if role != Role::Provider {
            asha.post("team/add", json!({"email": email, "role": "owner"})).await.expect(200);
        }
        let linked = Browser::new(app.anonymous());
        linked
            .opens(external.post("console/link", json!({})).await.ok()["url"].as_str().unwrap())
            .await
            .expect(303);
        let in_session = |browser: Browser| {
            let headers = HeaderMap::from_iter([(COOKIE, browser.cookie().parse().unwrap())]);
            app.anonymous().tuned(|builder| builder.http1_only().default_headers(headers))
        };
        let for_asha = |role: &str| json!({"provider": ASHA, "role": role});
        let mut others = vec![
            (Login, in_session(Browser::signed_in(app, smtp, &email).await)),
            (ExternalSession, in_session(linked)),
            (PlainKey, app.with_key(&own.makes_key(json!({})).await)),
            (ViewerKey, app.with_key(&own.makes_key(for_asha("viewer")).await)),
            (EditorKey, app.with_key(&own.makes_key(for_asha("editor")).await)),
        ];
        if role != Role::Provider {
            let beyond_its_maker = json!({"name": "job", "provider": ASHA, "role": "editor"});
            external.post("keys/create", beyond_its_maker).await.expect(403);
            others.push((ExternalViewerKey, app.with_key(&external.makes_key(for_asha("viewer")).await)));
        }
        all.extend(others.into_iter().map(|(credential, client)| Caller {
            role,
            credential,
            client,
            serial: None,
        }));

        match role {
            Role::Provider => continue,
            Role::Delegate | Role::Stranger => {
                asha.post("team/remove", json!({"email": email})).await.expect(200)
            }
            _ => asha.post("team/add", json!({"email": email, "role": name})).await.expect(200),
        };
        if role == Role::Delegate {
            asha.post("/dx/apd/acl/v1/delegations", json!({"email": email, "role": "provider"}))
                .await
                .expect(200);
        }
    }
    // Their removal has deleted these keys.
    all.retain(|it| !(it.is_providers_key() && matches!(it.role, Role::Delegate | Role::Stranger)));
    all
}
