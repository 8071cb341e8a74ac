//! From a verified certificate chain to a caller.
