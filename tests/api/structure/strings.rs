//! Finds the strings in a crate's code outside its tests, and notes which of them are handed to sqlx.
//!
//! Two searches back each other up. One takes every string wherever it stands, so it finds a statement that reaches
//! sqlx through a function's parameter. The other traces the argument of every call of sqlx, and reports one that it
//! cannot trace, so that no new way of writing a statement escapes the tests.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{TokenStream, TokenTree};
use syn::punctuated::Punctuated;
use syn::visit::{self, Visit};
use syn::{Expr, Pat, Token};

use super::evaluate::{HOLE, Scope, arguments_of};
use super::modules::{Crate, is_for_tests, segments_of};
use super::sql_text;

#[derive(Default)]
pub struct Findings {
    pub strings: BTreeSet<FoundString>,
    /// Describes each place whose SQL could not be worked out.
    pub untraced: Vec<String>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct FoundString {
    pub file: String,
    pub text: String,
    /// Whether it was traced to a call of sqlx, and so is SQL whatever it looks like.
    pub is_sent: bool,
    /// The names that `named!` binds for it, in order.
    pub parameters: Vec<String>,
}

impl FoundString {
    pub fn describe(&self) -> String {
        format!("{}: {}", self.file, sql_text::excerpt(&self.text))
    }
}

/// The functions that hand one of their parameters to `named!`, each with the names that it binds there.
type Binders = BTreeMap<String, Vec<String>>;

pub fn find(source: &Crate) -> Findings {
    // The first search serves only to learn of these functions, so that the second knows them at every call.
    let mut binders = Binders::new();
    search(source, &mut binders);
    search(source, &mut binders)
}

fn search(source: &Crate, binders: &mut Binders) -> Findings {
    let (mut findings, mut in_macros) = (Findings::default(), Vec::new());
    for module in source.modules.values() {
        let (scope, function) = (Scope::new(source, module), String::new());
        let mut finder =
            Finder { scope, function, binders, findings: &mut findings, in_macros: &mut in_macros };
        module.items.iter().for_each(|item| finder.visit_item(item));
    }
    for (file, text) in in_macros.iter().filter(|(_, text)| sql_text::holds_sql(text)) {
        if !findings.strings.iter().any(|found| found.text.contains(text)) {
            findings
                .untraced
                .push(format!("{file}: a macro that cannot be expanded has {}", sql_text::excerpt(text)));
        }
    }
    let sent = BTreeSet::from_iter(findings.strings.iter().filter(|it| it.is_sent).map(|it| it.text.clone()));
    findings.strings.retain(|found| found.is_sent || !sent.contains(&found.text));
    findings
}

struct Finder<'a> {
    scope: Scope<'a>,
    /// The name of the function that is being read, for reports.
    function: String,
    binders: &'a mut Binders,
    findings: &'a mut Findings,
    /// The string literals in the definitions of macros, each after its file. Some expansion must account for each.
    in_macros: &'a mut Vec<(String, String)>,
}

impl Finder<'_> {
    fn add(&mut self, texts: Vec<String>, is_sent: bool, parameters: &[String]) {
        for text in texts {
            let file = self.scope.module.file.clone();
            self.findings.strings.insert(FoundString {
                file,
                text,
                is_sent,
                parameters: parameters.to_vec(),
            });
        }
    }

    fn add_sent(&mut self, statement: Option<&Expr>, parameters: &[String]) {
        match statement.and_then(|statement| self.scope.evaluate(statement)) {
            Some(texts) if texts == [HOLE] && !parameters.is_empty() => {
                self.binders.insert(self.function.clone(), parameters.to_vec());
            }
            Some(texts) => self.add(texts, true, parameters),
            None => self.add_untraced(),
        }
    }

    /// If `function` is among the binders, notes the statements that are passed to it, with the names that it binds.
    fn add_passed_to(&mut self, function: &syn::Ident, arguments: &Punctuated<Expr, Token![,]>) {
        if let Some(parameters) = self.binders.get(&function.to_string()).cloned() {
            let texts = arguments.iter().filter_map(|argument| self.scope.evaluate(argument)).flatten();
            self.add(texts.filter(|text| sql_text::holds_sql(text)).collect(), true, &parameters);
        }
    }

    fn add_untraced(&mut self) {
        let (file, function) = (&self.scope.module.file, &self.function);
        self.findings
            .untraced
            .push(format!("{file}: a statement in `{function}` cannot be traced to its text"));
    }

    /// Makes holes of the variables that `visit` meets. A parameter counts as traced, since the strings that are passed
    /// to it are found in the callers.
    fn bind_as_parameters(&mut self, visit: impl FnOnce(&mut Self)) {
        let outer = self.scope.locals.len();
        visit(self);
        self.scope.locals[outer..].iter_mut().for_each(|(_, values)| *values = Some(vec![HOLE.to_owned()]));
    }

    /// Binds the variables of a pattern. What is unpacked from a parameter counts as a parameter too.
    fn unpack(&mut self, value: &Expr, pattern: &Pat) {
        if self.scope.evaluate(value).is_some_and(|values| values == [HOLE]) {
            self.bind_as_parameters(|finder| finder.visit_pat(pattern));
        } else {
            self.visit_pat(pattern);
        }
    }

    /// Forgets afterwards the local variables that `visit` has met.
    fn scoped(&mut self, visit: impl FnOnce(&mut Self)) {
        let outer = self.scope.locals.len();
        visit(self);
        self.scope.locals.truncate(outer);
    }
}

impl Visit<'_> for Finder<'_> {
    fn visit_expr(&mut self, expression: &Expr) {
        if matches!(expression, Expr::Lit(_) | Expr::Path(_)) {
            self.add(self.scope.evaluate(expression).unwrap_or_default(), false, &[]);
        }
        visit::visit_expr(self, expression);
    }

    fn visit_expr_call(&mut self, call: &syn::ExprCall) {
        if let Expr::Path(function) = &*call.func
            && let [.., name] = &segments_of(&function.path)[..]
            && (["query_as", "query_scalar", "raw_sql"].iter().any(|start| name.starts_with(start))
                || name.starts_with("query") && function.path.segments[0].ident == "sqlx")
        {
            self.add_sent(call.args.first(), &[]);
        }
        if let Expr::Path(function) = &*call.func {
            self.add_passed_to(&function.path.segments.last().unwrap().ident, &call.args);
        }
        visit::visit_expr_call(self, call);
    }

    fn visit_expr_method_call(&mut self, call: &syn::ExprMethodCall) {
        if call.method == "begin_with" {
            self.add_sent(call.args.first(), &[]);
        }
        self.add_passed_to(&call.method, &call.args);
        visit::visit_expr_method_call(self, call);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        let Some(arguments) = arguments_of(call) else {
            if ["sqlx :: query", "sqlx :: raw_sql", "named !"]
                .iter()
                .any(|it| call.tokens.to_string().contains(it))
            {
                self.add_untraced();
            }
            return self.add(literals_in(call.tokens.clone()), false, &[]);
        };
        if call.path.segments.last().is_some_and(|last| last.ident == "named") {
            let parameters = Vec::from_iter(arguments.iter().filter_map(assigned_name));
            self.add_sent(arguments.get(1), &parameters);
        }
        let whole =
            self.scope.evaluate(&Expr::Macro(syn::ExprMacro { attrs: Vec::new(), mac: call.clone() }));
        // The arguments of a macro that makes a string are only pieces of it, unless they had to be left out as holes.
        for argument in &arguments {
            if whole.is_none() || self.scope.evaluate(argument).is_none() {
                self.visit_expr(argument);
            }
        }
        self.add(whole.unwrap_or_default(), false, &[]);
    }

    fn visit_item_macro(&mut self, item: &syn::ItemMacro) {
        if item.ident.is_none() {
            return self.visit_macro(&item.mac);
        }
        let file = &self.scope.module.file;
        self.in_macros
            .extend(literals_in(item.mac.tokens.clone()).into_iter().map(|text| (file.clone(), text)));
    }

    /// A string constant is taken where it is used, since only that shows whether it is a whole statement or a piece.
    fn visit_item_const(&mut self, item: &syn::ItemConst) {
        if self.scope.evaluate(&item.expr).is_none() {
            self.visit_expr(&item.expr);
        }
    }

    fn visit_local(&mut self, local: &syn::Local) {
        let values = local.init.as_ref().and_then(|init| self.scope.evaluate(&init.expr));
        local.init.iter().for_each(|init| self.visit_local_init(init));
        let pattern = if let Pat::Type(typed) = &local.pat { &*typed.pat } else { &local.pat };
        match pattern {
            Pat::Ident(name) => {
                // More text may be appended to a mutable string.
                let rest = if name.mutability.is_some() { HOLE } else { "" };
                let values = values.map(|values| values.into_iter().map(|text| text + rest).collect());
                self.scope.locals.push((name.ident.to_string(), values));
            }
            other => self.visit_pat(other),
        }
    }

    fn visit_pat_ident(&mut self, name: &syn::PatIdent) {
        self.scope.locals.push((name.ident.to_string(), None));
    }

    fn visit_signature(&mut self, signature: &syn::Signature) {
        self.function = signature.ident.to_string();
        self.bind_as_parameters(|finder| visit::visit_signature(finder, signature));
    }

    fn visit_item_fn(&mut self, function: &syn::ItemFn) {
        self.scoped(|finder| visit::visit_item_fn(finder, function));
    }

    fn visit_impl_item_fn(&mut self, method: &syn::ImplItemFn) {
        if !is_for_tests(&method.attrs) {
            self.scoped(|finder| visit::visit_impl_item_fn(finder, method));
        }
    }

    fn visit_trait_item_fn(&mut self, method: &syn::TraitItemFn) {
        self.scoped(|finder| visit::visit_trait_item_fn(finder, method));
    }

    fn visit_block(&mut self, block: &syn::Block) {
        self.scoped(|finder| visit::visit_block(finder, block));
    }

    fn visit_expr_match(&mut self, choice: &syn::ExprMatch) {
        self.visit_expr(&choice.expr);
        for arm in &choice.arms {
            self.scoped(|finder| {
                finder.unpack(&choice.expr, &arm.pat);
                arm.guard.iter().for_each(|(_, guard)| finder.visit_expr(guard));
                finder.visit_expr(&arm.body);
            });
        }
    }

    fn visit_expr_let(&mut self, condition: &syn::ExprLet) {
        self.visit_expr(&condition.expr);
        self.unpack(&condition.expr, &condition.pat);
    }

    fn visit_expr_closure(&mut self, closure: &syn::ExprClosure) {
        self.scoped(|finder| visit::visit_expr_closure(finder, closure));
    }

    /// The strings in attributes are documentation and names.
    fn visit_attribute(&mut self, _: &syn::Attribute) {}
}

/// The `name` of a macro's argument `name = value`.
fn assigned_name(argument: &Expr) -> Option<String> {
    let Expr::Assign(assignment) = argument else { return None };
    let Expr::Path(name) = &*assignment.left else { return None };
    name.path.get_ident().map(ToString::to_string)
}

fn literals_in(tokens: TokenStream) -> Vec<String> {
    let literals = |token| match token {
        TokenTree::Group(group) => literals_in(group.stream()),
        other => Vec::from_iter(syn::parse2::<syn::LitStr>(other.into()).map(|literal| literal.value())),
    };
    tokens.into_iter().flat_map(literals).collect()
}
