//! Lists of requests and policies, narrowed to what someone is looking for.

use chrono::{DateTime, Utc};

use super::actor::Actor;
use super::paging::{Listing, Page, PageQuery, page_of};
use super::policies::{AccessPolicy, status_at};
use super::requests::AccessRequest;
use super::state::Apd;
use crate::support::error::Result;

#[derive(Clone, Copy)]
pub struct ListFilter<'a> {
    /// Part of the consumer's e-mail address or of the item's id, in any case.
    pub text: &'a str,
    /// Only pending requests, or active policies.
    pub open_only: bool,
}

/// A page of those `$rows` that hold the text `$7` and, if `$8` is set, have the status `$open`.
macro_rules! page_among {
    ($rows:expr, $open:literal, $bytes:literal, $columns:literal) => {
        concat!(
            "WITH found AS NOT MATERIALIZED (SELECT * FROM ",
            $rows,
            " WHERE strpos(lower(consumer || ' ' || item_id), lower($7)) > 0 AND (NOT $8 OR status = ",
            $open,
            ")) SELECT * FROM (",
            page_of!("found", $bytes, $columns),
            ") listed ORDER BY updated_at DESC, id DESC"
        )
    };
}

impl Apd {
    pub async fn find_requests(
        &self,
        actor: &Actor,
        listing: &Listing,
        filter: ListFilter<'_>,
    ) -> Result<Page<AccessRequest>> {
        let sql = page_among!(
            "access_requests",
            "'PENDING'",
            "object_bytes",
            "status, constraints, quota, additional_info"
        );
        let query = PageQuery::of_sides(sql, actor, listing)?;
        query.bind(filter.text.to_owned()).bind(filter.open_only).fetch(self).await
    }

    pub async fn find_policies(
        &self,
        actor: &Actor,
        listing: &Listing,
        filter: ListFilter<'_>,
        now: DateTime<Utc>,
    ) -> Result<Page<AccessPolicy>> {
        let sql = page_among!(
            concat!("(SELECT *, ", status_at!("$9"), " FROM access_policies) policies"),
            "'ACTIVE'",
            "constraints_bytes",
            "status, constraints, quota"
        );
        let query = PageQuery::of_sides(sql, actor, listing)?;
        query.bind(filter.text.to_owned()).bind(filter.open_only).bind(now).fetch(self).await
    }
}
