"""The C library, its examples and its contract."""

import re
import subprocess
import unittest

from harness import sandbox
from interop import bindings, servers, world

SPARE = f"mail.nsec-13.test:{world.SPARE_PORT}"
CLIENTS = [("examples/openssl_client.c", "openssl"), ("examples/gnutls_client.c", "gnutls")]


def lab_options() -> dict[str, str]:
    here = world.current()
    files = {"anchor": here.folder / "root.anchor", "root-hints": here.folder / "root.hints", "ca-file": here.ca.path}
    return {"allow-local": "yes", **{name: str(path) for name, path in files.items()}}


class C(unittest.TestCase):
    def run_program(
        self, source: tuple[str, ...], *arguments: sandbox.Word, options: dict[str, str] | None = None
    ) -> subprocess.CompletedProcess[str]:
        settings = [f"{name}={value}" for name, value in (options or lab_options()).items()]
        done = sandbox.attempt(bindings.compiled(*source), *arguments, *settings)
        self.assertNotRegex(done.stderr, "Sanitizer|runtime error")
        return done

    def test_the_header_is_current_and_the_library_has_its_soname(self) -> None:
        sandbox.run("cbindgen", "--verify", "--output", bindings.C / "include/danelaw.h", bindings.C)
        self.assertIn("[libdanelaw.so.0]", sandbox.run("readelf", "-d", bindings.prefix() / "lib/libdanelaw.so"))

    def test_both_clients_authenticate_postfix_and_dovecot_and_refuse_each_attack(self) -> None:
        for client, service in ((it, service) for it in CLIENTS for service in ("smtp", "imap", "submissions")):
            with self.subTest(client=client, service=service):
                for label in ("nsec-13", "anchored"):
                    done = self.run_program(client, f"{service}:{label}.test")
                    self.assertEqual((done.returncode, ": dane," in done.stdout), (0, True), done.stderr)
                for label, cause in (("swapped", "no TLSA record matches"), ("stripped", "no signature")):
                    done = self.run_program(client, f"{service}:{label}.test")
                    self.assertEqual((done.returncode, done.stdout), (1, ""))
                    self.assertIn(cause, done.stderr)

    def test_openssl_reaches_a_server_with_only_cbc_suites_and_gnutls_one_with_a_raw_key(self) -> None:
        server = world.current().server
        with servers.openssl(world.SPARE_PORT, server, "-tls1_2", "-cipher", "ECDHE-ECDSA-AES128-SHA"):
            self.assertIn("dane, with ECDHE-ECDSA-AES128-SHA\n", self.run_program(CLIENTS[0], SPARE).stdout)
        with servers.gnutls_with_raw_key(world.SPARE_PORT, server):
            self.assertIn("dane, by its key", self.run_program(CLIENTS[1], SPARE).stdout)

    def test_the_poll_loop_plans_several_targets(self) -> None:
        done = self.run_program(("examples/poll_loop.c",), "smtp:nsec-8.test", "imap:unsigned.test", "imap:test")
        expected = [
            "imap:test: no-service",
            "imap:unsigned.test: pkix at mail.unsigned.test:143",
            "smtp:nsec-8.test: dane at mail.nsec-8.test:25",
        ]
        self.assertEqual((done.returncode, sorted(done.stdout.splitlines())), (0, expected))

    def test_misuse_cancelling_and_fork_go_as_the_header_says(self) -> None:
        chain, name = world.current().folder / "rfc9102", "mail.nsec-13.test"
        world.current().danelaw("resolve", name, "--export-chain", chain)
        done = self.run_program(("tests/contract.c",), "imap:nsec-13.test", name, chain)
        self.assertEqual(done.returncode, 0, done.stderr)

    def test_every_service_of_the_demo_gets_the_commands_verdict(self) -> None:
        with bindings.showcase() as showcase:
            self.assertEqual(len(showcase.exit_codes), 15)
            for target in showcase.exit_codes:
                done = self.run_program(CLIENTS[0], target, options=showcase.options)
                verdict = re.search(r": (\w+)", done.stdout)
                self.assertEqual(
                    verdict[1] if verdict else "failed", showcase.command("check", target)["verdict"], target
                )
