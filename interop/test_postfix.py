"""A real Postfix that sends mail, with `danelaw serve` as its only resolver and policy map."""

import re
import smtplib
import time
import unittest
import urllib.request
from contextlib import ExitStack
from pathlib import Path

from harness import dns, policy_host, sandbox
from interop import servers, world
from interop.certificates import bundle, issue
from interop.zones import Zone, publish, publish_tree

MANUAL = (sandbox.REPOSITORY / "docs/postfix.md").read_text()
UNIT = sandbox.REPOSITORY / "dist/danelaw.service"
NAME_SERVER, RECEIVER, POLICY_HOST = "127.0.4.3", "127.0.4.10", "127.0.4.80"
ANNOUNCED = '_mta-sts TXT "v=STSv1; id=1"'
HOSTS = f"@ MX 10 mx\nmx A {RECEIVER}\nmta-sts A {POLICY_HOST}\n"
LABELS = ("dane", "sts", "plain", "wrong-key", "unlisted", "forged")


class Postfix(unittest.TestCase):
    def setUp(self) -> None:
        self.stack = self.enterContext(ExitStack())
        self.folder = Path(self.stack.enter_context(sandbox.scratch()))
        self.ca = world.current().ca
        names = ",".join(f"DNS:mx.{label}.test,DNS:mta-sts.{label}.test" for label in LABELS)
        server = issue(self.folder, "Receiver", f"subjectAltName={names}", issuer=self.ca)
        chain = bundle(self.folder, server, self.ca)
        own, other = (f"_25._tcp.mx TLSA {it.tlsa('3 1 1')}\n" for it in (server, world.current().server))
        zones = [
            Zone("dane.test.", NAME_SERVER, HOSTS + own),
            Zone("sts.test.", NAME_SERVER, HOSTS + ANNOUNCED, algorithm=None),
            Zone("plain.test.", NAME_SERVER, HOSTS, algorithm=None),
            # MTA-STS would accept each of these two.
            Zone("wrong-key.test.", NAME_SERVER, HOSTS + other + ANNOUNCED),
            Zone("forged.test.", NAME_SERVER, HOSTS + own + ANNOUNCED, remove=r"\tRRSIG\tTLSA "),
            Zone("unlisted.test.", NAME_SERVER, HOSTS + ANNOUNCED, algorithm=None),
        ]
        publish_tree(self.folder, zones, "127.0.4")
        self.name_servers = dns.start_nsd(self.folder)
        self.stack.callback(lambda: [daemon.stop() for daemon in self.name_servers])

        def policy_of(domain: str) -> str:
            return policy_host.enforce("mx.elsewhere.test" if domain == "unlisted.test" else f"mx.{domain}")

        self.stack.enter_context(policy_host.serving(POLICY_HOST, chain, server.key, policy_of))
        world.use_as_system_resolver(self, "127.0.0.1")
        [settings] = re.findall(r"(?s)```ini\n(.*?)```", MANUAL)
        settings = settings.replace("/etc/ssl/certs/ca-certificates.crt", str(self.ca.path))
        servers.postfix(self.folder / "receiver", chain, server.key, RECEIVER)
        servers.sending_postfix(self.folder / "sender", settings)
        for name in ("receiver", "sender"):
            self.stack.callback(sandbox.run, "postfix", "-c", self.folder / name, "stop")

    def serve(self, *options: str) -> sandbox.Daemon:
        """The unit's own command, as a user without privileges but the unit's one."""
        state = self.folder / "state"
        state.mkdir(mode=0o777, exist_ok=True)
        state.chmod(0o777)
        [command] = re.findall(r"(?m)^ExecStart=\S+ (.*)$", UNIT.read_text().replace("\\\n", ""))
        user = ["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups"]
        user += ["--inh-caps=+net_bind_service", "--ambient-caps=+net_bind_service"]
        binary = self.folder / "danelaw"
        sandbox.run("install", world.BINARY, binary)
        words = [*command.replace("${STATE_DIRECTORY}", str(state)).split(), *dns.danelaw_options(self.folder)]
        return sandbox.Daemon([*user, binary, *words, "--ca-file", self.ca.path, *options], "127.0.0.1", 53, 8461)

    def send(self, recipient: str) -> str:
        """What the sender logs from then until it has sent or deferred the message."""
        log = self.folder / "sender" / "log"
        start = len(log.read_text())
        with smtplib.SMTP(servers.SENDER, 2526, "client.test") as smtp:
            smtp.sendmail("bob@sender.test", recipient, f"Subject: for {recipient}\n\nHello.")
        deadline = time.monotonic() + 60
        while not re.search(f"to=<{recipient}>.*status=", logged := log.read_text()[start:]):
            self.assertLess(time.monotonic(), deadline, logged)
            time.sleep(0.05)
        return logged

    def received(self) -> list[str]:
        return sorted(re.findall(r"Subject: for (\S+)", "".join(servers.queued(self.folder / "receiver"))))

    def test_it_delivers_under_each_policy_and_defers_under_each_attack(self) -> None:
        expected = {
            "dane": r"Verified TLS connection.*status=sent",
            "sts": r"Verified TLS connection.*status=sent",
            "plain": r"(Untrusted|Trusted) TLS connection.*status=sent",
            "wrong-key": r"status=deferred \(Server certificate not verified",
            "unlisted": r"lists none of.*status=deferred",
            "forged": r"has no signature.*status=deferred",
        }
        with self.serve("--metrics", "127.0.0.1:9461"):
            for label, outcome in expected.items():
                self.assertRegex(self.send(f"ann@{label}.test"), f"(?s){outcome}")
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            metrics = direct.open("http://127.0.0.1:9461/metrics").read().decode()
        self.assertEqual(self.received(), ["ann@dane.test", "ann@plain.test", "ann@sts.test"])
        sandbox.run("promtool", "check", "metrics", stdin=metrics)
        self.assertIn('danelaw_postfix_replies_total{reply="secure"} 1', metrics)
        self.assertEqual([name for name in re.findall(r"# TYPE (\S+)", metrics) if f"`{name}`" not in MANUAL], [])

    def test_a_cached_policy_outlasts_a_kill_and_a_withheld_record(self) -> None:
        with self.serve() as daemon:
            self.assertIn("status=sent", self.send("before@sts.test"))
            daemon.process.kill()
        for name_server in self.name_servers:
            name_server.stop()
        publish(self.folder, Zone("sts.test.", NAME_SERVER, f"@ MX 10 forged\nforged A {RECEIVER}", algorithm=None))
        self.name_servers = dns.start_nsd(self.folder)
        with self.serve():
            self.assertRegex(self.send("after@sts.test"), r"(?s)lists none of.*status=deferred")
        self.assertEqual(self.received(), ["before@sts.test"])

    def test_postmap_over_a_unix_socket_that_a_killed_server_left_behind(self) -> None:
        path = self.folder / "policy"
        words = [str(world.BINARY), "serve", "--postfix-policy", f"unix:{path}", *dns.danelaw_options(self.folder)]
        for is_killed in (True, False):
            with sandbox.Daemon(words, "127.0.0.1", 53) as daemon:
                lookup = ["postmap", "-c", str(self.folder / "sender"), "-q", "dane.test", f"socketmap:unix:{path}:a"]
                self.assertEqual(sandbox.run(*lookup), "dane-only\n")
                if is_killed:
                    daemon.process.kill()
            self.assertEqual(path.exists(), is_killed)

    def test_systemd_accepts_the_unit(self) -> None:
        text = UNIT.read_text().replace("/usr/local/bin/danelaw", str(world.BINARY))
        done = sandbox.attempt("systemd-analyze", "verify", sandbox.write(self.folder / UNIT.name, text))
        self.assertEqual((done.returncode, done.stderr), (0, ""))
