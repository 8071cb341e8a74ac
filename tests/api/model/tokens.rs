//! Getting and revoking tokens.

use reqwest::Method;
use serde_json::{Value, json};
use sha1::Digest;

use super::checks::hash;
use super::run::{CONSUMERS, Run, Who};
use super::team::TO_EDIT;
use super::world::{Answer, Entry, HOSTS, NAMES, Token};

impl Run<'_> {
    /// For single resources and apis the answer must be the model's. A wildcard may be refused, but must not get
    /// more than any of its parts.
    pub async fn ask(&mut self, existing: Option<usize>) {
        let owner = existing.map_or(self.below(CONSUMERS), |token| self.world.holder(token));
        let first = existing.map(|token| self.world.tokens[token].entries[0].certificate);
        let certificate = match first.filter(|it| !self.world.certificates[*it].is_revoked) {
            Some(same) if self.world.is_key(same) && self.below(2) == 0 => same,
            _ => self.credential(owner),
        };
        let delegator = (self.below(3) == 0).then(|| (owner + 1 + self.below(CONSUMERS - 1)) % CONSUMERS);
        let delegation = delegator.and_then(|delegator| self.world.delegation_between(delegator, owner));
        let mut entries =
            Vec::from_iter((0..self.pick(&[1, 1, 1, 2])).map(|_| self.entry(certificate, delegation)));
        let request = Vec::from_iter(entries.iter().map(|entry| self.written(entry)));
        let body = json!({"request": request, "existing-token": existing.map(|token| &self.world.tokens[token].text)});
        let headers = Vec::from_iter(delegator.map(|delegator| ("on-behalf-of", self.email(delegator))));
        let reply = self.call(Who::Holder(certificate), Method::POST, "token", &headers, body).await;

        let world = &self.world;
        let answers_for = |entry: &Entry| {
            let (classes, parts) = (world.possible_classes(entry), entry.parts());
            let of_class = |class| parts.iter().map(move |(id, api)| world.answer(entry, class, id, *api));
            Vec::from_iter(classes.into_iter().flat_map(of_class))
        };
        let answers = Vec::from_iter(entries.iter().map(answers_for));
        let takes_them = |token: &Token| {
            !world.live_entries(token).is_empty()
                && entries.iter().all(|it| !token.revoked_by.contains(&it.provider))
        };
        let is_admitted = (delegator.is_none() || delegation.is_some_and(|it| world.delegation_holds(it)))
            && entries
                .iter()
                .all(|it| it.host() == HOSTS[0] || !world.certificates[certificate].is_restricted)
            && first.is_none_or(|first| world.may_join(first, certificate))
            && existing.is_none_or(|token| takes_them(&world.tokens[token]));
        let status = match answers.concat() {
            all if !is_admitted || all.contains(&Answer::Refused) => 403,
            all if all.contains(&Answer::Priced) => 402,
            _ => 200,
        };
        let is_exact = entries.iter().all(|entry| world.is_exact(entry));
        assert!(
            reply.status == status || (!is_exact && [402, 403].contains(&reply.status)),
            "{answers:?}: {}",
            reply.text()
        );
        if reply.status != 200 {
            return;
        }

        let reply = reply.json();
        let lifetime =
            |answer: &Answer| if let Answer::Granted { seconds, .. } = answer { *seconds } else { 0 };
        let (most, given) =
            (answers.concat().iter().map(lifetime).min().unwrap(), reply["expires-in"].as_u64().unwrap());
        assert!(
            given == most || (given < most && (!is_exact || existing.is_some())),
            "{given} s for {answers:?}"
        );
        let text = reply["token"].as_str().unwrap().to_owned();
        for place in (0..entries.len()).rev() {
            let later =
                entries[place + 1..].iter().filter(|it| it.provider == entries[place].provider).count();
            let holder = delegator.unwrap_or(owner);
            self.learn_basis(&mut entries[place], holder, &answers[place], (&text, later)).await;
        }
        self.world.granted.push(([owner].into_iter().chain(delegator).collect(), entries.clone()));
        let index = existing.unwrap_or_else(|| {
            self.world.tokens.push(Token { text, ..Token::default() });
            self.world.tokens.len() - 1
        });
        let server_tokens = reply["server-token"].as_object().unwrap();
        assert!(!self.world.certificates[certificate].is_restricted || !server_tokens.contains_key(HOSTS[1]));
        let token = &mut self.world.tokens[index];
        token.entries.extend(entries);
        token.server_tokens.extend(server_tokens.clone());
        // A host that a restricted certificate adds leaves the first one with a server token that nobody was given.
        if token.server_tokens.len() > 1 {
            token.server_tokens.retain(|_, value| value.is_string());
        }
    }

    fn entry(&mut self, certificate: usize, delegation: Option<usize>) -> Entry {
        let names = if self.below(3) == 0 { &["cctv*", "ward/*", "ward/2*", "*"][..] } else { &NAMES };
        let (resource, api) =
            (self.resource(names), self.pick(&[None, Some(0), Some(0), Some(1), Some(1), Some(2)]));
        Entry { provider: self.below(2), resource, api, certificate, access_policy: None, delegation }
    }

    fn written(&mut self, entry: &Entry) -> Value {
        json!({"id": self.id(entry.provider, &entry.resource), "api": entry.api.map(|api| self.spelling(api))})
    }

    /// The audit shows whether an entry rests on an access policy, and its constraints must be those of every part.
    async fn learn_basis(
        &mut self,
        entry: &mut Entry,
        holder: usize,
        answers: &[Answer],
        (token, later): (&str, usize),
    ) {
        let row = self.audit_row(token, entry.provider).await.unwrap();
        let shown = row["request"].as_array().unwrap().iter().nth_back(later).unwrap();
        let is_key = self.world.is_key(entry.certificate);
        let serial = if is_key { String::new() } else { self.party(entry.certificate).serial() };
        assert_eq!(shown["certificate-serial-number"], serial);
        assert_eq!(row["credential"], if is_key { "key" } else { "certificate" });
        let constraint = shown["constraints"]["kind"].as_u64();
        for answer in answers {
            let Answer::Granted { access_policy, .. } = answer else { continue };
            let expected = access_policy.map(|policy| self.world.access_policies[policy].constraint);
            assert!(
                constraint == expected || (expected.is_none() && !self.world.is_exact(entry)),
                "{shown} for {answers:?}"
            );
        }
        if constraint.is_some() {
            entry.access_policy =
                Some(self.world.access_policy(entry.provider, holder, &entry.resource).unwrap());
        } else {
            entry.delegation = None;
        }
    }

    pub async fn revoke(&mut self, token: usize) {
        let (holder, stands) =
            (self.world.holder(token), !self.world.unrevoked_entries(&self.world.tokens[token]).is_empty());
        let who = Who::Holder(self.credential(holder));
        let body = json!({ "tokens": [self.world.tokens[token].text] });
        let is_accepted = stands || self.world.tokens[token].is_revoked;
        self.post(who, "token/revoke", body).await.expect(if is_accepted { 200 } else { 400 });
        self.world.tokens[token].is_revoked |= stands;
        self.introspect(token).await;
    }

    pub async fn revoke_part(&mut self, token: usize, provider: usize) {
        let body = json!({ "token-hashes": [hash(&self.world.tokens[token].text)] });
        let status = if self.mark_part(token, provider) { 200 } else { 400 };
        self.for_provider(provider, TO_EDIT, (Method::POST, "token/revoke"), body).await.expect(status);
        self.introspect(token).await;
    }

    pub async fn revoke_all(&mut self, provider: usize) {
        let certificate = self.below(self.world.certificates.len());
        let certificate = self.world.keys.get(&certificate).map_or(certificate, |key| key.maker);
        let party = self.party(certificate);
        let body = json!({"serial": party.serial(), "fingerprint": hex::encode(sha1::Sha1::digest(party.certificate.der()))});
        let mut count = 0;
        for token in 0..self.world.tokens.len() {
            let was_got_with_it =
                self.world.tokens[token].entries.iter().any(|it| it.certificate == certificate);
            count += usize::from(was_got_with_it && self.mark_part(token, provider));
        }
        assert_eq!(
            self.for_provider(provider, TO_EDIT, (Method::POST, "token/revoke-all"), body).await.ok()["num-tokens-revoked"],
            count
        );
    }

    fn mark_part(&mut self, token: usize, provider: usize) -> bool {
        self.world.unrevoked_entries(&self.world.tokens[token]).iter().any(|entry| entry.provider == provider)
            && self.world.tokens[token].revoked_by.insert(provider)
    }
}
