//! Why a request was refused, for the code that must tell refusals of one kind apart.
//!
//! A feature gives an error its reason, and nothing changes it on the way out. Each protocol maps it once, at the edge.

/// The header by which a reply shows [`Reason::NothingDone`].
pub const NOTHING_DONE_HEADER: &str = "x-nothing-done";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    /// The caller's certificate gets no identity, or its holder is suspended.
    Rejected(Rejection),
    /// The token is unknown, expired, revoked or for another server, or its server token is wrong.
    InactiveToken,
    /// The token is live, but does not cover what the resource server asked about.
    InsufficientToken,
    QuotaSpent,
    /// The server was too busy to start on the request, which may therefore be sent again.
    NothingDone,
    /// A token request is refused because of its entry at this index.
    EntryRefused(u16),
    /// This and the next three are the errors of an OAuth token request that have names of their own.
    InvalidScope,
    InvalidAuthorizationDetails,
    InvalidTarget,
    UnsupportedGrantType,
}

/// Why a certificate gets no identity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rejection {
    Malformed,
    Untrusted,
    Expired,
    NotYetValid,
    WrongPurpose,
    Revoked,
    Suspended,
    NoCrl,
    OutsideDomain,
    NoClass,
    NoAddress,
    Delegated,
}

impl Rejection {
    /// Its name in logs and metrics.
    pub fn label(self) -> &'static str {
        match self {
            Self::Malformed => "malformed",
            Self::Untrusted => "untrusted",
            Self::Expired => "expired",
            Self::NotYetValid => "not_yet_valid",
            Self::WrongPurpose => "wrong_purpose",
            Self::Revoked => "revoked",
            Self::Suspended => "suspended",
            Self::NoCrl => "no_crl",
            Self::OutsideDomain => "outside_domain",
            Self::NoClass => "no_class",
            Self::NoAddress => "no_address",
            Self::Delegated => "delegated",
        }
    }
}
