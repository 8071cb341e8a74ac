//! Works out, without running it, which strings an expression can give.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};
use regex::Regex;
use syn::punctuated::Punctuated;
use syn::{Expr, Lit, Stmt, Token};

use super::modules::{Crate, Module, segments_of};

/// Stands in a string for a part that is known only when the program runs.
pub const HOLE: &str = "{…}";

/// Every string that an expression can give, or `None` if that cannot be worked out.
pub type Values = Option<Vec<String>>;

/// The place of an expression: its module, and the local variables that it can see.
pub struct Scope<'a> {
    source: &'a Crate,
    pub module: &'a Module,
    /// A later variable hides an earlier one of the same name.
    pub locals: Vec<(String, Values)>,
}

impl<'a> Scope<'a> {
    pub fn new(source: &'a Crate, module: &'a Module) -> Self {
        Self { source, module, locals: Vec::new() }
    }

    pub fn evaluate(&self, expression: &Expr) -> Values {
        match expression {
            Expr::Lit(literal) => match &literal.lit {
                Lit::Str(text) => Some(vec![text.value()]),
                Lit::Int(number) => Some(vec![number.base10_digits().to_owned()]),
                _ => None,
            },
            Expr::Path(path) => self.variable(&segments_of(&path.path)),
            Expr::Macro(call) => self.macro_call(&call.mac),
            Expr::Paren(inner) => self.evaluate(&inner.expr),
            Expr::Reference(inner) => self.evaluate(&inner.expr),
            Expr::Block(inner) => self.block(&inner.block),
            Expr::If(choice) => {
                any_of([self.block(&choice.then_branch), self.evaluate(&choice.else_branch.as_ref()?.1)])
            }
            Expr::Match(choice) => any_of(choice.arms.iter().map(|arm| self.evaluate(&arm.body))),
            Expr::Call(call) => match &*call.func {
                Expr::Path(function) if function.path.segments.last()?.ident == "AssertSqlSafe" => {
                    self.evaluate(call.args.first()?)
                }
                _ => None,
            },
            Expr::MethodCall(call)
                if ["into", "as_str", "to_owned", "clone"].iter().any(|name| call.method == name) =>
            {
                self.evaluate(&call.receiver)
            }
            _ => None,
        }
    }

    fn block(&self, block: &syn::Block) -> Values {
        match &block.stmts[..] {
            [Stmt::Expr(value, None)] => self.evaluate(value),
            [Stmt::Macro(value)] => self.macro_call(&value.mac),
            _ => None,
        }
    }

    /// Evaluates a local variable or a constant. `Type::NAME` may be any associated constant of that name.
    fn variable(&self, path: &[String]) -> Values {
        if let Some((_, values)) = self.locals.iter().rfind(|(name, _)| std::slice::from_ref(name) == path) {
            return values.clone();
        }
        let named = |module: &'a Module, constants: &'a [(String, Expr)], name: &str| {
            // A constant that only passes on another of its name adds no value, and would be evaluated without end.
            let passes_on = |value: &Expr| matches!(value, Expr::Path(it) if segments_of(&it.path).ends_with(&[name.into()]));
            let values = constants.iter().filter(|(it, value)| it == name && !passes_on(value));
            Vec::from_iter(values.map(|(_, value)| Scope::new(self.source, module).evaluate(value)))
        };
        let defined = self.source.definition(self.module, path);
        let mut values =
            defined.map_or(Vec::new(), |(module, name)| named(module, &module.names.constants, &name));
        if let ([], [_, .., name]) = (&values[..], path) {
            let modules = self.source.modules.values();
            values.extend(modules.flat_map(|module| named(module, &module.names.associated_constants, name)));
        }
        any_of(values)
    }

    fn macro_call(&self, call: &syn::Macro) -> Values {
        if call.path.is_ident("concat") {
            return joined(arguments_of(call)?.iter().map(|part| self.evaluate(part)));
        }
        if call.path.is_ident("format") {
            return self.format(&arguments_of(call)?);
        }
        let (module, name) = self.source.definition(self.module, &segments_of(&call.path))?;
        self.evaluate(&syn::parse2(expand(module.names.macros.get(&name)?, &call.tokens)?).ok()?)
    }

    /// Fills in those arguments of `format!` that can be worked out, and leaves a [`HOLE`] for each other one.
    fn format(&self, arguments: &[Expr]) -> Values {
        static PART: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"\{\{|\}\}|\{([^}]*)\}|[^{}]+").unwrap());
        let template = self.evaluate(arguments.first()?)?.pop()?;
        let mut positional = arguments[1..].iter();
        let by_name = |name: &str| {
            arguments.iter().find_map(|argument| match argument {
                Expr::Assign(it) if matches!(&*it.left, Expr::Path(left) if left.path.is_ident(name)) => {
                    Some(&*it.right)
                }
                _ => None,
            })
        };
        joined(PART.captures_iter(&template).map(|part| {
            let values = match part.get(1).map(|inside| inside.as_str()) {
                None => Some(vec![part[0].replace("{{", "{").replace("}}", "}")]),
                Some(inside) if inside.is_empty() || inside.starts_with(':') => {
                    positional.next().filter(|_| inside.is_empty()).and_then(|value| self.evaluate(value))
                }
                Some(name) => {
                    by_name(name).map_or_else(|| self.variable(&[name.to_owned()]), |it| self.evaluate(it))
                }
            };
            values.or(Some(vec![HOLE.to_owned()]))
        }))
    }
}

fn any_of(choices: impl IntoIterator<Item = Values>) -> Values {
    let choices: Vec<Vec<String>> = choices.into_iter().collect::<Option<_>>()?;
    Some(choices.concat()).filter(|values| !values.is_empty())
}

/// Every way to pick one value of each part and write them one after the other.
fn joined(parts: impl IntoIterator<Item = Values>) -> Values {
    parts.into_iter().try_fold(vec![String::new()], |starts, part| {
        let part = part?;
        Some(starts.iter().flat_map(|start| part.iter().map(move |end| format!("{start}{end}"))).collect())
    })
}

/// `None` unless the macro is called with expressions between commas.
pub fn arguments_of(call: &syn::Macro) -> Option<Vec<Expr>> {
    call.parse_body_with(Punctuated::<Expr, Token![,]>::parse_terminated).ok().map(Vec::from_iter)
}

/// Expands a `macro_rules!` by its first rule that fits. A rule must consist of parameters and fixed words between
/// commas, with no repetition.
fn expand(rules: &TokenStream, arguments: &TokenStream) -> Option<TokenStream> {
    let arguments = between_commas(arguments.clone());
    // A rule is its pattern, the two characters of `=>`, its body, and a semicolon.
    Vec::from_iter(rules.clone()).chunks(5).find_map(|rule| {
        let [TokenTree::Group(pattern), _, _, TokenTree::Group(body), ..] = rule else { return None };
        let (pattern, mut bound) = (between_commas(pattern.stream()), BTreeMap::new());
        for (part, argument) in pattern.iter().zip(&arguments) {
            match (&part[..], &argument[..]) {
                ([TokenTree::Ident(word)], [TokenTree::Ident(given)]) if word == given => {}
                ([_dollar, TokenTree::Ident(name), _colon, _kind], _) => {
                    let value = Group::new(Delimiter::Parenthesis, argument.iter().cloned().collect());
                    bound.insert(name.to_string(), value);
                }
                _ => return None,
            }
        }
        (pattern.len() == arguments.len()).then(|| substitute(body.stream(), &bound))
    })
}

fn between_commas(tokens: TokenStream) -> Vec<Vec<TokenTree>> {
    let tokens = Vec::from_iter(tokens);
    let parts = tokens.split(|token| matches!(token, TokenTree::Punct(mark) if mark.as_char() == ','));
    parts.filter(|part| !part.is_empty()).map(<[_]>::to_vec).collect()
}

fn substitute(body: TokenStream, bound: &BTreeMap<String, Group>) -> TokenStream {
    let (mut tokens, mut result) = (body.into_iter(), TokenStream::new());
    while let Some(token) = tokens.next() {
        result.extend(match token {
            TokenTree::Group(group) => {
                Some(Group::new(group.delimiter(), substitute(group.stream(), bound)).into())
            }
            // `$crate` is not bound, and so becomes `crate`.
            TokenTree::Punct(mark) if mark.as_char() == '$' => {
                tokens.next().map(|name| bound.get(&name.to_string()).cloned().map_or(name, TokenTree::Group))
            }
            other => Some(other),
        });
    }
    result
}

/// The value of `FORMAT` in `src/db/hosts.rs`.
pub fn format_version(source: &Crate) -> String {
    let hosts = source.modules.values().find(|module| module.path == ["db", "hosts"]).unwrap();
    Scope::new(source, hosts).variable(&["FORMAT".to_owned()]).expect("db::hosts::FORMAT").remove(0)
}
