//! What the catalogue knows of an item.

use reqwest::header::HeaderMap;
use serde_json::Value;
use uuid::Uuid;

use super::clients::Deployment;
use crate::apd::item::ItemLocation;
use crate::support::error::{Error, Result};

/// The catalogue's own failures, which may come with status 400.
const OUTAGES: [&str; 2] = ["urn:dx:cat:InternalError", "urn:dx:cat:DatabaseError"];

impl Deployment {
    /// An item's owner and resource server, or `None` if the catalogue does not know the id.
    pub(in crate::apd) async fn find_item(&self, id: Uuid) -> Result<Option<ItemLocation>> {
        let query = [("id", &*id.to_string()), ("rel", "all")];
        let (status, reply) = self.catalogue.get("/relationship", &query, HeaderMap::new()).await?;
        if let Some(outage) = text(&reply, "type").filter(|kind| OUTAGES.contains(kind)) {
            let cause = format!("/relationship answered {status}, {outage}");
            return Err(self.catalogue.unavailable(cause));
        }
        let succeeded = status.is_success() && text(&reply, "type") == Some("urn:dx:cat:Success");
        let (true, Some(Value::Array(related))) = (succeeded, reply.get("results")) else { return Ok(None) };
        let Some(item) = related.iter().find(|entry| text(entry, "id").map(Uuid::try_parse) == Some(Ok(id)))
        else {
            return Ok(None);
        };
        if !is_a(item, "iudx:Resource") {
            return Err(Error::bad_input(format!(
                "the catalogue's item {id} is a group, provider or server; give the id of a resource"
            )));
        }
        let field =
            |kind, key| related.iter().filter(|entry| is_a(entry, kind)).find_map(|entry| text(entry, key));
        let owner = field("iudx:Provider", "ownerUserId").and_then(|owner| Uuid::try_parse(owner).ok());
        let server =
            field("iudx:ResourceServer", "resourceServerRegURL").and_then(|server| server.parse().ok());
        let cause = || format!("item {id} has no proper ownerUserId or resourceServerRegURL");
        let (owner, server) = owner.zip(server).ok_or_else(|| self.catalogue.unavailable(cause()))?;
        let governed_here = text(item, "apdURL").is_some_and(|apd| apd.eq_ignore_ascii_case(&self.own_name));
        Ok(Some(ItemLocation { owner: owner.into(), server, governed_here }))
    }
}

fn text<'a>(entry: &'a Value, key: &str) -> Option<&'a str> {
    entry.get(key)?.as_str()
}

fn is_a(entry: &Value, kind: &str) -> bool {
    entry.get("type").and_then(Value::as_array).is_some_and(|kinds| kinds.iter().any(|each| each == kind))
}
