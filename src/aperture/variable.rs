//! The variables that a condition can test.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::error::closest_match;
use super::facts::NameFields;
use super::value::Type;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Variable {
    Api,
    Method,
    Scope,
    Environment,
    Body(Box<str>),
    Time,
    Ip,
    TokensPerDay,
    Country,
    Region,
    City,
    Timezone,
    Latitude,
    Longitude,
    Class,
    Subject(Attribute),
    Issuer(Attribute),
    Groups,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Attribute {
    Cn,
    O,
    Ou,
    C,
    St,
    Gn,
    Sn,
    Title,
    Email,
}

/// Every variable but `body.KEY`.
pub static NAMED: [(&str, Variable); 29] = [
    ("api", Variable::Api),
    ("method", Variable::Method),
    ("scope", Variable::Scope),
    ("environment", Variable::Environment),
    ("time", Variable::Time),
    ("ip", Variable::Ip),
    ("tokens_per_day", Variable::TokensPerDay),
    ("country", Variable::Country),
    ("region", Variable::Region),
    ("city", Variable::City),
    ("timezone", Variable::Timezone),
    ("latitude", Variable::Latitude),
    ("longitude", Variable::Longitude),
    ("groups", Variable::Groups),
    ("cert.class", Variable::Class),
    ("cert.cn", Variable::Subject(Attribute::Cn)),
    ("cert.o", Variable::Subject(Attribute::O)),
    ("cert.ou", Variable::Subject(Attribute::Ou)),
    ("cert.c", Variable::Subject(Attribute::C)),
    ("cert.st", Variable::Subject(Attribute::St)),
    ("cert.gn", Variable::Subject(Attribute::Gn)),
    ("cert.sn", Variable::Subject(Attribute::Sn)),
    ("cert.title", Variable::Subject(Attribute::Title)),
    ("cert.issuer.cn", Variable::Issuer(Attribute::Cn)),
    ("cert.issuer.o", Variable::Issuer(Attribute::O)),
    ("cert.issuer.ou", Variable::Issuer(Attribute::Ou)),
    ("cert.issuer.c", Variable::Issuer(Attribute::C)),
    ("cert.issuer.st", Variable::Issuer(Attribute::St)),
    ("cert.issuer.email", Variable::Issuer(Attribute::Email)),
];

impl Variable {
    pub fn named(name: &str) -> Option<Self> {
        match name.split_once('.') {
            Some((body, key)) if body.eq_ignore_ascii_case("body") && !key.is_empty() => {
                Some(Self::Body(key.into()))
            }
            _ => NAMED.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, v)| v.clone()),
        }
    }

    /// Returns the variable's name that `name` is most likely a typo for.
    pub fn closest_match(name: &str) -> Option<&'static str> {
        closest_match(name, NAMED.iter().map(|(known, _)| *known))
    }

    /// The variable's type when no `::TYPE` is written.
    pub fn default_type(&self) -> Type {
        match self {
            Self::Body(_) => Type::Json,
            Self::Time => Type::Time,
            Self::Ip => Type::Ip,
            Self::TokensPerDay | Self::Latitude | Self::Longitude | Self::Class => Type::Number,
            _ => Type::String,
        }
    }

    pub fn can_be(&self, kind: Type) -> bool {
        match self {
            Self::Body(_) => true,
            Self::Time => matches!(kind, Type::Time | Type::Day | Type::Date),
            _ => kind == self.default_type(),
        }
    }

    pub fn ignores_case(&self) -> bool {
        matches!(
            self,
            Self::Method | Self::Country | Self::Region | Self::City | Self::Timezone | Self::Groups
        )
    }

    pub fn is_of_certificate(&self) -> bool {
        matches!(self, Self::Class | Self::Subject(_) | Self::Issuer(_))
    }

    pub fn is_location(&self) -> bool {
        matches!(
            self,
            Self::Country | Self::Region | Self::City | Self::Timezone | Self::Latitude | Self::Longitude
        )
    }
}

impl fmt::Display for Variable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Body(key) => write!(f, "body.{key}"),
            _ => f.write_str(NAMED.iter().find(|(_, known)| known == self).map_or("", |(name, _)| name)),
        }
    }
}

impl Attribute {
    pub fn of(self, name: &NameFields) -> Option<&[String]> {
        match self {
            Self::Cn => &name.cn,
            Self::O => &name.o,
            Self::Ou => &name.ou,
            Self::C => &name.c,
            Self::St => &name.st,
            Self::Gn => &name.gn,
            Self::Sn => &name.sn,
            Self::Title => &name.title,
            Self::Email => &name.email,
        }
        .as_deref()
    }

    pub fn set(self, name: &mut NameFields, values: Vec<String>) {
        let field = match self {
            Self::Cn => &mut name.cn,
            Self::O => &mut name.o,
            Self::Ou => &mut name.ou,
            Self::C => &mut name.c,
            Self::St => &mut name.st,
            Self::Gn => &mut name.gn,
            Self::Sn => &mut name.sn,
            Self::Title => &mut name.title,
            Self::Email => &mut name.email,
        };
        *field = Some(values);
    }
}
