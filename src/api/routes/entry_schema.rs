//! The forms of a requested entry, for the OpenAPI document. `decision::Entry` reads them.

use utoipa::openapi::schema::{AnyOfBuilder, ArrayBuilder, ObjectBuilder, SchemaType, Type};
use utoipa::openapi::{RefOr, Schema};

use crate::api::callers::ON_BEHALF_OF;
use crate::decision::REPLY_FIELDS;

const LISTS: [(&str, &str, &str); 4] = [
    ("apis", "api", "/*"),
    ("methods", "method", "*"),
    ("scopes", "scope", "read"),
    ("environments", "environment", "*"),
];

fn text() -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::String).min_length(Some(1))
}

pub fn one() -> RefOr<Schema> {
    entry(&[])
}

/// `unread` names the fields of a reply's entry that may be sent back.
fn entry(unread: &[&str]) -> RefOr<Schema> {
    let id = || text().max_length(Some(512)).description(Some("DOMAIN/SHA1/HOST/NAME"));
    let mut entry =
        ObjectBuilder::new().property("id", id()).required("id").property("body", ObjectBuilder::new());
    for (plural, singular, default) in LISTS {
        let list = ArrayBuilder::new().items(text()).min_items(Some(1));
        let default = Some(format!("[\"{default}\"] by default."));
        let list = match plural {
            "scopes" | "environments" => {
                Schema::AnyOf(AnyOfBuilder::new().item(list).item(text()).description(default).build())
            }
            _ => Schema::Array(list.description(default).build()),
        };
        entry = entry
            .property(plural, list)
            .property(singular, text().description(Some(format!("In place of {plural}."))));
    }
    for field in unread {
        let any = ObjectBuilder::new().schema_type(SchemaType::AnyValue);
        entry = entry.property(
            *field,
            any.description(Some("Not read, so that an entry of a reply can be sent again.")),
        );
    }
    Schema::AnyOf(AnyOfBuilder::new().item(id()).item(entry).build()).into()
}

fn at_least(count: usize, entry: RefOr<Schema>) -> RefOr<Schema> {
    Schema::Array(ArrayBuilder::new().items(entry).min_items(Some(count)).max_items(Some(1000)).build())
        .into()
}

pub fn many() -> RefOr<Schema> {
    at_least(0, entry(&[&REPLY_FIELDS[..], &[ON_BEHALF_OF]].concat()))
}

pub fn one_or_many() -> RefOr<Schema> {
    let described = AnyOfBuilder::new().description(Some("An id, an entry, or an array of those."));
    Schema::AnyOf(described.item(entry(&REPLY_FIELDS)).item(at_least(1, entry(&REPLY_FIELDS))).build()).into()
}
