//! One seed's people, and the choice of their next operation. Each call goes to either node.

use std::fmt::Display;

use rand::prelude::*;
use reqwest::Method;
use serde_json::Value;

use super::keys::UNKNOWN_CLASS;
use super::world::{APIS, Certificate, HOSTS, World};
use crate::support::{Client, Party, Reply, Subject, TestApp, root};

pub const CONSUMERS: usize = 3;

#[derive(Clone, Copy)]
pub enum Who {
    Provider(usize),
    Holder(usize),
    Server(usize),
}

pub struct Run<'a> {
    pub world: World,
    nodes: &'a [TestApp; 2],
    seed: u64,
    random: StdRng,
    providers: Vec<[Client; 2]>,
    holders: Vec<[Client; 2]>,
    servers: Vec<[Client; 2]>,
    /// Printed if the test fails.
    calls: Vec<String>,
}

impl<'a> Run<'a> {
    pub fn new(nodes: &'a [TestApp; 2], seed: u64) -> Self {
        let provider = |n| clients(nodes, Subject::person(&format!("officer{n}.{seed}@city.example"), 3));
        let mut run = Self {
            world: World::default(),
            nodes,
            seed,
            random: StdRng::seed_from_u64(seed),
            providers: (0..2).map(provider).collect(),
            holders: Vec::new(),
            servers: HOSTS.map(|host| clients(nodes, Subject::resource_server(host))).into(),
            calls: Vec::new(),
        };
        for owner in 0..CONSUMERS {
            for (class, is_restricted) in [(2, false), (3, false), (2, true)] {
                run.issue(Certificate { owner, class, is_restricted, is_revoked: false });
            }
        }
        run
    }

    pub fn issue(&mut self, certificate: Certificate) {
        let restriction =
            if certificate.is_restricted { format!(";can-access:*/{}/*", HOSTS[0]) } else { String::new() };
        let subject = Subject::person(&self.email(certificate.owner), certificate.class);
        let notice = format!("class:{}{restriction}", certificate.class);
        self.holders.push(clients(self.nodes, subject.with("notice", &notice)));
        self.world.certificates.push(certificate);
    }

    /// Adds the clients of a credential that is no certificate.
    pub fn add_holder(&mut self, at_node: impl Fn(&TestApp) -> Client) {
        self.holders.push(self.nodes.each_ref().map(at_node));
    }

    pub async fn step(&mut self) {
        if let Some(provider) = self.world.rules.iter().position(Vec::is_empty) {
            return self.set_policy(provider, "acl/set").await;
        }
        let (provider, tokens) = (self.below(2), self.world.tokens.len());
        // One of the latest, since most older ones are revoked by now.
        let token = tokens.checked_sub(1 + self.below(8));
        match (self.below(100), token) {
            (0..5, _) => self.set_policy(provider, "acl/set").await,
            (5..7, _) => self.set_policy(provider, "acl/append").await,
            (7, _) => self.revert(provider).await,
            (8..12, _) => self.change_membership(provider).await,
            (12..18, _) => self.give_access(provider).await,
            (18..20, _) => self.delete_access_policy().await,
            (20..24, _) => self.delegate().await,
            (24, _) => self.delete_delegation().await,
            (25, _) => self.revoke_certificate().await,
            (26, _) => self.revoke_all(provider).await,
            (27..29, Some(token)) => self.revoke(token).await,
            (29..31, Some(token)) => self.revoke_part(token, provider).await,
            (31..38, Some(token)) => self.introspect(token).await,
            (38..48, Some(token)) => self.authorize(token).await,
            (48..52, Some(token)) => self.audit(token, provider).await,
            (52..62, token) => self.ask(token).await,
            (90..94, _) => self.change_team(provider).await,
            (94.., _) => self.work_on_keys().await,
            _ => self.ask(None).await,
        }
    }

    pub fn below(&mut self, end: usize) -> usize {
        self.random.random_range(0..end)
    }

    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }

    pub fn spelling(&mut self, api: usize) -> &'static str {
        self.pick(APIS[api])
    }

    pub fn resource(&mut self, names: &[&str]) -> String {
        format!("{}/{}", self.pick(&[HOSTS[0], HOSTS[0], HOSTS[0], HOSTS[1]]), self.pick(names))
    }

    /// One that is not revoked, and is no key.
    pub fn certificate(&mut self, is_wanted: impl Fn(&Certificate) -> bool) -> usize {
        let all = self.world.certificates.iter().enumerate();
        self.pick(&Vec::from_iter(
            all.filter(|(_, it)| !it.is_revoked && it.class != UNKNOWN_CLASS && is_wanted(it))
                .map(|(index, _)| index),
        ))
    }

    pub fn email(&self, consumer: usize) -> String {
        format!("reader{consumer}.{}@uni.example", self.seed)
    }

    pub fn provider_email(&self, provider: usize) -> String {
        self.providers[provider][0].party().email()
    }

    pub fn id(&self, provider: usize, resource: &str) -> String {
        self.providers[provider][0].id(resource)
    }

    pub fn party(&self, certificate: usize) -> &Party {
        self.holders[certificate][0].party()
    }

    pub async fn post(&mut self, who: Who, path: &str, body: Value) -> Reply {
        self.call(who, Method::POST, path, &[], body).await
    }

    pub async fn call(
        &mut self,
        who: Who,
        method: Method,
        path: &str,
        headers: &[(&str, String)],
        body: Value,
    ) -> Reply {
        let node = self.below(2);
        let (client, name): (_, &dyn Display) = match &who {
            Who::Provider(index) => (&self.providers[*index][node], &format!("provider {index}")),
            Who::Holder(index) => {
                (&self.holders[*index][node], &format!("{:?}", self.world.certificates[*index]))
            }
            Who::Server(index) => (&self.servers[*index][node], &HOSTS[*index]),
        };
        let request = client.request(method, path).body(body.to_string());
        let reply = Reply::to(
            headers.iter().fold(request, |request, (name, value)| request.header(*name, value.as_bytes())),
        )
        .await;
        self.calls.push(format!("{name} at node {node}: {path} {headers:?} {body} → {}", reply.status));
        reply
    }
}

impl Drop for Run<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}\nseed {} failed at that last call", self.calls.join("\n"), self.seed);
        }
    }
}

fn clients(nodes: &[TestApp; 2], subject: Subject) -> [Client; 2] {
    let party = root().issue(subject);
    nodes.each_ref().map(|node| node.client(&party))
}
