"""DANE to real mail, chat and directory servers."""

import unittest

from harness import dns, sandbox
from interop import servers, world
from interop.certificates import P521, RSA, Certificate, issue

SPARE = f"mail.nsec-13.test:{world.SPARE_PORT}"


class Services(unittest.TestCase):
    def outcome(self, target: str, *options: str) -> tuple[int, str, str | None]:
        """The exit code, the verdict, and the reason of the first attempt or else of its endpoint."""
        code, report = world.current().danelaw("check", target, *options)
        self.assertTrue(report["endpoints"], report)
        endpoint = report["endpoints"][0]
        reason = (endpoint["attempts"] or [endpoint])[0]["reason"]
        return code, report["verdict"], reason and reason["code"]

    def test_imap_and_xmpp_under_each_algorithm_and_denial(self) -> None:
        for target in (f"{service}:{label}.test" for service in ("imap", "xmpp-client") for label in world.SOUND):
            with self.subTest(target):
                self.assertEqual(self.outcome(target), (0, "dane", None))

    def test_every_protocol_under_dane_ee_and_dane_ta(self) -> None:
        for target in (f"{it}:{label}.test" for it in (*world.PORTS, "smtp") for label in ("nsec3-13", "anchored")):
            with self.subTest(target):
                self.assertEqual(self.outcome(target), (0, "dane", None))

    def test_both_imap_services_and_both_xmpp_services_as_one(self) -> None:
        cases = {
            "imaps+imap:nsec-13.test": ["imaps", "imap"],
            "imaps+imap:starttls-first.test": ["imap", "imaps"],
            "xmpp:nsec-13.test": ["xmpps-client", "xmpp-client"],
            "xmpp:starttls-first.test": ["xmpp-client", "xmpps-client"],
        }
        for target, services in cases.items():
            code, report = world.current().danelaw("check", target)
            self.assertEqual((code, [endpoint["service"] for endpoint in report["endpoints"]]), (0, services), report)

    def test_each_attack_is_refused_for_its_own_reason(self) -> None:
        reasons = {"swapped": "tlsa-mismatch", "stripped": "signature-missing", "removed": "proof-invalid"}
        for service, label in ((it, label) for it in ("imap", "xmpp-client", "smtp") for label in reasons):
            with self.subTest(service=service, zone=label):
                self.assertEqual(self.outcome(f"{service}:{label}.test"), (1, "failed", reasons[label]))

    def test_an_unsigned_zone_gets_pkix_or_opportunistic_tls(self) -> None:
        self.assertEqual(self.outcome("imap:unsigned.test"), (3, "pkix", None))
        self.assertEqual(self.outcome("smtp:unsigned.test"), (3, "unauthenticated", None))

    def test_a_mail_server_without_starttls_is_used_only_where_dns_allows(self) -> None:
        self.assertEqual(self.outcome("smtp:nsec-13.test:2525"), (1, "failed", "tls-not-offered"))
        self.assertEqual(self.outcome("smtp:unsigned.test:2525"), (3, "cleartext", "tls-not-offered"))

    def test_connect_pipes_a_session(self) -> None:
        options = dns.danelaw_options(world.current().folder)
        said = sandbox.run(world.BINARY, "connect", "imap:nsec-8.test", *options, stdin="a NOOP\r\nb LOGOUT\r\n")
        self.assertRegex(said, r"(?s)a OK.*b OK")

    def test_a_raw_public_key_and_the_way_back_to_a_certificate(self) -> None:
        with servers.gnutls_with_raw_key(world.SPARE_PORT, world.current().server):
            self.assertEqual(self.outcome(SPARE, "--raw-public-keys"), (0, "dane", None))
            self.assertEqual(self.outcome(SPARE)[:2], (4, "failed"))
        self.assertEqual(self.outcome("imap:nsec-13.test", "--raw-public-keys"), (0, "dane", None))

    def test_old_tls_is_not_called_a_mismatch(self) -> None:
        for options in (["-tls1_1", "-cipher", "ALL:@SECLEVEL=0"], ["-tls1_2", "-cipher", "ECDHE-ECDSA-AES128-SHA"]):
            with self.subTest(options), servers.openssl(world.SPARE_PORT, world.current().server, *options):
                self.assertEqual(self.outcome(SPARE), (4, "failed", "tls-incompatible"))

    def test_a_server_that_wants_a_client_certificate_is_not_called_old(self) -> None:
        with servers.openssl(world.SPARE_PORT, world.current().server, "-tls1_2", "-Verify", "1"):
            _, report = world.current().danelaw("check", SPARE)
        self.assertIn("asked for a client certificate", report["endpoints"][0]["attempts"][0]["reason"]["message"])

    def test_servers_with_rare_keys(self) -> None:
        folder = world.current().folder
        compressed = issue(folder, "Compressed")
        sandbox.write(compressed.key, sandbox.run("openssl", "ec", "-in", compressed.key, "-conv_form", "compressed"))
        cases: list[tuple[Certificate, tuple[int, str, str | None]]] = [
            (issue(folder, "P-521", key_type=P521), (3, "unauthenticated", None)),
            (issue(folder, "Compressed", key_of=compressed), (4, "failed", "tls-incompatible")),
        ]
        for certificate, expected in cases:
            with self.subTest(expected), servers.openssl(world.SPARE_PORT, certificate):
                target = f"smtp:[mail.unsigned.test]:{world.SPARE_PORT}"
                self.assertEqual(self.outcome(target, "--starttls", "none"), expected)

    def test_a_second_certificate_with_an_rsa_key_is_found(self) -> None:
        rsa = issue(world.current().folder, "RSA server", key_type=RSA)
        with servers.openssl(world.SPARE_PORT, world.current().server, "-dcert", rsa.path, "-dkey", rsa.key):
            code, report = world.current().danelaw("check", SPARE)
        self.assertEqual((code, [finding["code"] for finding in report["findings"]]), (0, ["key-kind-unmatched"]))

    def test_an_unpublished_p521_certificate_is_found_beside_a_published_rsa_one(self) -> None:
        here = world.current()
        p521 = issue(here.folder, "P-521 server", key_type=P521)
        with servers.openssl(world.RSA_PORT, here.rsa_server, "-dcert", p521.path, "-dkey", p521.key):
            _, report = here.danelaw("check", f"mail.nsec-13.test:{world.RSA_PORT}")
        self.assertEqual([finding["severity"] for finding in report["findings"]], ["error"])
        self.assertIn(p521.tlsa("3 1 1"), report["findings"][0]["message"])
