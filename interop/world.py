"""The tree and the servers that every test shares."""

import json
import unittest
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness import dns, sandbox
from interop import servers
from interop.certificates import CA, RSA, Certificate, bundle, issue
from interop.zones import NSEC, NSEC3, Zone, publish_tree

BINARY = sandbox.built("debug/danelaw")
PORTS = {
    "imap": 143,
    "imaps": 993,
    "pop3": 110,
    "pop3s": 995,
    "sieve": 4190,
    "lmtp": 24,
    "submission": 587,
    "submissions": 465,
    "xmpp-client": 5222,
    "xmpps-client": 5223,
    "xmpp-server": 5269,
    "ldap": 389,
}
SPARE_PORT, RSA_PORT = 4433, 4434
SOUND = {"nsec-8": (8, NSEC), "nsec-13": (13, NSEC), "nsec3-8": (8, NSEC3), "nsec3-13": (13, NSEC3)}
BROKEN = ("swapped", "stripped", "removed", "unsigned")
DOMAINS = [f"{label}.test" for label in (*SOUND, *BROKEN, "anchored", "starttls-first")]


@dataclass(frozen=True)
class World:
    folder: Path
    ca: Certificate
    server: Certificate
    chain: Path
    rsa_server: Certificate

    def danelaw(self, *words: sandbox.Word, stdin: str = "") -> tuple[int, Any]:
        """The exit code and the first line of JSON."""
        options = [*dns.danelaw_options(self.folder), "--ca-file", str(self.ca.path), "--json"]
        done = sandbox.attempt(BINARY, *words, *options, stdin=stdin)
        assert done.stdout, done.stderr
        return done.returncode, json.loads(done.stdout.splitlines()[0])


_current: list[World] = []


def current() -> World:
    return _current[0]


def use_as_system_resolver(test: unittest.TestCase, address: str) -> None:
    """Until the test ends. The mount is seen only inside the suite's namespace."""
    settings = sandbox.write(current().folder / "resolv.conf", f"nameserver {address}\noptions trust-ad\n")
    sandbox.run("mount", "--bind", settings, "/etc/resolv.conf")
    test.addCleanup(sandbox.run, "umount", "/etc/resolv.conf")


@contextmanager
def running() -> Iterator[None]:
    """The servers are not stopped one by one: they end with the namespace."""
    with sandbox.scratch() as name:
        folder = Path(name)
        ca = issue(folder, "Interop CA", CA)
        names = ",".join(f"DNS:{domain},DNS:mail.{domain}" for domain in DOMAINS)
        server = issue(folder, "Interop server", f"subjectAltName={names}", issuer=ca)
        world = World(folder, ca, server, bundle(folder, server, ca), issue(folder, "RSA server", key_type=RSA))
        publish_tree(folder, zones(world))
        daemons = dns.start_nsd(folder)
        daemons.append(servers.prosody(folder / "prosody", world.chain, server.key, DOMAINS))
        for start in (servers.dovecot, servers.postfix, servers.slapd):
            daemons.append(start(folder / start.__name__, world.chain, server.key))
        _current.append(world)
        yield


def zones(world: World) -> list[Zone]:
    def records(tlsa: str, preferred: tuple[str, ...] = ("imaps", "xmpps-client")) -> str:
        lines = ["@ MX 10 mail", "mail A 127.0.0.1", "alias CNAME mail", "*.wild A 192.0.2.1"]
        lines += [f"_{it}._tcp SRV {5 if it in preferred else 10} 0 {port} mail" for it, port in PORTS.items()]
        lines += [f"_{port}._tcp.mail TLSA {tlsa}" for port in (*PORTS.values(), 25, 2525, SPARE_PORT)]
        lines += [f"_{RSA_PORT}._tcp.mail TLSA {world.rsa_server.tlsa('3 1 1')}"]
        return "\n".join(lines)

    own, address = records(world.server.tlsa("3 1 1")), "127.0.1.3"
    return [
        *(Zone(f"{label}.test.", address, own, *signing) for label, signing in SOUND.items()),
        Zone("ed448.test.", address, own, 16, NSEC3, remove=r"\tRRSIG\tMX "),
        Zone("starttls-first.test.", address, records(world.server.tlsa("3 1 1"), ("imap", "xmpp-client"))),
        Zone("anchored.test.", address, records(world.ca.tlsa("2 0 1"))),
        Zone("swapped.test.", address, records(issue(world.folder, "Former server").tlsa("3 1 1"))),
        Zone("stripped.test.", address, own, remove=r"\tRRSIG\tTLSA "),
        Zone("removed.test.", address, own, remove=r"\t(RRSIG\t)?TLSA\s"),
        Zone("unsigned.test.", address, own, algorithm=None),
    ]
