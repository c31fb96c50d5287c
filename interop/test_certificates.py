"""Our records against ldns-dane's, and our verdicts against OpenSSL's."""

import itertools
import unittest
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from harness import sandbox
from interop import servers, world
from interop.certificates import CA, P521, RSA, Certificate, bundle, issue

HOST = "mail.example.test"
NAMED = f"subjectAltName=DNS:{HOST}"
COMBINATIONS = [" ".join(numbers) for numbers in itertools.product("0123", "01", "012")]
COMPARED = ["0 0 1", "0 1 1", "1 1 1", "2 0 0", "2 0 1", "2 1 0", "2 1 1", "3 0 2", "3 1 1"]
UNFIT_ISSUERS = {
    "not a CA": ["basicConstraints=CA:FALSE"],
    "without keyCertSign": [CA, "keyUsage=digitalSignature"],
    "for clients": [CA, "extendedKeyUsage=clientAuth"],
    "for other names": [CA, "nameConstraints=permitted;DNS:other.test"],
}


@dataclass(frozen=True)
class Chain:
    title: str
    leaf: Certificate
    issuer: Certificate
    root: Certificate
    sent: tuple[Certificate, ...]
    compared: Sequence[str] = tuple(COMPARED)


@dataclass(frozen=True)
class Case:
    chain: str
    parameters: str
    subject: str
    we_accept: bool


# Where the two may differ, and why. Each must still be needed.
DIFFERENCES: dict[str, Callable[[Case], bool]] = {
    "RFC 7671 5.2.1: under selector 1 only the anchor's key is vouched for, so the rest of it is not checked": (
        lambda it: it.we_accept and it.parameters.startswith("2 1") and it.chain.startswith(f"{it.subject} ")
    ),
    "RFC 7671 5.2.1: under selector 0 the whole anchor binds, its dates too; OpenSSL checks only a root's": (
        lambda it: not it.we_accept and it.parameters.startswith("2 0") and it.chain == f"{it.subject} expired"
    ),
    "RFC 5280 4.1.2.1 and 4.2.1.9: a PKIX path need not start from a v1 or a CA certificate": (
        lambda it: (
            not it.we_accept and it.parameters[0] in "01" and it.chain in ("leaf of version 1", "leaf that is a CA")
        )
    ),
    "RFC 6125 6.4.3: a client may, but need not, match a wildcard inside a label": (
        lambda it: not it.we_accept and it.chain == "leaf with a partial wildcard"
    ),
    "RFC 5280 6.1.5: a path that requires a policy and has none is invalid; OpenSSL checks that only if asked": (
        lambda it: not it.we_accept and it.chain == "a required policy"
    ),
    "RFC 6125 6.4.4: outside mail, a common name does not count beside a URI-ID": (
        lambda it: not it.we_accept and it.chain == "a common name beside a URI"
    ),
}


def chains(folder: Path) -> Iterator[Chain]:
    root = issue(folder, "Root", CA)
    issuer = issue(folder, "Issuer", CA, issuer=root)
    sound, stranger = issue(folder, "Server", NAMED, issuer=issuer), issue(folder, "Stranger", CA)
    orders = {"in order": (issuer, root), "shuffled": (root, stranger, issuer), "no root": (issuer,), "alone": ()}
    yield from (Chain(title, sound, issuer, root, sent) for title, sent in orders.items())
    leaves = {
        "with an RSA key": issue(folder, "Server", NAMED, issuer=issuer, key_type=RSA),
        "that has expired": issue(folder, "Server", NAMED, issuer=issuer, days=-1),
        "for another name": issue(folder, HOST, "subjectAltName=DNS:other.test", issuer=issuer),
        "with a wildcard": issue(folder, "Server", "subjectAltName=DNS:*.example.test", issuer=issuer),
        "with a partial wildcard": issue(folder, "Server", "subjectAltName=DNS:m*.example.test", issuer=issuer),
        "with only a common name": issue(folder, HOST, "basicConstraints=CA:FALSE", issuer=issuer),
        "of version 1": issue(folder, HOST, issuer=issuer),
        "that is a CA": issue(folder, "Server", NAMED, CA, issuer=issuer),
        "for clients": issue(folder, "Server", NAMED, "extendedKeyUsage=clientAuth", issuer=issuer),
        "with an unknown critical extension": issue(folder, "Server", NAMED, "1.2.3=critical,DER:0500", issuer=issuer),
        "from another issuer": issue(folder, "Server", NAMED, issuer=stranger),
    }
    yield from (Chain(f"leaf {title}", leaf, issuer, root, (issuer, root)) for title, leaf in leaves.items())
    issuers = {title: issue(folder, "Issuer", *it, issuer=root) for title, it in UNFIT_ISSUERS.items()}
    for title, unfit in {**issuers, "expired": issue(folder, "Issuer", CA, issuer=root, days=-1)}.items():
        yield Chain(f"issuer {title}", issue(folder, "Server", NAMED, issuer=unfit), unfit, root, (unfit, root))
    roots = {"too short": issue(folder, "Root", f"{CA},pathlen:0"), "expired": issue(folder, "Root", CA, days=-1)}
    for title, unfit in roots.items():
        below = issue(folder, "Issuer", CA, issuer=unfit)
        yield Chain(f"root {title}", issue(folder, "Server", NAMED, issuer=below), below, unfit, (below, unfit))


def private_chains(folder: Path) -> Iterator[Chain]:
    """What private CAs issue. Only DANE-TA follows RFC 5280 here; PKIX has the narrower profile of the Web."""
    root = issue(folder, "Root", CA)

    def chain(title: str, issuer: Certificate, leaf: Certificate, *others: Certificate) -> Chain:
        return Chain(title, leaf, issuer, root, (*others, issuer, root), ("2 0 1",))

    acme, mail = "\n[acme]\nO=Acme", f"/CN={HOST}/emailAddress=a@example"
    for title, (of_issuer, subject, *of_leaf) in {
        "a directory name that is permitted": (f"nameConstraints=permitted;dirName:acme{acme}", "/O=ACME/CN=a", NAMED),
        "a directory name that is not": (f"nameConstraints=permitted;dirName:acme{acme}", "/O=Other/CN=a", NAMED),
        "a mail address that is permitted": ("nameConstraints=permitted;email:example.test", f"{mail}.test"),
        "a mail address that is not": ("nameConstraints=permitted;email:example.test", f"{mail}.org"),
        "the same beside a DNS name": ("nameConstraints=permitted;email:example.test", f"{mail}.org", NAMED),
        "a URI that is permitted": ("nameConstraints=permitted;URI:.example.test", "a", f"{NAMED},URI:ldap://{HOST}"),
        "a URI that is not": ("nameConstraints=permitted;URI:.example.test", "a", f"{NAMED},URI:ldap://a.test"),
        "an address that is excluded": ("nameConstraints=excluded;IP:10.0.0.0/255.0.0.0", "a", f"{NAMED},IP:10.1.1.1"),
        "version 1 under constraints": ("nameConstraints=permitted;DNS:example.test", HOST),
        "critical policies": ("certificatePolicies=critical,1.2.3\ninhibitAnyPolicy=critical,0", "a", NAMED),
        "a ban on policy mapping": ("policyConstraints=critical,inhibitPolicyMapping:0", "a", NAMED),
        "a required policy": ("policyConstraints=critical,requireExplicitPolicy:0", "a", NAMED),
        "a key usage for TLS": ("", "a", NAMED, "keyUsage=digitalSignature"),
        "a key usage that is not": ("", "a", NAMED, "keyUsage=keyCertSign"),
        "a padded length in its names": ("", HOST, f"subjectAltName=DER:300d82810a{b'other.test'.hex()}"),
        "a common name beside a URI": ("", HOST, "subjectAltName=URI:sip:other.test"),
    }.items():
        issuer = issue(folder, "Issuer", CA, of_issuer, issuer=root)
        yield chain(title, issuer, issue(folder, subject, *of_leaf, issuer=issuer))
    issuer = issue(folder, "Our Issuer", f"{CA},pathlen:0", issuer=root)
    respelled = issue(folder, "our  ISSUER", CA, key_of=issuer, string_types="MASK:0x800")
    yield chain("a respelled issuer", issuer, issue(folder, "a", NAMED, issuer=respelled))
    yield chain("a BMPString", issuer, issue(folder, HOST, issuer=issuer, string_types="MASK:0x800"))
    rollover = issue(folder, "Our Issuer", CA, issuer=issuer)
    yield chain("a rollover", issuer, issue(folder, "a", NAMED, issuer=rollover), rollover)
    expired = issue(folder, "Our Issuer", CA, issuer=root, key_of=issuer, days=-1)
    yield chain("an expired copy of the issuer", issuer, issue(folder, HOST, issuer=issuer), expired)
    issuer = issue(folder, "Issuer", CA, issuer=root, key_type=P521, digest="sha512")
    for digest in ("sha256", "sha384", "sha512"):
        yield chain(f"P-521 with {digest}", issuer, issue(folder, "a", NAMED, issuer=issuer, digest=digest))


def verdicts(chain: Chain, folder: Path) -> Iterator[tuple[Case, bool]]:
    """Each record on this chain, with whether OpenSSL accepts it."""
    others = ["-cert_chain", bundle(folder, *chain.sent)] if chain.sent else []
    file = bundle(folder, chain.leaf, *chain.sent)
    with servers.openssl(world.SPARE_PORT, chain.leaf, *map(str, others)):
        for parameters, subject in itertools.product(chain.compared, ("leaf", "issuer", "root")):
            record, root = getattr(chain, subject).tlsa(parameters), chain.root.path
            ours = sandbox.attempt(
                world.BINARY, "verify", "--chain", file, "--tlsa", record, "--name", HOST, "--ca-file", root
            )
            dane = ["-dane_tlsa_domain", HOST, "-dane_tlsa_rrdata", record, "-dane_ee_no_namechecks"]
            # OpenSSL would take an unsent DANE-TA anchor from its own roots, which RFC 7671 5.2.2 leaves open.
            trust = ["-CAfile", str(root)] if parameters[0] in "01" else ["-no-CAfile"]
            client = ["s_client", "-connect", f"{servers.ADDRESS}:{world.SPARE_PORT}", "-verify_return_error"]
            theirs = sandbox.attempt("openssl", *client, "-no-CApath", "-no-CAstore", *trust, *dane)
            assert ours.returncode in (0, 1) and "CONNECTED" in theirs.stdout, ours.stderr + theirs.stderr
            yield Case(chain.title, parameters, subject, ours.returncode == 0), theirs.returncode == 0


class Certificates(unittest.TestCase):
    def test_tlsa_agrees_with_ldns_dane_for_every_combination(self) -> None:
        here = world.current()
        for parameters in COMBINATIONS:
            subject = here.ca if parameters[0] in "02" else here.server
            theirs = sandbox.run(
                "ldns-dane", "-n", "-s", "-c", subject.path, "create", HOST, 25, *parameters.split()
            ).split()
            ours = sandbox.run(world.BINARY, "tlsa", here.chain, "--params", parameters, "--host", HOST, "--port", 25)
            self.assertEqual(ours.split(), [theirs[0], *theirs[2:]])

    def test_verdicts_agree_with_openssl_or_an_rfc_explains_why_not(self) -> None:
        folder = world.current().folder
        compared = [it for chain in (*chains(folder), *private_chains(folder)) for it in verdicts(chain, folder)]
        differing = [case for case, they_accept in compared if case.we_accept != they_accept]
        self.assertEqual([it for it in differing if not any(applies(it) for applies in DIFFERENCES.values())], [])
        counts = {why: sum(map(applies, differing)) for why, applies in DIFFERENCES.items()}
        print(f"\n{len(compared)} verdicts, {sum(it for _, it in compared)} accepted by OpenSSL; differences: {counts}")
        self.assertNotIn(0, counts.values())
