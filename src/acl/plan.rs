//! Members, grants and deltas as replies, mail and the console show them.

use chrono_tz::Tz;
use serde::Serialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::delta::Delta;
use super::listing::Listing;
use crate::apd::{Access, GrantTerms, NO_CONSTRAINTS};
use crate::names::ResourceId;
use crate::support::characters::printable;
use crate::support::error::excerpt;
use crate::support::time_text::until_text;

#[derive(Debug, Serialize, ToSchema)]
pub struct MemberRow {
    pub group: String,
    pub consumer: String,
    pub until: String,
}

/// An access policy, as `access/apply` takes it.
#[derive(Debug, Serialize, ToSchema)]
pub struct GrantRow {
    consumer: String,
    /// HOST/NAME.
    id: String,
    /// A day, if it ends with that day in the server's time zone. Otherwise a time in UTC.
    until: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    quota: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    constraints: Option<Box<RawValue>>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    #[schema(required = false)]
    beneath: bool,
}

impl GrantRow {
    pub fn new(Access { consumer, item_id, .. }: &Access, terms: &GrantTerms, zone: Tz) -> Self {
        let constraints = Some(&terms.constraints).filter(|text| *text != NO_CONSTRAINTS);
        // A name such as `HOST/40 HEX DIGITS/x` would be read back as another provider's id.
        let resource = item_id.splitn(3, '/').nth(2).filter(|it| !ResourceId::names_a_provider(it));
        Self {
            consumer: consumer.clone(),
            id: resource.unwrap_or(item_id).into(),
            until: until_text(terms.expires_at, zone),
            quota: terms.quota.clone(),
            constraints: constraints.and_then(|text| RawValue::from_string(text.clone()).ok()),
            beneath: terms.is_group(),
        }
    }
}

#[derive(Debug, Serialize)]
struct ChangedRow<T> {
    #[serde(flatten)]
    now: T,
    was: T,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct Differences<T: ToSchema> {
    #[schema(inline)]
    added: Vec<T>,
    /// Each row as it becomes, with the old one as `was`.
    #[schema(value_type = Vec<Object>)]
    changed: Vec<ChangedRow<T>>,
    #[schema(inline)]
    removed: Vec<T>,
}

impl<T: ToSchema> FromIterator<(Option<T>, Option<T>)> for Differences<T> {
    fn from_iter<I: IntoIterator<Item = (Option<T>, Option<T>)>>(rows: I) -> Self {
        let mut all = Self { added: Vec::new(), changed: Vec::new(), removed: Vec::new() };
        for row in rows {
            match row {
                (Some(was), Some(now)) => all.changed.push(ChangedRow { now, was }),
                (None, added) => all.added.extend(added),
                (removed, None) => all.removed.extend(removed),
            }
        }
        all
    }
}

/// A row in words, such as `a@uni.example in the group staff` and `until 2027-04-30`.
trait InWords: ToSchema {
    fn subject(&self) -> String;
    fn terms(&self) -> String;
}

impl InWords for MemberRow {
    fn subject(&self) -> String {
        format!("{} in the group {}", self.consumer, self.group)
    }

    fn terms(&self) -> String {
        format!("until {}", self.until)
    }
}

impl InWords for GrantRow {
    fn subject(&self) -> String {
        format!("a grant to {} on {}", self.consumer, self.id)
    }

    fn terms(&self) -> String {
        let quota = self.quota.as_ref().map_or("with no quota".into(), |quota| format!("up to {quota}"));
        let mut text = format!("until {}, {quota}", self.until);
        text.extend(self.beneath.then_some(", with everything beneath it"));
        if let Some(json) = &self.constraints {
            let shown = excerpt(json.get());
            text += &format!(", with the constraints {shown}");
            text.extend(
                (shown != json.get()).then_some(" (cut short here; read them whole in acl/proposals)"),
            );
        }
        text
    }
}

impl InWords for Listing {
    fn subject(&self) -> String {
        format!("the directory's entry for {}", self.id)
    }

    fn terms(&self) -> String {
        let fields = [
            ("url", &self.url),
            ("api", &self.api),
            ("contact", &self.contact),
            ("description", &self.description),
        ];
        let given = fields
            .into_iter()
            .filter_map(|(name, text)| Some(format!(", {name} {:?}", excerpt(text.as_ref()?))));
        format!("titled {:?}{}", self.title, String::from_iter(given))
    }
}

/// One row of a plan in words. `sign` is `+`, `~` or `-`.
pub struct PlanLine {
    pub sign: char,
    pub text: String,
}

fn lines<T: InWords>(rows: &Differences<T>) -> [Box<dyn Iterator<Item = PlanLine> + '_>; 3] {
    let line = |sign, text: String| PlanLine { sign, text: printable(&text).into_owned() };
    [
        Box::new(rows.added.iter().map(move |it| line('+', format!("Add {}, {}", it.subject(), it.terms())))),
        Box::new(rows.changed.iter().map(move |ChangedRow { now, was }| {
            line('~', format!("Change {}: {} (was {})", now.subject(), now.terms(), was.terms()))
        })),
        Box::new(
            rows.removed
                .iter()
                .map(move |it| line('-', format!("Remove {} (was {})", it.subject(), it.terms()))),
        ),
    ]
}

/// What a change does to members, grants and the directory.
#[derive(Debug, Serialize, ToSchema)]
pub struct RowsPlan {
    #[schema(inline)]
    members: Differences<MemberRow>,
    #[schema(inline)]
    grants: Differences<GrantRow>,
    #[schema(inline)]
    resources: Differences<Listing>,
    #[serde(skip)]
    size: usize,
}

impl RowsPlan {
    pub fn new(delta: &Delta, zone: Tz) -> Self {
        let members = delta.members.rows.iter().map(|it| {
            let row = |end| MemberRow {
                group: it.group.clone(),
                consumer: it.consumer.clone(),
                until: until_text(end, zone),
            };
            (it.before.map(row), it.after.map(row))
        });
        let resources = delta.resources.rows.iter().map(|it| (it.before.clone(), it.after.clone()));
        Self {
            members: members.collect(),
            grants: Self::of_grants(delta, zone),
            resources: resources.collect(),
            size: delta.size(),
        }
    }

    pub fn of_grants(delta: &Delta, zone: Tz) -> Differences<GrantRow> {
        let rows = delta.grants.rows.iter().map(|it| {
            let row = |terms| GrantRow::new(&it.access, terms, zone);
            (it.before.as_ref().map(row), it.after.as_ref().map(row))
        });
        rows.collect()
    }

    /// Up to `most` rows in words, and how many more there are. The lists take turns, so that a long one hides no other.
    pub fn in_words(&self, most: usize) -> (Vec<PlanLine>, usize) {
        let mut lists = Vec::from_iter(
            [lines(&self.grants), lines(&self.members), lines(&self.resources)].into_iter().flatten(),
        );
        let mut taken = Vec::new();
        while taken.len() < most.min(self.size) {
            let room = most - taken.len();
            taken.extend(
                lists.iter_mut().enumerate().filter_map(|(list, rows)| Some((list, rows.next()?))).take(room),
            );
        }
        taken.sort_by_key(|(list, _)| *list);
        (taken.into_iter().map(|(_, line)| line).collect(), self.size.saturating_sub(most))
    }
}
