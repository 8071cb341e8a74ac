//! Teams: what each role and credential may do, changes of a team, reviews, and succession.

mod changes;
mod credentials;
mod races;
mod reviews;
mod roles;
mod succession;
mod theft;

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Client, KEYS_ON, Reply, Subject, TestApp, root};

const ASHA: &str = "asha@city.example";
const ARUN: &str = "arun@uni.example";
const MEERA: &str = "meera@city.example";
const RAVI: &str = "ravi@city.example";
const LIGHTS: &str = "rs.city.example/lights";
const POLICIES: &str = "/dx/apd/acl/v1/policies";
const REQUESTS: &str = "/dx/apd/acl/v1/policies/requests";
const DELEGATIONS: &str = "/dx/apd/acl/v1/delegations";

/// A node that is the CA and takes keys, with a provider who lets only Arun in.
struct Department {
    app: TestApp,
    asha: Client,
}

impl Department {
    async fn open() -> Self {
        Self::start(TestApp::prepare("").await).await
    }

    async fn start(mut app: TestApp) -> Self {
        app.configure(KEYS_ON);
        app.configure("ca = { certificate = 'root.pem', key = 'root.key' }");
        app.write("root.key", root().key_pem());
        let app = app.started().await;
        let asha = app.provider(ASHA);
        asha.sets_policy(&format!("{ARUN} can access {LIGHTS}")).await;
        Self { app, asha }
    }

    /// Someone of class 2 who names Asha in `on-behalf-of`.
    fn acting(&self, email: &str) -> Client {
        self.app.consumer(email).on_behalf_of(ASHA)
    }

    async fn member(&self, email: &str, role: &str) -> Client {
        self.asha.adds_member(email, role).await;
        self.acting(email)
    }

    /// The body that gives this person access to one of Asha's resources.
    fn grant(&self, consumer: &str, name: &str) -> Value {
        let item = self.asha.id(&format!("rs.city.example/{name}"));
        json!({"request": [{"userEmail": consumer, "itemId": item, "itemType": "RESOURCE"}]})
    }

    /// Each member as `LOCAL:ROLE`, as the operator sees them.
    async fn roster(&self) -> String {
        let listed: Value =
            self.app.run(&["admin", "team", "list", ASHA, "--json"]).await.ok().parse().unwrap();
        let text = |value: &Value| value.as_str().unwrap().split('@').next().unwrap().to_owned();
        let members = listed.as_array().unwrap().iter();
        Vec::from_iter(members.map(|it| format!("{}:{}", text(&it["email"]), text(&it["role"])))).join(" ")
    }
}

impl Client {
    async fn status_of(&self, path: &str, body: Value) -> u16 {
        self.post(path, body).await.status
    }

    async fn sends_as(&self, method: Method, path: &str, body: Value) -> Reply {
        Reply::to(self.request(method, path).json(&body)).await
    }
}

fn open_policy() -> Value {
    json!({"policy": "all can access *"})
}
