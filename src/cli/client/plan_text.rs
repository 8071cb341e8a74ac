//! The reply of `access/apply`, in plain words. Within each part, what reaches furthest comes first.

use serde::Deserialize;
use serde_json::Value;

use crate::aperture::{Comparison, Example, Verdict};
use crate::client::folder::{Access, Fields, Part};

/// How many rows that were made by hand are named, of each kind. Changes are always listed whole.
const MAX_UNMANAGED_SHOWN: usize = 10;

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Plan,
    Apply,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Outcome {
    pub changed: bool,
    pub proposal: Option<Value>,
    #[serde(default)]
    pub warnings: Vec<Warning>,
    #[serde(default)]
    warnings_omitted: usize,
    #[serde(default)]
    num_tokens_revoked: u64,
    needs_review: bool,
    plan: Plan,
    unmanaged: Unmanaged,
}

#[derive(Deserialize)]
pub struct Warning {
    pub message: String,
    /// The line of the policy that it is about, or else 0.
    #[serde(default)]
    line: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Plan {
    rules: Comparison,
    text_changed: bool,
    members: Changes,
    grants: Changes,
    resources: Changes,
}

#[derive(Deserialize)]
struct Changes {
    added: Vec<Fields>,
    /// Each row has the old one under `was`.
    changed: Vec<Fields>,
    removed: Vec<Fields>,
}

#[derive(Deserialize)]
struct Unmanaged {
    groups: Vec<String>,
    grants: Vec<Fields>,
    resources: Vec<Fields>,
    #[serde(default)]
    truncated: bool,
}

impl Outcome {
    pub fn in_words(&self, mode: Mode) -> Vec<String> {
        let warnings = self.warnings.iter().map(|warning| match warning.line {
            0 => warning.message.clone(),
            line => format!("rules.policy: line {line}: {}", warning.message),
        });
        let more = (self.warnings_omitted > 0).then(|| format!("and {} more", self.warnings_omitted));
        let sections = [
            ("Rules", self.plan.rules_in_words()),
            ("Grants", grants(&self.plan.grants)),
            ("Groups", members(&self.plan.members)),
            ("Directory", resources(&self.plan.resources)),
            ("Unmanaged (made by hand, and left as they are)", self.unmanaged.in_words()),
            ("Warnings", warnings.chain(more).collect()),
        ];
        let mut lines = Vec::new();
        for (title, section) in sections.into_iter().filter(|(_, section)| !section.is_empty()) {
            lines.push(format!("{title}:"));
            lines.extend(section.iter().map(|line| format!("  {line}")).chain([String::new()]));
        }
        lines.push(self.summary(mode));
        lines
    }

    /// What the summary does not cover: the parts that have no file, and an earlier attempt that failed.
    pub fn caveats(&self, lacking: &[Part], in_force: &Access, is_in_doubt: bool) -> Vec<String> {
        let doubt = "An earlier attempt failed, but may have made or proposed the change, which is then not listed here.";
        let parts = lacking.iter().map(|&part| {
            let (file, noun) = (part.file(), part.noun());
            let stays = format!("The folder has no {file}, so the {noun} stay as they are.");
            let by_hand = &self.unmanaged;
            let (has_managed, cure) = match part {
                Part::Rules => return stays,
                Part::Groups => (in_force.groups.len() > by_hand.groups.len(), "an empty file groups/.gitkeep"),
                Part::Grants => (in_force.grants.len() > by_hand.grants.len(), "that file with only its header"),
                Part::Resources => {
                    (in_force.resources.len() > by_hand.resources.len(), "that file with only its header")
                }
            };
            let made = if by_hand.truncated { "may have made" } else { "made" };
            match has_managed {
                true => format!(
                    "Warning: {stays} An earlier apply {made} some of them, and they are still in force; to remove \
                     those, add {cure}."
                ),
                false => stays,
            }
        });
        is_in_doubt.then(|| doubt.into()).into_iter().chain(parts).collect()
    }

    fn summary(&self, mode: Mode) -> String {
        let tokens = match self.num_tokens_revoked {
            0 => "no token".into(),
            1 => "1 token".into(),
            count => format!("{count} tokens"),
        };
        match (mode, &self.proposal) {
            (Mode::Apply, Some(id)) => {
                format!("This waits for reviewers, as proposal {}. None of it is in force yet.", plain(id))
            }
            _ if !self.changed && self.num_tokens_revoked == 0 => {
                "No change: what the folder holds is in force.".into()
            }
            (Mode::Apply, None) => format!("This is now in force, and has revoked {tokens}."),
            (Mode::Plan, _) if self.needs_review => {
                format!("This is only a plan. It would wait for reviewers, and then revoke {tokens}.")
            }
            (Mode::Plan, _) => format!("This is only a plan. It would need no review, and revoke {tokens}."),
        }
    }
}

impl Plan {
    fn rules_in_words(&self) -> Vec<String> {
        let rules = &self.rules;
        if rules.verdict == Verdict::Same {
            let line = "the text changes, but no request gains or loses anything by it";
            return Vec::from_iter(self.text_changed.then(|| line.into()));
        }
        let mut lines = Vec::from_iter([rules.verdict.to_string()].into_iter().chain(rules.reason.clone()));
        for (sign, examples) in [('+', &rules.gains), ('-', &rules.losses)] {
            let mut examples = Vec::from_iter(examples);
            examples.sort_by_key(|example| narrowness(example));
            lines.extend(examples.into_iter().map(|example| {
                let [before, after] = [example.rule_before, example.rule_after]
                    .map(|it| it.map_or("no rule".into(), |rule| format!("rule {rule}")));
                format!("{sign} {} (was {before}, now {after})", example.text)
            }));
        }
        lines
    }
}

/// Sorts everyone before a domain or a group, and those before one person; then every resource before a pattern, and
/// that before one resource. An example names these only in its words.
fn narrowness(Example { text, .. }: &Example) -> (u8, u8) {
    let words = Vec::from_iter(text.split(' '));
    let who = match words.iter().position(|word| *word == "anyone").map(|at| words.get(at + 1)) {
        Some(Some(&"at" | &"who")) => 1,
        Some(_) => u8::from(text.contains(" as a member of ")),
        None => 2,
    };
    (who, if text.contains(" any resource") { 0 } else { 2 - u8::from(text.contains('*')) })
}

fn grants(changes: &Changes) -> Vec<String> {
    let what = |row: &Fields| match row.get("beneath") {
        Some(Value::Bool(true)) => format!("{} and all beneath it", text(row, "id")),
        _ => text(row, "id"),
    };
    let mut added = Vec::from_iter(&changes.added);
    added.sort_by_key(|row| {
        (!row.contains_key("beneath"), row.contains_key("quota"), row.contains_key("constraints"))
    });
    let added = added.into_iter().map(|row| {
        let term = |name, words| row.get(name).map(|value| format!(", {words} {}", plain(value)));
        let terms = [term("quota", "up to"), term("constraints", "with the constraints")];
        let terms = String::from_iter(terms.into_iter().flatten());
        format!("+ {} gains {} until {}{terms}", text(row, "consumer"), what(row), text(row, "until"))
    });
    let changed = changes
        .changed
        .iter()
        .map(|row| format!("~ {} keeps {}: {}", text(row, "consumer"), what(row), differences(row)));
    let removed =
        changes.removed.iter().map(|row| format!("- {} loses {}", text(row, "consumer"), what(row)));
    added.chain(changed).chain(removed).collect()
}

/// Joining is not called a gain, since a rule may shut a group out.
fn members(changes: &Changes) -> Vec<String> {
    let line =
        |sign, row: &Fields, verb| format!("{sign} {} {verb} {}", text(row, "consumer"), text(row, "group"));
    let added =
        changes.added.iter().map(|row| format!("{} until {}", line('+', row, "joins"), text(row, "until")));
    let changed =
        changes.changed.iter().map(|row| format!("{}: {}", line('~', row, "stays in"), differences(row)));
    added.chain(changed).chain(changes.removed.iter().map(|row| line('-', row, "leaves"))).collect()
}

fn resources(changes: &Changes) -> Vec<String> {
    let added = changes.added.iter().map(|row| {
        let url = row.get("url").map(|url| format!(", at {}", plain(url))).unwrap_or_default();
        format!("+ {} is listed as “{}”{url}", text(row, "id"), text(row, "title"))
    });
    let changed = changes.changed.iter().map(|row| format!("~ {}: {}", text(row, "id"), differences(row)));
    let removed = changes.removed.iter().map(|row| format!("- {} is no longer listed", text(row, "id")));
    added.chain(changed).chain(removed).collect()
}

impl Unmanaged {
    fn in_words(&self) -> Vec<String> {
        let grant = |row| format!("the grant of {} to {}", text(row, "id"), text(row, "consumer"));
        let kinds = [
            Vec::from_iter(self.groups.iter().map(|name| format!("the group {name}"))),
            self.grants.iter().map(grant).collect(),
            self.resources.iter().map(|row| format!("the listing of {}", text(row, "id"))).collect(),
        ];
        let shortened = |mut lines: Vec<String>| {
            let more = lines.drain(lines.len().min(MAX_UNMANAGED_SHOWN)..).count();
            lines.into_iter().chain((more > 0).then(|| format!("and {more} more, which --json lists")))
        };
        kinds.into_iter().flat_map(shortened).collect()
    }
}

/// Words the fields in which a changed row differs from the old one, such as `until 2028-01-31 (was 2027-01-31)`.
fn differences(row: &Fields) -> String {
    let Some(Value::Object(old)) = row.get("was") else { return "it changes".into() };
    let names =
        row.keys().filter(|name| *name != "was").chain(old.keys().filter(|it| !row.contains_key(*it)));
    let differing = names.filter(|name| row.get(*name) != old.get(*name));
    let said = differing.map(|name| format!("{name} {} (was {})", text(row, name), text(old, name)));
    said.reduce(|all, one| format!("{all}, {one}"))
        .unwrap_or("the same terms, now managed by the folder".into())
}

fn text(row: &Fields, name: &str) -> String {
    row.get(name).map_or("none".into(), plain)
}

fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), String::from)
}
