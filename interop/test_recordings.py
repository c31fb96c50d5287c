"""Replaying what other tools really write."""

import signal
import time
import unittest
from pathlib import Path

from harness import dns, sandbox
from interop import world

RESOLVER = "127.0.2.2"
LOOKUPS = {
    ("alias.nsec3-8.test", "A"): ("secure", "answer"),
    ("a.wild.nsec3-8.test", "A"): ("secure", "answer"),
    ("none.nsec3-8.test", "A"): ("secure", "nxdomain"),
    ("_25._tcp.mail.nsec3-8.test", "TLSA"): ("secure", "answer"),
    ("mail.unsigned.test", "A"): ("insecure", "answer"),
}
CHAIN = [(".", "DNSKEY"), ("test", "DS"), ("test", "DNSKEY"), ("nsec3-8.test", "DS"), ("nsec3-8.test", "DNSKEY")]


class Recordings(unittest.TestCase):
    def assert_replays(self, file: Path) -> None:
        for question, expected in LOOKUPS.items():
            _, lookup = world.current().danelaw("resolve", *question, "--replay", file)
            self.assertEqual((lookup["status"], lookup["outcome"]), expected, lookup)

    def test_tcpdump_captures_of_unbound_host(self) -> None:
        folder = world.current().folder
        for interface, link, tcp in (("lo", "EN10MB", "no"), ("any", "LINUX_SLL", "yes"), ("any", "LINUX_SLL2", "no")):
            lines = [f"trust-anchor-file: {folder}/root.anchor", f"tcp-upstream: {tcp}"]
            settings, file = sandbox.write(folder / "host.conf", dns.unbound_settings(folder, *lines)), folder / link
            options = ["-i", interface, "-y", link, "-Z", "root", "-U", "--immediate-mode", "-s", "4096", "-B", "32768"]
            with self.subTest(link), sandbox.Daemon(["tcpdump", *options, "-w", file, "port", "53"], "") as tcpdump:
                self.wait_until_captured(file, "before", tcpdump)
                for name, rtype in LOOKUPS:
                    sandbox.attempt("unbound-host", "-C", settings, "-t", rtype, name)
                self.wait_until_captured(file, "after", tcpdump)
                self.assert_replays(file)

    def wait_until_captured(self, file: Path, label: str, tcpdump: sandbox.Daemon) -> None:
        for _ in range(600):
            dns.ask("127.0.1.1", label, "A")
            time.sleep(0.05)
            if file.exists() and label.encode() in file.read_bytes():
                return
        self.fail(tcpdump.output())

    def test_the_output_of_dig_kdig_drill_and_delv(self) -> None:
        folder = world.current().folder
        _, _, _, _, *ds = (folder / "root.anchor").read_text().split()
        keys = sandbox.write(folder / "bind.keys", f'trust-anchors {{ . static-ds {" ".join(ds[:3])} "{ds[3]}"; }};')
        tools = [
            "dig +dnssec",
            "dig +dnssec +multiline",
            "dig +dnssec +yaml",
            "dig +dnssec +qr +noclass +nottlid +unknownformat +noadditional",
            "kdig +dnssec +multiline",
            "drill -D",
            f"delv +mtrace -a {keys}",
        ]
        with sandbox.Daemon(dns.unbound_command(folder, RESOLVER, 'module-config: "iterator"'), RESOLVER, 53):
            for tool in tools:
                questions = [*LOOKUPS, *CHAIN, ("unsigned.test", "DS")]
                runs = [sandbox.attempt(*tool.split(), f"@{RESOLVER}", *question) for question in questions]
                with self.subTest(tool):
                    self.assert_replays(sandbox.write(folder / "output", "".join(it.stderr + it.stdout for it in runs)))

    def test_the_dnstap_log_of_unbound(self) -> None:
        folder = world.current().folder
        log, socket = folder / "dnstap.log", folder / "dnstap.socket"
        capture: list[sandbox.Word] = ["fstrm_capture", "-t", "protobuf:dnstap.Dnstap", "-u", socket, "-w", log]
        lines = ["dnstap:", "dnstap-enable: yes", f"dnstap-socket-path: {socket}"]
        lines += [f"dnstap-log-{kind}-messages: yes" for kind in ("resolver-response", "client-query")]
        unbound = dns.unbound_command(folder, RESOLVER, f"trust-anchor-file: {folder}/root.anchor", *lines)
        with sandbox.Daemon(capture, "") as collector, sandbox.Daemon(unbound, RESOLVER, 53):
            for question in LOOKUPS:
                dns.ask(RESOLVER, *question)
            for _ in range(600):
                collector.process.send_signal(signal.SIGHUP)
                dns.ask(RESOLVER, "last.test", "A")
                time.sleep(0.1)
                if log.exists() and b"last" in log.read_bytes():
                    break
        sandbox.run("gzip", log)
        self.assert_replays(folder / "dnstap.log.gz")

    def test_a_reply_denies_a_name_and_a_lone_soa_record_does_not(self) -> None:
        folder = world.current().folder
        above = ["--replay", str(folder / "root.zone"), "--replay", str(folder / "test.zone")]
        for options, expected in (("+dnssec none.unsigned.test", "nxdomain"), ("+noall +answer unsigned.test SOA", "")):
            text = sandbox.run("dig", "@127.0.1.3", *options.split())
            _, lookup = world.current().danelaw("resolve", "none.unsigned.test", *above, "--replay", "-", stdin=text)
            self.assertEqual(lookup["outcome"], expected or "failure", lookup)

    def test_the_zone_files_of_ldns_signzone(self) -> None:
        folder = world.current().folder
        self.assert_replays(sandbox.write(folder / "zones", "".join(it.read_text() for it in folder.glob("*.zone"))))
