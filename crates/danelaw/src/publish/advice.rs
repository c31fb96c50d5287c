//! What to do about each kind of failure.

use danelaw_dnssec::Code;

/// What the operator of a service, or whoever ran the lookup, can do about a reason with this code.
pub fn advice(code: Code) -> &'static str {
    use Code::*;
    match code {
        UnsignedDelegation | OptOut => "Sign the zone, and have its DS record published.",
        UnsupportedAlgorithm | UnsupportedDigest | WeakKey => {
            "Roll the zone to algorithm 13, with a DS record of digest type 2."
        }
        NegativeAnchor | NoAnchor => "Check the trust anchors, and the domains that are set to be insecure.",
        Nsec3Iterations => "Sign the zone again, with no extra NSEC3 iterations.",
        SignatureMissing | SignatureInvalid | ProofMissing | ProofInvalid | WrongSigner => {
            "Sign the zone again, and check that every name server has that copy. If they have, something on the path \
             changes their replies."
        }
        SignatureExpired => "Sign the zone again, and check that the signer runs and that this host's clock is right.",
        SignatureNotYetValid => "Check the clocks of the signer and of this host.",
        KeyMissing => "Publish the key that the DS record names, or have the DS record corrected at the registrar.",
        WorkLimit | QueryLimit => "Give the zone fewer keys, signatures, aliases or name servers in other zones.",
        ForwarderStripsSignatures => "Use a forwarder that passes DNSSEC records on, or none.",
        Intercepted => "Use another network, or a forwarder over TLS.",
        Timeout => "Check that the server runs and that no firewall drops the traffic. Many networks block port 25.",
        NetworkError => "Check this host's network, its firewall, and the settings of any forwarder.",
        NoRoute => "Check this host's network and its firewall.",
        ServerFailure => "Check that each name server in the delegation has the zone loaded.",
        NoServers => "Give the zone's name servers public addresses, and correct the delegation at the registrar.",
        AliasLimit => "Point the alias at the name that has the records.",
        UnsupportedType => "Ask for the records that these belong to.",
        NotRecorded => "Record it again, with what is missing.",
        NoService => "Check the name. If the domain should offer the service, publish its SRV or MX records.",
        NoAddress => "Publish an address for the host, or remove the record that names it.",
        BadHostName => "Give the host a name of letters, digits and hyphens.",
        NoTlsa | NoUsableTlsa | DaneRequired => "Publish a signed 3 1 1 record for the host and port.",
        NotTried => "Publish fewer hosts for the service.",
        TlsaMismatch => {
            "Deploy the full chain that the TLSA records are for, or publish a record for the server's key."
        }
        NameMismatch => "Get a certificate for the host's name.",
        CertificateExpired | CertificateRevoked => "Renew the certificate, and reload the server.",
        CertificateNotYetValid => "Check this host's clock, and the certificate's dates.",
        UntrustedIssuer => "Send the full chain from a public CA, or publish a 3 1 1 record in a signed zone.",
        CertificateInvalid => "Have the certificate issued again, without that fault.",
        HandshakeSignature => "Check that the server's private key belongs to its certificate.",
        PlanExpired => "Look the service up again.",
        ConnectionFailed => "Start the server or open its port, or remove the record that leads there.",
        TlsNotOffered => "Switch STARTTLS on at the server. If it is on, look for a firewall that removes it.",
        TlsUnavailable => "Look in the server's log: it may be unable to read its certificate or key.",
        ServiceRefused => "Ask the server's operator why it turns this client away, or try from another address.",
        PlaintextInjected => "Look for a proxy or an attacker on the path: no sound server sends that.",
        ProtocolError => "Check that this port speaks that protocol, and try again later.",
        TlsIncompatible => "Give the server TLS 1.2 or 1.3, with AES-GCM or ChaCha20 and a common kind of key.",
        HandshakeFailed => "Look in the server's log for its side of the handshake.",
        TransportUnsupported => "Check the service with a client that speaks its transport.",
        AuthenticationRequired => "Publish signed TLSA records, or an MTA-STS policy in the mode enforce.",
        MxNotListed => {
            "Add the host to the MTA-STS policy and change the id in its TXT record, or remove the MX record."
        }
        StsFetchFailed => {
            "Serve the policy at https://mta-sts.DOMAIN/.well-known/mta-sts.txt, as text/plain and without a redirect."
        }
        StsHostUntrusted => {
            "Give mta-sts.DOMAIN a current certificate for that name from a public CA, with its full chain."
        }
        StsPolicyInvalid => "Correct the MTA-STS record or policy, and then change the id in the record.",
        StsStoreFailed => "Check the store that this sender keeps its MTA-STS policies in.",
        _ => "Check the target and the settings.",
    }
}
