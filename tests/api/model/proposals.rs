//! Random proposals and approvals on two nodes, while people are suspended and their keys revoked. Every answer, and every
//! list, must be the model's.

use rand::prelude::*;
use serde_json::{Value, json};

use super::setting;
use crate::support::{Client, Subject, TestApp, root};

const OPERATIONS: usize = 80;
const PROVIDER: usize = 0;
/// The provider, and its three reviewers.
const PEOPLE: usize = 4;
const REQUIRED: usize = 2;

/// A person, and one of the two certificates that each has at a time.
type Signer = (usize, usize);

struct Proposal {
    id: Value,
    state: &'static str,
    author: Signer,
    approvals: Vec<Signer>,
}

struct Run<'a> {
    nodes: &'a [TestApp; 2],
    seed: u64,
    random: StdRng,
    /// By person, certificate and node.
    clients: Vec<[[Client; 2]; 2]>,
    suspended: Option<usize>,
    proposals: Vec<Proposal>,
    /// How many proposals and approvals suspensions have undone, and how many revocations have.
    suspension_lapses: usize,
    revocation_lapses: usize,
}

#[tokio::test]
async fn a_proposal_is_applied_only_by_people_and_keys_in_good_standing() {
    let app = TestApp::prepare("ca = { certificate = 'root.pem', key = 'root.key' }").await;
    app.write("root.key", root().key_pem());
    let app = app.started().await;
    let nodes = [app.twin().await, app];
    let first = setting("MODEL_FIRST_SEED", 0);
    let (mut by_suspension, mut by_revocation, mut applied) = (0, 0, 0);
    for seed in first..first + setting("MODEL_SEEDS", 3) {
        eprintln!("seed {seed}");
        let mut run = Run::new(&nodes, seed).await;
        for step in 0..OPERATIONS {
            let (person, certificate) = (run.below(PEOPLE), run.below(2));
            match run.below(20) {
                0..5 => run.propose(certificate, step).await,
                5..7 => run.suspend_or_resume(person).await,
                7..9 => run.revoke((person, certificate)).await,
                9..11 => run.compare_lists().await,
                _ => run.approve((1 + person % (PEOPLE - 1), certificate)).await,
            }
        }
        run.compare_lists().await;
        by_suspension += run.suspension_lapses;
        by_revocation += run.revocation_lapses;
        applied += run.proposals.iter().filter(|it| it.state == "applied").count();
    }
    assert!(by_suspension > 0, "a run proves nothing without a lapse by suspension");
    assert!(by_revocation > 0, "a run proves nothing without a lapse by revocation");
    assert!(applied > 0, "a run proves nothing without an applied proposal");
}

impl<'a> Run<'a> {
    async fn new(nodes: &'a [TestApp; 2], seed: u64) -> Self {
        let (random, clients, proposals) = (StdRng::seed_from_u64(seed), Vec::new(), Vec::new());
        let mut run = Self {
            nodes,
            seed,
            random,
            clients,
            suspended: None,
            proposals,
            suspension_lapses: 0,
            revocation_lapses: 0,
        };
        run.clients = (0..PEOPLE).map(|person| [run.issue(person), run.issue(person)]).collect();
        let reviewers = Vec::from_iter((1..PEOPLE).map(|person| run.email(person)));
        let named = json!({"reviewers": reviewers, "required": REQUIRED});
        run.client((PROVIDER, 0)).post("acl/reviewers/set", named).await.ok();
        run
    }

    fn below(&mut self, end: usize) -> usize {
        self.random.random_range(0..end)
    }

    fn email(&self, person: usize) -> String {
        format!("officer{person}.{}@city.example", self.seed)
    }

    fn issue(&self, person: usize) -> [Client; 2] {
        let party = root().issue(Subject::person(&self.email(person), 3));
        self.nodes.each_ref().map(|node| node.client(&party))
    }

    fn client(&mut self, (person, certificate): Signer) -> Client {
        let node = self.below(2);
        self.clients[person][certificate][node].clone()
    }

    fn pending(&mut self) -> impl Iterator<Item = &mut Proposal> {
        self.proposals.iter_mut().filter(|it| it.state == "pending")
    }

    async fn propose(&mut self, certificate: usize, step: usize) {
        let (author, body) =
            ((PROVIDER, certificate), json!({"policy": format!("all can access */r{step}")}));
        let reply = self.client(author).post("acl/append", body).await;
        match (self.suspended, self.pending().count()) {
            (Some(PROVIDER), _) => drop(reply.expect(403)),
            (_, 20) => drop(reply.expect(400)),
            _ => {
                let id = reply.expect(202).json()["proposal"].take();
                self.proposals.push(Proposal { id, state: "pending", author, approvals: Vec::new() });
            }
        }
    }

    async fn approve(&mut self, signer: Signer) {
        let back = 1 + self.below(2);
        let Some(place) = self.proposals.len().checked_sub(back) else { return };
        let reply = self.client(signer).post("acl/approve", json!({"id": self.proposals[place].id})).await;
        let proposal = &mut self.proposals[place];
        if self.suspended == Some(signer.0) || proposal.state != "pending" {
            reply.expect(if self.suspended == Some(signer.0) { 403 } else { 409 });
            return;
        }
        if proposal.approvals.iter().all(|(person, _)| *person != signer.0) {
            proposal.approvals.push(signer);
        }
        if proposal.approvals.len() == REQUIRED {
            proposal.state = "applied";
            self.pending().for_each(|other| other.state = "stale");
        }
        assert_eq!(reply.ok()["state"], self.proposals[place].state);
    }

    /// Gives how many proposals and approvals have lapsed.
    fn lapse(&mut self, has_lapsed: impl Fn(&Signer) -> bool) -> usize {
        let mut lapses = 0;
        for proposal in self.proposals.iter_mut().filter(|it| it.state == "pending") {
            lapses += proposal.approvals.extract_if(.., |it| has_lapsed(it)).count();
            if has_lapsed(&proposal.author) {
                (proposal.state, lapses) = ("stale", lapses + 1);
            }
        }
        lapses
    }

    async fn suspend_or_resume(&mut self, person: usize) {
        let (command, person) = self.suspended.take().map_or(("suspend", person), |it| ("resume", it));
        self.nodes[0].run(&["admin", command, &self.email(person)]).await.ok();
        self.suspended = (command == "suspend").then_some(person);
        self.suspension_lapses += self.lapse(|signer| signer.0 == person);
    }

    /// Its holder gets another.
    async fn revoke(&mut self, signer @ (person, certificate): Signer) {
        if self.suspended != Some(person) {
            let holder = self.client(signer);
            holder.post("/ca/v1/revoke", json!({"serial": holder.party().serial()})).await.ok();
            self.clients[person][certificate] = self.issue(person);
            self.revocation_lapses += self.lapse(|it| *it == signer);
        }
    }

    /// The approvals of a proposal that is closed count for nothing, so they are not compared.
    async fn compare_lists(&mut self) {
        let reader = if self.suspended == Some(PROVIDER) { 1 } else { PROVIDER };
        let page = self.client((reader, 0)).post("acl/proposals", json!({})).await.ok();
        let listed = page["proposals"].as_array().unwrap();
        assert_eq!(listed.len(), self.proposals.len());
        for (shown, it) in listed.iter().rev().zip(&self.proposals) {
            assert_eq!((&shown["id"], shown["state"].as_str()), (&it.id, Some(it.state)));
            let approvals = Value::from_iter(it.approvals.iter().map(|(person, _)| self.email(*person)));
            assert!(
                it.state != "pending" || shown["approvals"] == approvals,
                "{shown} should have {approvals}"
            );
        }
    }
}
