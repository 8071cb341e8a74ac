//! Parses a crate into its modules, and finds the module that defines what a path names.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use syn::visit::{self, Visit};
use syn::{Attribute, Expr, Item, UseTree};

/// The segments of a path, or the names of the modules that lead from the crate's root to one of them.
pub type Segments = Vec<String>;

/// Glob imports can lead in a circle, so a search follows at most this many imports in a row.
const MAX_IMPORTS_FOLLOWED: usize = 8;

pub struct Crate {
    /// Every Rust file, by its path below `src/`.
    pub files: BTreeMap<String, String>,
    pub modules: BTreeMap<Segments, Module>,
}

#[derive(Default)]
pub struct Module {
    pub path: Segments,
    pub file: String,
    /// Its items, without child modules and without those that are compiled only for tests.
    pub items: Vec<Item>,
    pub test_items: Vec<Item>,
    pub names: Names,
}

/// What a module defines and imports. What stands inside a function counts as the module's.
#[derive(Default)]
pub struct Names {
    defined: BTreeSet<String>,
    /// Each imported path, with the name that it gets here. That of a glob is `*`.
    imported: Vec<(String, Segments)>,
    pub constants: Vec<(String, Expr)>,
    pub associated_constants: Vec<(String, Expr)>,
    pub macros: BTreeMap<String, proc_macro2::TokenStream>,
}

enum Target<'a> {
    Module(&'a Module),
    Item(&'a Module, String),
}

impl Crate {
    pub fn of_project() -> Self {
        let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
        let (mut files, mut pending) = (BTreeMap::new(), vec![src.clone()]);
        while let Some(path) = pending.pop() {
            if path.is_dir() {
                pending.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
            } else if path.extension().is_some_and(|extension| extension == "rs") {
                let name = path.strip_prefix(&src).unwrap().to_str().unwrap().to_owned();
                files.insert(name, std::fs::read_to_string(&path).unwrap());
            }
        }
        Self::parse(files)
    }

    pub fn made_up(files: &[(&str, &str)]) -> Self {
        Self::parse(files.iter().map(|&(name, text)| (name.to_owned(), text.to_owned())).collect())
    }

    fn parse(files: BTreeMap<String, String>) -> Self {
        let mut parsed = Self { files, modules: BTreeMap::new() };
        parsed.add_file(Vec::new(), "lib.rs", false);
        if parsed.files.contains_key("main.rs") {
            parsed.add_file(vec!["main".to_owned()], "main.rs", false);
        }
        parsed
    }

    fn add_file(&mut self, path: Segments, file: &str, is_test: bool) {
        let text = self.files.get(file).unwrap_or_else(|| panic!("there is no src/{file}"));
        let parsed = syn::parse_file(text).unwrap_or_else(|error| panic!("src/{file}: {error}"));
        self.add_module(path, file, parsed.items, is_test);
    }

    fn add_module(&mut self, path: Segments, file: &str, items: Vec<Item>, is_test: bool) {
        let mut module = Module { path: path.clone(), file: file.to_owned(), ..Module::default() };
        for item in items {
            let is_test = is_test || is_for_tests(attributes_of(&item));
            let Item::Mod(child) = item else {
                module.names.visit_item(&item);
                if is_test { &mut module.test_items } else { &mut module.items }.push(item);
                continue;
            };
            let path = [path.clone(), vec![child.ident.to_string()]].concat();
            let (alone, in_folder) = (format!("{}.rs", path.join("/")), format!("{}/mod.rs", path.join("/")));
            match child.content {
                Some((_, items)) => self.add_module(path, file, items, is_test),
                None if self.files.contains_key(&alone) => self.add_file(path, &alone, is_test),
                None => self.add_file(path, &in_folder, is_test),
            }
        }
        self.modules.insert(path, module);
    }

    /// Returns the module that defines the item which `path` names in `from`, and the item's name there. For
    /// `Type::method`, the item is the type. It is `None` for a module, a local variable, or another crate's item.
    pub fn definition<'a>(&'a self, from: &'a Module, path: &[String]) -> Option<(&'a Module, String)> {
        match self.resolve(from, path, false, MAX_IMPORTS_FOLLOWED)? {
            Target::Item(module, name) => Some((module, name)),
            Target::Module(_) => None,
        }
    }

    fn resolve<'a>(
        &'a self,
        from: &'a Module,
        path: &[String],
        wants_module: bool,
        depth: usize,
    ) -> Option<Target<'a>> {
        let mut module = from;
        for (index, segment) in path.iter().enumerate() {
            let found = match segment.as_str() {
                "crate" => Some(Target::Module(&self.modules[&Segments::new()])),
                "super" => Some(Target::Module(&self.modules[module.path.split_last()?.1])),
                "self" => Some(Target::Module(module)),
                name => self.look_up(module, name, wants_module || index + 1 < path.len(), depth),
            };
            match found {
                Some(Target::Module(next)) => module = next,
                // A module must have what is asked of it, so a macro has defined this item there.
                None if index > 0 => return Some(Target::Item(module, segment.clone())),
                item_or_none => return item_or_none,
            }
        }
        Some(Target::Module(module))
    }

    /// A module and a function may share a name, as `db::lock` does. `wants_module` says which of them is meant.
    fn look_up<'a>(
        &'a self,
        module: &'a Module,
        name: &str,
        wants_module: bool,
        depth: usize,
    ) -> Option<Target<'a>> {
        let depth = depth.checked_sub(1)?;
        let child =
            self.modules.get(&[module.path.clone(), vec![name.to_owned()]].concat()).map(Target::Module);
        if wants_module && child.is_some() {
            return child;
        }
        let imported_as =
            |alias: &str| Vec::from_iter(module.names.imported.iter().filter(|(it, _)| it == alias));
        let defined = module.names.defined.contains(name).then(|| Target::Item(module, name.to_owned()));
        let imported =
            || imported_as(name).iter().find_map(|(_, path)| self.resolve(module, path, wants_module, depth));
        let by_glob = || {
            imported_as("*").iter().find_map(|(_, path)| {
                match self.resolve(module, path, true, depth.min(2))? {
                    Target::Module(source) => self.look_up(source, name, wants_module, depth),
                    Target::Item(..) => None,
                }
            })
        };
        defined.or_else(imported).or(child).or_else(by_glob)
    }
}

impl Visit<'_> for Names {
    fn visit_item(&mut self, item: &Item) {
        let name = match item {
            Item::Const(item) => {
                self.constants.push((item.ident.to_string(), (*item.expr).clone()));
                Some(&item.ident)
            }
            Item::Static(item) => {
                self.constants.push((item.ident.to_string(), (*item.expr).clone()));
                Some(&item.ident)
            }
            Item::Macro(item) => {
                self.macros
                    .extend(item.ident.as_ref().map(|name| (name.to_string(), item.mac.tokens.clone())));
                item.ident.as_ref()
            }
            Item::Use(item) => {
                self.imported.extend(imports_of(&item.tree, &[]));
                None
            }
            Item::Enum(item) => Some(&item.ident),
            Item::Fn(item) => Some(&item.sig.ident),
            Item::Struct(item) => Some(&item.ident),
            Item::Trait(item) => Some(&item.ident),
            Item::Type(item) => Some(&item.ident),
            _ => None,
        };
        self.defined.extend(name.map(ToString::to_string));
        visit::visit_item(self, item);
    }

    fn visit_impl_item_const(&mut self, item: &syn::ImplItemConst) {
        self.associated_constants.push((item.ident.to_string(), item.expr.clone()));
    }
}

/// Flattens a `use` tree into its paths, each with the name that it is imported under.
pub fn imports_of(tree: &UseTree, prefix: &[String]) -> Vec<(String, Segments)> {
    let extended = |last: &syn::Ident| [prefix, &[last.to_string()]].concat();
    match tree {
        UseTree::Path(path) => imports_of(&path.tree, &extended(&path.ident)),
        UseTree::Group(group) => group.items.iter().flat_map(|tree| imports_of(tree, prefix)).collect(),
        UseTree::Name(name) if name.ident == "self" => {
            vec![(prefix.last().unwrap().clone(), extended(&name.ident))]
        }
        UseTree::Name(name) => vec![(name.ident.to_string(), extended(&name.ident))],
        UseTree::Rename(rename) => vec![(rename.rename.to_string(), extended(&rename.ident))],
        UseTree::Glob(_) => vec![("*".to_owned(), prefix.to_vec())],
    }
}

pub fn segments_of(path: &syn::Path) -> Segments {
    path.segments.iter().map(|segment| segment.ident.to_string()).collect()
}

pub fn is_for_tests(attributes: &[Attribute]) -> bool {
    attributes
        .iter()
        .filter(|attribute| attribute.path().is_ident("cfg"))
        .any(|attribute| attribute.parse_args::<syn::Ident>().is_ok_and(|condition| condition == "test"))
}

fn attributes_of(item: &Item) -> &[Attribute] {
    match item {
        Item::Const(item) => &item.attrs,
        Item::Enum(item) => &item.attrs,
        Item::Fn(item) => &item.attrs,
        Item::Impl(item) => &item.attrs,
        Item::Macro(item) => &item.attrs,
        Item::Mod(item) => &item.attrs,
        Item::Static(item) => &item.attrs,
        Item::Struct(item) => &item.attrs,
        Item::Trait(item) => &item.attrs,
        Item::Type(item) => &item.attrs,
        Item::Use(item) => &item.attrs,
        _ => &[],
    }
}
