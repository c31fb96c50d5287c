"""A whole rollover with BIND and Postfix, and the metrics with Prometheus's own checker."""

import re
import time
import unittest
from collections.abc import Callable

from harness import dns, sandbox
from interop import servers, world
from interop.certificates import P256, RSA, Certificate, issue

BIND, POSTFIX, RESOLVER = "127.0.3.1", "127.0.3.2", "127.0.3.3"
HOST, TARGET = "mx.rolled.test", "smtp:rolled.test"
OWNER = f"_25._tcp.{HOST}."
TWO_TTLS = 2


def wait_until(holds: Callable[[], bool]) -> None:
    deadline = time.monotonic() + sandbox.START_TIMEOUT
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.2)


def ask_bind(name: str, rtype: str, *options: str) -> str:
    return sandbox.run("dig", f"@{BIND}", "+noall", "+answer", "+nosplit", name, rtype, *options)


class Rollover(unittest.TestCase):
    def setUp(self) -> None:
        folder = world.current().folder
        self.home = folder / "rollover"
        self.rsa, self.old, self.new = (issue(folder, HOST, key_type=kind) for kind in (RSA, P256, P256))
        for address in (BIND, POSTFIX):
            sandbox.run("ip", "address", "add", address, "dev", "lo")
        records = f"rolled.test. MX 0 {HOST}.\n{HOST}. A {POSTFIX}\n"
        records += "".join(f"{OWNER} TLSA {it.tlsa('3 1 1')}\n" for it in (self.rsa, self.old))
        self.enterContext(servers.bind_as_root(self.home, BIND, records))
        names = (OWNER, f"{HOST}.", "rolled.test.", "ns.", ".")
        wait_until(lambda: all("RRSIG" in ask_bind(name, "NSEC", "+dnssec") for name in names))
        sandbox.write(self.home / "root.anchor", ask_bind(".", "DNSKEY"))
        self.options = dns.danelaw_options(self.home)
        serve = [str(world.BINARY), "serve", "--listen", f"{RESOLVER}:53", *self.options]
        self.enterContext(sandbox.Daemon(serve, RESOLVER, 53))
        world.use_as_system_resolver(self, RESOLVER)
        for name, identity in (("rsa.pem", self.rsa), ("ecdsa.pem", self.old)):
            self.install(name, identity)
        servers.postfix(self.home / "postfix", self.home / "ecdsa.pem", self.home / "rsa.pem", POSTFIX)

    def install(self, name: str, identity: Certificate) -> None:
        sandbox.write(self.home / name, identity.key.read_text() + identity.path.read_text())

    def rollover(self, option: str) -> tuple[int, str]:
        files = ["--current", str(self.old.path), "--next", str(self.new.path)]
        done = sandbox.attempt(world.BINARY, "rollover", TARGET, *files, option, *self.options)
        return done.returncode, done.stdout

    def update(self, *expected: Certificate) -> None:
        code, commands = self.rollover("--nsupdate")
        self.assertEqual(code, 0)
        sandbox.run("nsupdate", stdin=f"server {BIND}\n{commands}")
        published = {line.split(None, 4)[4].lower() for line in ask_bind(OWNER, "TLSA").splitlines()}
        self.assertEqual(published, {it.tlsa("3 1 1") for it in expected})

    def assert_verified(self) -> None:
        for kind in ("RSA", "ECDSA"):
            only = ["-p", "<=TLSv1.2", "-g", "high", "-o", f"tls_high_cipherlist=ECDHE+a{kind}"]
            done = sandbox.attempt("posttls-finger", "-c", "-l", "dane-only", *only, "rolled.test")
            self.assertRegex(done.stdout + done.stderr, f"Verified TLS connection.*ECDHE-{kind}")

    def test_postfix_with_two_keys_is_verified_at_every_step(self) -> None:
        self.assert_verified()
        self.assertEqual(self.rollover("--is-safe")[0], 1)
        self.update(self.rsa, self.old, self.new)
        self.assert_verified()
        time.sleep(TWO_TTLS)
        self.assertEqual(self.rollover("--is-safe")[0], 0)
        self.assertEqual(self.rollover("--nsupdate"), (1, ""))
        self.install("ecdsa.pem", self.new)
        sandbox.run("postfix", "-c", self.home / "postfix", "reload")
        wait_until(lambda: self.new.tlsa("3 1 1") in sandbox.run(world.BINARY, "tlsa", "--from", TARGET, *self.options))
        self.assert_verified()
        self.update(self.rsa, self.new)
        self.assert_verified()
        time.sleep(TWO_TTLS)
        self.assert_verified()


class Monitoring(unittest.TestCase):
    def test_promtool_accepts_the_metrics_and_the_alert_rules_which_the_manual_covers(self) -> None:
        options = [*dns.danelaw_options(world.current().folder), "--prometheus", "-"]
        metrics = sandbox.attempt(world.BINARY, "check", "smtp:nsec-8.test", "smtp:swapped.test", "?", *options).stdout
        sandbox.run("promtool", "check", "metrics", stdin=metrics)
        docs = sandbox.REPOSITORY / "docs"
        sandbox.run("promtool", "check", "rules", docs / "alerts.yml")
        families = {line.split()[2] for line in metrics.splitlines() if line.startswith("# TYPE")}
        for page, is_complete in (("monitoring.md", True), ("alerts.yml", False)):
            named = set(re.findall(r"danelaw_\w+", (docs / page).read_text()))
            self.assertEqual(named, families if is_complete else named & families)
