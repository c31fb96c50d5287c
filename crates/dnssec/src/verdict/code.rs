//! The stable names of reasons. Every layer shares them, so that a program matches on one list.

macro_rules! codes {
    ($($(#[$doc:meta])* $variant:ident = $text:literal $(, ede $ede:literal)?;)*) => {
        /// The kind of a [`Reason`](crate::Reason).
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Code {
            $($(#[$doc])* $variant,)*
        }

        impl Code {
            /// Every code.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The name that JSON and captures use.
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)*
                }
            }

            /// The extended DNS error (RFC 8914), where one fits.
            pub fn ede(self) -> Option<u16> {
                match self {
                    $(Self::$variant => None$(.or(Some($ede)))?,)*
                }
            }
        }
    };
}

codes! {
    /// The parent proves that the zone has no DS record.
    UnsignedDelegation = "unsigned-delegation";
    /// The name lies in an NSEC3 opt-out span.
    OptOut = "opt-out";
    /// Every DS record names a signing algorithm that is unsupported or switched off.
    UnsupportedAlgorithm = "unsupported-algorithm", ede 1;
    /// Every DS record with a supported algorithm has an unsupported digest.
    UnsupportedDigest = "unsupported-digest", ede 2;
    /// A negative trust anchor covers the name.
    NegativeAnchor = "negative-anchor";
    /// No trust anchor covers the name.
    NoAnchor = "no-anchor";
    /// Only an RSA key of under 1023 bits signed the data.
    WeakKey = "weak-key", ede 1;
    /// The zone's NSEC3 iteration count is above the limit.
    Nsec3Iterations = "nsec3-iterations", ede 27;

    /// Data in a signed zone has no signature.
    SignatureMissing = "signature-missing", ede 10;
    /// A signature does not verify, or does not fit its RRset.
    SignatureInvalid = "signature-invalid", ede 6;
    /// A signature has expired.
    SignatureExpired = "signature-expired", ede 7;
    /// A signature is not yet valid.
    SignatureNotYetValid = "signature-not-yet-valid", ede 8;
    /// The signer is not a zone that holds the name.
    WrongSigner = "wrong-signer", ede 6;
    /// The zone has no usable key that a signature, DS record or anchor names.
    KeyMissing = "key-missing", ede 9;
    /// A denial or a wildcard answer lacks its NSEC or NSEC3 proof.
    ProofMissing = "proof-missing", ede 12;
    /// The NSEC or NSEC3 records contradict what they should prove.
    ProofInvalid = "proof-invalid", ede 6;
    /// Validation would take more signature checks or hashes than the limit.
    WorkLimit = "work-limit", ede 6;
    /// A forwarder removes DNSSEC records.
    ForwarderStripsSignatures = "forwarder-strips-signatures", ede 10;
    /// Something other than a root server answers at a root server's address.
    Intercepted = "intercepted", ede 23;

    /// No reply came in time.
    Timeout = "timeout", ede 22;
    /// The network refused to carry the query, or TLS or HTTP to a forwarder failed.
    NetworkError = "network-error", ede 23;
    /// The servers answered with errors or malformed messages, or do not serve the zone.
    ServerFailure = "server-failure", ede 22;
    /// No name server of the zone has an address that may be asked.
    NoServers = "no-servers", ede 22;
    /// The lookup would take more queries than the limit.
    QueryLimit = "query-limit", ede 0;
    /// The aliases form a loop, are too many, or lead to a name that is too long.
    AliasLimit = "alias-limit", ede 0;
    /// Records of this type cannot be validated on their own.
    UnsupportedType = "unsupported-type", ede 21;
    /// The capture or chain lacks something that is needed.
    NotRecorded = "not-recorded", ede 5;

    /// The domain does not offer the service.
    NoService = "no-service";
    /// The host has no address.
    NoAddress = "no-address";
    /// The host's name cannot be used in TLS or to form a TLSA name.
    BadHostName = "bad-host-name";
    /// There is provably no TLSA record.
    NoTlsa = "no-tlsa";
    /// There are TLSA records, but none is usable.
    NoUsableTlsa = "no-usable-tlsa";
    /// Policy demands DANE, which this endpoint does not offer.
    DaneRequired = "dane-required";
    /// The endpoint lies beyond the limit on endpoints of one service, or the caller left it out.
    NotTried = "not-tried";

    /// No TLSA record matches the server's certificates.
    TlsaMismatch = "tlsa-mismatch";
    /// The certificate is not for any of the reference names, or a TLS config was used for another host.
    NameMismatch = "name-mismatch";
    /// A certificate has expired.
    CertificateExpired = "certificate-expired";
    /// A certificate is not yet valid.
    CertificateNotYetValid = "certificate-not-yet-valid";
    /// A certificate has been revoked.
    CertificateRevoked = "certificate-revoked";
    /// The chain does not lead to a trusted issuer.
    UntrustedIssuer = "untrusted-issuer";
    /// A certificate is malformed or breaks a constraint, or the search for a path takes too much work.
    CertificateInvalid = "certificate-invalid";
    /// The server did not prove that it holds the certificate's key.
    HandshakeSignature = "handshake-signature";
    /// The DNS data behind the plan has expired.
    PlanExpired = "plan-expired";

    /// The connection could not be made, or broke.
    ConnectionFailed = "connection-failed";
    /// This host has no route for the address family.
    NoRoute = "no-route";
    /// The server does not offer STARTTLS, or refused it.
    TlsNotOffered = "tls-not-offered";
    /// The server offers STARTTLS, but says that it cannot start it just now.
    TlsUnavailable = "tls-unavailable";
    /// The mail server turned the client away for good.
    ServiceRefused = "service-refused";
    /// The server sent plaintext between its go-ahead and the handshake.
    PlaintextInjected = "plaintext-injected";
    /// The server does not speak the expected protocol, or turned the client away for now.
    ProtocolError = "protocol-error";
    /// Client and server share no TLS version, cipher suite or key type.
    TlsIncompatible = "tls-incompatible";
    /// The TLS handshake failed for another cause.
    HandshakeFailed = "handshake-failed";
    /// The service needs DTLS or SCTP, which are not offered.
    TransportUnsupported = "transport-unsupported";
    /// The target or the client's settings cannot be used.
    BadInput = "bad-input";

    /// Policy demands an authenticated server, which this endpoint does not offer.
    AuthenticationRequired = "authentication-required";
    /// The domain's MTA-STS policy does not list the host.
    MxNotListed = "mx-not-listed";
    /// The MTA-STS policy could not be fetched.
    StsFetchFailed = "sts-fetch-failed";
    /// The certificate of the MTA-STS policy's host was refused.
    StsHostUntrusted = "sts-host-untrusted";
    /// The MTA-STS record or policy is malformed.
    StsPolicyInvalid = "sts-policy-invalid";
    /// The store of MTA-STS policies cannot be read, so a policy may be missed.
    StsStoreFailed = "sts-store-failed";
}

impl Code {
    /// The code with this name.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|code| code.as_str() == name)
    }

    /// Whether trying again can help without anyone changing records, certificates or settings.
    pub fn is_transient(self) -> bool {
        use Code::*;
        matches!(
            self,
            Timeout
                | NetworkError
                | ServerFailure
                | NoServers
                | QueryLimit
                | Intercepted
                | PlanExpired
                | ConnectionFailed
                | NoRoute
                | TlsUnavailable
                | ProtocolError
                | HandshakeFailed
                | StsFetchFailed
                | StsStoreFailed
        )
    }
}

impl core::fmt::Display for Code {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str(self.as_str())
    }
}
