//! Holds the folders of `src/` to their order, and keeps its files free of import circles.

use std::collections::{BTreeMap, BTreeSet};

use super::imports::{imports, mentions};
use super::modules::Crate;
use super::{assert_none, sql_text, strings};

/// The folders and loose files of `src/`. Each may import from the groups below its own. Within a group, imports may
/// run either way, but not in a circle.
const ORDER: &[&[&str]] = &[
    &["main.rs", "lib.rs"],
    &["cli"],
    &["client"],
    &["console"],
    &["api"],
    &["app.rs"],
    &["server"],
    &["admin", "backup", "import", "reminders"],
    &["change"],
    &["review"],
    &["token"],
    &["usage"],
    &["decision"],
    &["acl"],
    &["apd"],
    &["ca"],
    &["identity"],
    &["outbox"],
    &["pki"],
    &["db"],
    &["work"],
    &["config"],
    &["held"],
    &["names", "aperture"],
    &["support"],
];

const MAY_NAME_AXUM: [&str; 4] = ["server", "api", "console", "cli"];

/// The folder of `src/` that a file is in, or the file itself if it is in none.
fn entry_of(file: &str) -> &str {
    file.split('/').next().unwrap()
}

fn rank_of(file: &str) -> Option<usize> {
    ORDER.iter().position(|group| group.contains(&entry_of(file)))
}

fn entries_without_a_place(source: &Crate) -> BTreeSet<String> {
    source.files.keys().filter(|file| rank_of(file).is_none()).map(|file| entry_of(file).to_owned()).collect()
}

fn upward_imports(source: &Crate) -> Vec<String> {
    imports(source)
        .iter()
        .filter(|import| rank_of(&import.from).zip(rank_of(&import.to)).is_some_and(|(from, to)| to < from))
        .map(|import| format!("{} takes {} from {}", import.from, import.item, import.to))
        .collect()
}

/// Describes each import that is part of a circle. `node_of` says what the circles are made of: files, or folders.
fn circular_imports(source: &Crate, node_of: fn(&str) -> &str) -> Vec<String> {
    let imports = imports(source);
    let mut edges = BTreeMap::<&str, BTreeMap<&str, Vec<&str>>>::new();
    for import in imports.iter().filter(|it| !it.is_for_tests && node_of(&it.from) != node_of(&it.to)) {
        edges
            .entry(node_of(&import.from))
            .or_default()
            .entry(node_of(&import.to))
            .or_default()
            .push(&import.item);
    }
    let reachable_from = |start| {
        let (mut reached, mut pending) = (BTreeSet::new(), vec![start]);
        while let Some(node) = pending.pop() {
            pending.extend(
                edges
                    .get(node)
                    .into_iter()
                    .flat_map(BTreeMap::keys)
                    .copied()
                    .filter(|next| reached.insert(*next)),
            );
        }
        reached
    };
    let reachable = BTreeMap::from_iter(edges.keys().map(|&node| (node, reachable_from(node))));
    let mut found = Vec::new();
    for (from, targets) in &edges {
        for (to, items) in
            targets.iter().filter(|(to, _)| reachable.get(*to).is_some_and(|it| it.contains(from)))
        {
            found.push(format!("{from} takes {} from {to}", items.join(", ")));
        }
    }
    found
}

#[test]
fn every_folder_has_a_place_in_the_order() {
    assert_none("ORDER must list these", entries_without_a_place(&Crate::of_project()));
}

#[test]
fn imports_run_down_the_order() {
    assert_none(
        "a folder may import only from those below it in ORDER",
        upward_imports(&Crate::of_project()),
    );
}

#[test]
fn no_folders_import_each_other() {
    assert_none("these imports lead in a circle", circular_imports(&Crate::of_project(), entry_of));
}

#[test]
fn no_files_import_each_other() {
    assert_none("these imports lead in a circle", circular_imports(&Crate::of_project(), |file| file));
}

#[test]
fn features_know_nothing_of_axum() {
    let source = Crate::of_project();
    let offenders =
        source.modules.values().filter(|module| !MAY_NAME_AXUM.contains(&entry_of(&module.file))).filter(
            |module| mentions(module).iter().any(|it| it.path.first().is_some_and(|name| name == "axum")),
        );
    assert_none(
        &format!("only {MAY_NAME_AXUM:?} may name axum"),
        offenders.map(|module| module.file.clone()),
    );
}

#[test]
fn the_api_holds_no_sql() {
    let found = strings::find(&Crate::of_project()).strings;
    let sql = found
        .iter()
        .filter(|it| entry_of(&it.file) == "api" && (it.is_sent || sql_text::holds_sql(&it.text)));
    assert_none("SQL belongs to a feature, not to api/", sql.map(|it| it.describe()));
}

#[test]
fn a_circle_is_found_through_a_reexport_and_inside_a_macro_call() {
    let source = Crate::made_up(&[
        ("lib.rs", "mod acl;"),
        ("acl/mod.rs", "mod compile; mod groups; mod store; pub use compile::Draft; pub use store::store;"),
        ("acl/compile.rs", "pub struct Draft; fn show() { println!(\"{}\", super::groups::size()); }"),
        ("acl/groups.rs", "use crate::acl::{self as rules}; pub fn size() { rules::store() }"),
        ("acl/store.rs", "use crate::acl::Draft; pub fn store() {}"),
    ]);
    assert_eq!(
        circular_imports(&source, |file| file),
        [
            "acl/compile.rs takes size from acl/groups.rs",
            "acl/groups.rs takes store from acl/store.rs",
            "acl/store.rs takes Draft from acl/compile.rs",
        ]
    );
}

#[test]
fn a_parent_imports_from_its_child_only_what_its_own_code_names() {
    let circles = |parent| {
        let child = "use super::Limit; pub struct Pool;";
        let source = Crate::made_up(&[("lib.rs", "mod db;"), ("db/mod.rs", parent), ("db/pool.rs", child)]);
        circular_imports(&source, |file| file).len()
    };
    assert_eq!(circles("mod pool; pub use pool::Pool; struct Limit;"), 0);
    assert_eq!(circles("mod pool; pub use pool::*; struct Limit(Pool);"), 2);
    assert_eq!(circles("mod pool; struct Limit(pool::Pool);"), 2);
    assert_eq!(circles("mod pool; struct Limit(self::pool::Pool);"), 2);
}

#[test]
fn test_code_counts_for_the_order_but_not_for_circles() {
    let source = Crate::made_up(&[
        ("lib.rs", "mod db; mod token;"),
        ("db/mod.rs", "pub struct Db; #[cfg(test)] mod tests { use crate::token::Token; }"),
        ("token/mod.rs", "pub struct Token(crate::db::Db);"),
    ]);
    assert_eq!(upward_imports(&source), ["db/mod.rs takes Token from token/mod.rs"]);
    assert!(circular_imports(&source, |file| file).is_empty());
}

#[test]
fn folders_of_one_group_may_not_import_each_other() {
    let source = Crate::made_up(&[
        ("lib.rs", "mod admin; mod backup; mod misc;"),
        ("admin/mod.rs", "pub struct Person(crate::backup::Archive);"),
        ("backup/mod.rs", "mod restore; pub struct Archive;"),
        ("backup/restore.rs", "use crate::admin::Person;"),
        ("misc.rs", ""),
    ]);
    assert!(upward_imports(&source).is_empty() && circular_imports(&source, |file| file).is_empty());
    assert_eq!(
        circular_imports(&source, entry_of),
        ["admin takes Archive from backup", "backup takes Person from admin"]
    );
    assert_eq!(Vec::from_iter(entries_without_a_place(&source)), ["misc.rs"]);
}
