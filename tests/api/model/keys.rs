//! API keys. The model takes a key for a certificate of the class `UNKNOWN_CLASS`, so that it goes through the same
//! requests and checks. Such a certificate is revoked when the key ends.

use serde_json::json;

use super::run::{Run, Who};
use super::world::{Certificate, Condition, Entry, HOSTS, World};
use crate::support::ApiKey;

pub const UNKNOWN_CLASS: u8 = 0;

#[derive(Debug)]
pub struct Key {
    pub id: String,
    /// The certificate that made it.
    pub maker: usize,
}

impl World {
    pub fn is_key(&self, certificate: usize) -> bool {
        self.keys.contains_key(&certificate)
    }

    /// The classes that rules may take the entry's holder for. A key must get no more than any of them would.
    pub fn possible_classes(&self, entry: &Entry) -> Vec<u8> {
        if self.is_key(entry.certificate) {
            vec![2, 3]
        } else {
            vec![self.certificates[entry.certificate].class]
        }
    }

    /// Whether the model knows the very answer for the entry, and not just the most that it may get.
    pub fn is_exact(&self, entry: &Entry) -> bool {
        let tests_class =
            self.rules[entry.provider].iter().any(|it| matches!(it.condition, Condition::HighClass(_)));
        entry.is_single() && !(tests_class && self.is_key(entry.certificate))
    }

    pub fn may_join(&self, one: usize, other: usize) -> bool {
        one == other || !(self.is_key(one) || self.is_key(other))
    }

    pub fn end_keys_made_by(&mut self, certificate: usize) {
        for (key, _) in self.keys.iter().filter(|(_, key)| key.maker == certificate) {
            self.certificates[*key].is_revoked = true;
        }
    }

    fn live_keys(&self, owner: usize) -> Vec<usize> {
        let is_live =
            |it: &usize| self.certificates[*it].owner == owner && !self.certificates[*it].is_revoked;
        self.keys.keys().copied().filter(is_live).collect()
    }
}

impl Run<'_> {
    /// One of the consumer's certificates, or now and then one of its keys.
    pub fn credential(&mut self, owner: usize) -> usize {
        let keys = self.world.live_keys(owner);
        if !keys.is_empty() && self.below(3) == 0 {
            self.pick(&keys)
        } else {
            self.certificate(|it| it.owner == owner)
        }
    }

    /// Makes, deletes or tries a key, and then compares its holder's list with the model's.
    pub async fn work_on_keys(&mut self) {
        let keys = Vec::from_iter(self.world.keys.keys().copied());
        let any = self.below(self.world.certificates.len());
        let owner = self.world.certificates[any].owner;
        let caller = self.credential(owner);
        let may_manage = !self.world.is_key(caller) && !self.world.certificates[caller].is_restricted;
        match self.below(if keys.is_empty() { 1 } else { 4 }) {
            0 | 1 => self.make_key(caller, may_manage).await,
            choice => {
                let key = self.pick(&keys);
                if choice == 2 {
                    self.delete_key(key, caller, may_manage).await;
                }
                self.try_key(key).await;
            }
        }
        let holder = Who::Holder(self.certificate(|it| it.owner == owner && !it.is_restricted));
        let listed = self.post(holder, "keys", json!({})).await.ok();
        assert_eq!(
            Vec::from_iter(
                listed["keys"].as_array().unwrap().iter().rev().map(|it| it["id"].as_str().unwrap())
            ),
            Vec::from_iter(self.world.live_keys(owner).iter().map(|key| &self.world.keys[key].id))
        );
    }

    async fn make_key(&mut self, maker: usize, may_manage: bool) {
        let (owner, is_restricted) = (self.world.certificates[maker].owner, self.below(3) == 0);
        let body = json!({"name": "job", "can-access": is_restricted.then(|| format!("*/{}/*", HOSTS[0]))});
        let reply = self.post(Who::Holder(maker), "keys/create", body).await;
        if !may_manage || self.world.live_keys(owner).len() == 20 {
            reply.expect(if may_manage { 400 } else { 403 });
            return;
        }
        let key = ApiKey::of(&reply.ok());
        self.add_holder(|node| node.with_key(&key));
        self.world.keys.insert(self.world.certificates.len(), Key { id: key.id, maker });
        self.world.certificates.push(Certificate {
            owner,
            class: UNKNOWN_CLASS,
            is_restricted,
            is_revoked: false,
        });
    }

    async fn delete_key(&mut self, key: usize, caller: usize, may_manage: bool) {
        let Certificate { owner, is_revoked, .. } = self.world.certificates[key];
        let body = json!({"id": self.world.keys[&key].id});
        let status = self.post(Who::Holder(caller), "keys/delete", body).await.status;
        let expected: &[u16] = match (may_manage, owner == self.world.certificates[caller].owner, is_revoked)
        {
            (false, ..) => &[403],
            (true, false, _) => &[404],
            (true, true, false) => &[200],
            // A key that ended with its certificate can still be deleted.
            (true, true, true) => &[200, 404],
        };
        assert!(expected.contains(&status), "{status}");
        self.world.certificates[key].is_revoked |= status == 200;
    }

    /// The key and its latest token must work just as long as the model says.
    async fn try_key(&mut self, key: usize) {
        let status = if self.world.certificates[key].is_revoked { 401 } else { 200 };
        self.post(Who::Holder(key), "certificate-info", json!({})).await.expect(status);
        if let Some(token) = self.world.tokens.iter().rposition(|it| it.entries[0].certificate == key) {
            self.introspect(token).await;
        }
    }
}
