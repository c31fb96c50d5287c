"""danelaw behind another resolver, and other programs behind danelaw."""

import unittest

from harness import dns, sandbox
from interop import world

FORWARDER, LISTENER = "127.0.2.1", "127.0.2.53"
STATUSES = {"nsec3-8": "secure", "unsigned": "insecure", "stripped": "bogus"}


def serve(address: str = LISTENER, port: int = 53) -> sandbox.Daemon:
    options = dns.danelaw_options(world.current().folder)
    return sandbox.Daemon([world.BINARY, "serve", "--listen", f"{address}:{port}", *options], LISTENER, port)


class Resolvers(unittest.TestCase):
    def test_lookups_through_a_non_validating_unbound_over_udp_tls_and_https(self) -> None:
        here = world.current()
        tls = [f"interface: {FORWARDER}@853", f"tls-service-key: {here.server.key}", f"tls-service-pem: {here.chain}"]
        tls += [f"interface: {FORWARDER}@443", 'http-endpoint: "/query"']
        command = dns.unbound_command(here.folder, FORWARDER, 'module-config: "iterator"', *tls)

        def status(label: str, forward: str) -> str:
            _, lookup = here.danelaw("resolve", f"_25._tcp.mail.{label}.test", "TLSA", "--forward", forward)
            return str(lookup["status"])

        with sandbox.Daemon(command, FORWARDER, 53, 443, 853):
            for forward in (FORWARDER, f"tls://{FORWARDER}#nsec-8.test", f"https://{FORWARDER}/query#nsec-8.test"):
                self.assertEqual({label: status(label, forward) for label in STATUSES}, STATUSES)
            for wrong in ("tls://{}#other.test", "https://{}/query#other.test", "https://{}/other#nsec-8.test"):
                self.assertEqual(status("nsec3-8", wrong.format(FORWARDER)), "indeterminate")
            world.use_as_system_resolver(self, FORWARDER)
            self.assertEqual(status("nsec3-8", "system"), "secure")
            # The built-in root servers cannot be reached from here, so the default falls back.
            sandbox.run(world.BINARY, "plan", "imap:nsec-8.test", "--anchor", here.folder / "root.anchor")

    def test_a_zone_signed_with_ed448(self) -> None:
        cases = [("a.wild", "A", "secure"), ("none", "A", "secure"), ("mail", "TXT", "secure"), ("", "MX", "bogus")]
        for label, rtype, status in cases:
            _, lookup = world.current().danelaw("resolve", f"{label}.ed448.test".lstrip("."), rtype)
            self.assertEqual(lookup["status"], status, lookup)

    def test_dig_against_serve(self) -> None:
        cases = {
            "mail.nsec-8.test +dnssec": r"(?s)status: NOERROR.*flags: qr rd ra ad;.*127\.0\.0\.1.*RRSIG",
            "a.wild.nsec3-13.test +tcp": r"(?s)status: NOERROR.*flags: qr rd ra ad;.*192\.0\.2\.1",
            "none.nsec-13.test +noadflag": r"(?s)status: NXDOMAIN.*flags: qr rd ra;.*SOA",
            "mail.unsigned.test +dnssec": r"(?s)status: NOERROR.*flags: qr rd ra;",
            "_25._tcp.mail.stripped.test TLSA": r"(?s)status: SERVFAIL.*EDE: 10",
            "_25._tcp.mail.stripped.test TLSA +cd": r"(?s)status: NOERROR.*flags: qr rd ra cd;.*3 1 1",
            "nsec-8.test DNSKEY +dnssec +bufsize=512": r"(?s)Truncated, retrying in TCP mode.*status: NOERROR",
            "version.bind TXT CH": r"status: REFUSED",
        }
        for address in (LISTENER, "0.0.0.0"):
            daemon = serve(address, 5300)
            for question, expected in cases.items():
                with self.subTest(question, address=address):
                    self.assertRegex(sandbox.run("dig", f"@{LISTENER}", "-p", 5300, *question.split()), expected)
            self.assertEqual(daemon.stop(), 0)

    def test_posttls_finger_verifies_dane_with_serve_as_its_only_resolver(self) -> None:
        world.use_as_system_resolver(self, LISTENER)
        with serve():
            for label, expected in (("nsec3-13", "Verified TLS connection"), ("swapped", "Untrusted TLS connection")):
                done = sandbox.attempt("posttls-finger", "-c", "-l", "dane", f"{label}.test")
                self.assertIn(expected, done.stdout + done.stderr)
