"""The programs in examples/, each through a login or a delivery."""

import subprocess
import unittest

from harness import sandbox
from interop import servers, world

PROXY = "127.0.3.1"


def example(name: str, *arguments: str) -> subprocess.CompletedProcess[str]:
    settings = [f"DANELAW_LAB={world.current().folder}", f"PASSWORD={servers.PASSWORD}"]
    return sandbox.attempt("env", *settings, sandbox.built(f"debug/{name}"), *arguments)


class Examples(unittest.TestCase):
    def assert_prints(self, done: subprocess.CompletedProcess[str], text: str) -> None:
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertIn(text, done.stdout)

    def test_lettre_and_mail_send_deliver_to_postfix(self) -> None:
        for name, subject in (("with_lettre", "Sent with lettre"), ("with_mail_send", "Sent with mail-send")):
            self.assertIn("TlsaMismatch", example(name, "bob@sender.test", "ann@swapped.test").stderr)
            self.assert_prints(example(name, "bob@sender.test", "ann@nsec-13.test"), "delivered under dane")
            [message] = [it for it in servers.queued(world.current().folder / "postfix") if subject in it]
            self.assertIn("using TLSv1.3", message)

    def test_async_imap_logs_in_to_dovecot_either_way(self) -> None:
        for domain in ("nsec-13.test", "starttls-first.test"):
            self.assert_prints(example("with_async_imap", "ann", domain), "0 messages, read under dane")

    def test_tokio_xmpp_logs_in_to_prosody_with_channel_binding(self) -> None:
        done = example("with_tokio_xmpp", f"ann@{world.DOMAINS[0]}")
        self.assert_prints(done, f"connected under dane\nonline as ann@{world.DOMAINS[0]}/")

    def test_dns_and_imap_go_through_a_socks_proxy(self) -> None:
        arguments = ("through_socks", f"{PROXY}:1080", "ann", "nsec-13.test")
        self.assertNotEqual(example(*arguments).returncode, 0)
        with sandbox.Daemon(["microsocks", "-i", PROXY], PROXY, 1080) as proxy:
            self.assert_prints(example(*arguments), "logged in under dane")
            self.assertRegex(proxy.output(), r"(?s)127\.0\.1\.1:53.*127\.0\.0\.1:993")
