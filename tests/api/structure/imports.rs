//! Finds what each file takes from other files, by `use` or by a path in its code.
//!
//! A method call names no path, so a method that another file adds to a type is not seen.

use std::collections::BTreeSet;

use proc_macro2::{Spacing, TokenStream, TokenTree};
use syn::visit::{self, Visit};

use super::modules::{Crate, Module, Segments, imports_of, is_for_tests, segments_of};

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Import {
    pub from: String,
    /// The file that defines the item, whichever module re-exports it.
    pub to: String,
    pub item: String,
    pub is_for_tests: bool,
}

pub fn imports(source: &Crate) -> BTreeSet<Import> {
    let mut imports = BTreeSet::new();
    for module in source.modules.values() {
        for Mention { path, is_for_tests, .. } in mentions(module).into_iter().filter(|it| !it.is_reexport) {
            if let Some((target, item)) = source.definition(module, &path)
                && target.file != module.file
            {
                imports.insert(Import {
                    from: module.file.clone(),
                    to: target.file.clone(),
                    item,
                    is_for_tests,
                });
            }
        }
    }
    imports
}

/// A path that stands somewhere in a module.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Mention {
    pub path: Segments,
    is_for_tests: bool,
    is_reexport: bool,
}

pub fn mentions(module: &Module) -> BTreeSet<Mention> {
    let mut finder = Finder::default();
    module.items.iter().for_each(|item| finder.visit_item(item));
    finder.is_in_tests = true;
    module.test_items.iter().for_each(|item| finder.visit_item(item));
    finder.found
}

#[derive(Default)]
struct Finder {
    found: BTreeSet<Mention>,
    is_in_tests: bool,
}

impl Finder {
    fn add(&mut self, path: Segments, is_reexport: bool) {
        self.found.insert(Mention { path, is_for_tests: self.is_in_tests, is_reexport });
    }

    /// Finds the paths in the arguments of a macro or an attribute, which need not be Rust syntax.
    fn scan(&mut self, tokens: TokenStream) {
        let mut rest = &Vec::from_iter(tokens)[..];
        while let [first, after @ ..] = rest {
            rest = after;
            match (first, after) {
                (TokenTree::Group(group), _) => self.scan(group.stream()),
                // After a dot stands a field or a method, and after a dollar sign a macro's parameter.
                (TokenTree::Punct(mark), [TokenTree::Ident(name), after @ ..])
                    if matches!(mark.as_char(), '.' | '$')
                        && name != "crate"
                        && next_segment(after).is_none() =>
                {
                    rest = after;
                }
                (TokenTree::Ident(name), _) => {
                    let mut path = vec![name.to_string()];
                    while let Some((segment, after)) = next_segment(rest) {
                        path.push(segment);
                        rest = after;
                    }
                    self.add(path, false);
                }
                _ => {}
            }
        }
    }
}

/// If the tokens begin with `::name`, returns the name and the tokens after it.
fn next_segment(tokens: &[TokenTree]) -> Option<(String, &[TokenTree])> {
    let [TokenTree::Punct(first), TokenTree::Punct(second), TokenTree::Ident(name), rest @ ..] = tokens
    else {
        return None;
    };
    let is_separator = (first.as_char(), first.spacing(), second.as_char()) == (':', Spacing::Joint, ':');
    is_separator.then(|| (name.to_string(), rest))
}

impl Visit<'_> for Finder {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        for (_, path) in imports_of(&item.tree, &[]) {
            self.add(path, !matches!(item.vis, syn::Visibility::Inherited));
        }
    }

    fn visit_impl_item_fn(&mut self, method: &syn::ImplItemFn) {
        let outside = self.is_in_tests;
        self.is_in_tests |= is_for_tests(&method.attrs);
        visit::visit_impl_item_fn(self, method);
        self.is_in_tests = outside;
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.add(segments_of(path), false);
        visit::visit_path(self, path);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.visit_path(&call.path);
        self.scan(call.tokens.clone());
    }

    fn visit_meta_list(&mut self, attribute: &syn::MetaList) {
        self.scan(attribute.tokens.clone());
    }
}
