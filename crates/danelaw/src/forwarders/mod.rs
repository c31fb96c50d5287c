//! Forwarders that are asked over a connection. They plug into the resolver, which knows no TLS.

mod pipeline;
pub(crate) mod tls;
