"""The package against the interop suite's servers. `python3 -m interop Python` sets them up and runs this."""

import asyncio
import json
import os
import signal
import smtplib
import socket
import ssl
import subprocess
import sys
import threading
import unittest
from contextlib import suppress
from pathlib import Path
from typing import Any

import danelaw

FACTS = json.loads(Path(os.environ["DANELAW_FACTS"]).read_text())
LAB = Path(FACTS["lab"])


def lab_client(require_dane: bool = False) -> danelaw.Client:
    return danelaw.Client(
        anchors=[LAB / "root.anchor"],
        root_hints=LAB / "root.hints",
        allow_local=True,
        ca_file=FACTS["ca"],
        require_dane=require_dane,
    )


def showcase_client() -> danelaw.Client:
    options = FACTS["showcase"]
    return danelaw.Client(anchors=options["anchor"], forward=options["forward"], ca_file=options["ca-file"])


def stable(report: dict[str, Any]) -> dict[str, Any]:
    """Without what depends on the time, or on a draw by weight."""
    return {**report, "expires": None, "endpoints": sorted(report["endpoints"], key=lambda it: str(it["host"]))}


class Results(unittest.TestCase):
    def test_each_status_is_a_result(self) -> None:
        client = lab_client()
        statuses = [
            client.resolve(f"_25._tcp.mail.{it}.test", "TLSA").status for it in ("nsec-8", "unsigned", "stripped")
        ]
        self.assertEqual(statuses, ["secure", "insecure", "bogus"])
        self.assertEqual([record.data for record in client.resolve("mail.nsec-8.test").records], ["127.0.0.1"])
        self.assertRaises(TypeError, bool, client.resolve("mail.nsec-8.test"))

    def test_every_service_of_the_demo_gives_the_commands_json(self) -> None:
        client = showcase_client()
        self.assertEqual(len(FACTS["checks"]), 15)
        for target, expected in FACTS["checks"].items():
            self.assertEqual(stable(client.check(target).to_dict()), stable(expected))

    def test_the_asyncio_forms_run_side_by_side(self) -> None:
        async def all_three(client: danelaw.Client) -> tuple[str, str, str]:
            target = "imap:nsec-13.test"
            lookup, plan, report = await asyncio.gather(
                client.resolve_async("mail.nsec-8.test"), client.plan_async(target), client.check_async(target)
            )
            return lookup.status, plan.endpoints[0].action, report.verdict

        self.assertEqual(asyncio.run(all_three(lab_client())), ("secure", "dane", "dane"))

    def test_verify_takes_a_file_or_its_bytes(self) -> None:
        client = lab_client()
        self.assertEqual(client.verify(FACTS["chain"], FACTS["tlsa"]).result, "dane")
        self.assertEqual(client.verify(Path(FACTS["ca"]).read_bytes(), [FACTS["tlsa"]]).result, "failed")
        self.assertEqual(client.verify(Path(FACTS["chain"]).read_text(), FACTS["tlsa"]).result, "dane")
        self.assertEqual(client.verify(FACTS["chain"], "3 9 1 00").result, "unusable")

    def test_a_replay_gives_the_commands_json_and_warns_of_soft_options(self) -> None:
        with self.assertWarnsRegex(UserWarning, "--usages"):
            [report] = showcase_client().replay(FACTS["capture"])
        self.assertEqual(report.to_dict(), FACTS["replayed"])

    def test_bad_input_raises_with_its_cause(self) -> None:
        client = lab_client()
        self.assertRaisesRegex(ValueError, "add a port or a service", client.plan, "example.com")
        self.assertRaisesRegex(ValueError, "NOSUCH", client.resolve, "example.com", "NOSUCH")
        self.assertRaisesRegex(ValueError, "tlsa", client.verify, FACTS["chain"], [])
        self.assertRaisesRegex(ValueError, "speaks smtp", client.imap, "smtp:nsec-8.test")
        self.assertRaisesRegex(ValueError, "root.hints", client.replay, LAB / "root.hints")
        self.assertRaisesRegex(FileNotFoundError, "missing", danelaw.Client, anchors="missing")
        self.assertRaisesRegex(ValueError, "root.hints", danelaw.Client, anchors=LAB / "root.hints")
        self.assertRaisesRegex(ValueError, "forward", danelaw.Client, forward="dns.example")
        self.assertRaisesRegex(ValueError, "timeout", danelaw.Client, timeout=0)
        self.assertRaisesRegex(TypeError, "timeout", danelaw.Client, timeout="5")
        self.assertRaisesRegex(ValueError, "AXFR", client.resolve, "example.com", "AXFR")
        self.assertRaisesRegex(TypeError, "require_dane", danelaw.Client, require_dane="no")
        self.assertRaisesRegex(TypeError, "forward.*tuple", danelaw.Client, forward=[("127.0.0.1", 53)])
        self.assertRaisesRegex(TypeError, "anchors.*bytes", danelaw.Client, anchors=b"root.anchor")
        self.assertRaisesRegex(OSError, "missing", danelaw.Client, sts_cache="missing/policies")
        self.assertRaisesRegex(TypeError, "list of DER", client.plan("smtp:nsec-8.test").endpoints[0].judge, b"0")


class Connections(unittest.TestCase):
    def test_smtplib_delivers_under_dane(self) -> None:
        with lab_client().smtp("smtp:nsec-13.test", local_hostname="client.test") as smtp:
            self.assertEqual(smtp.security, "dane")
            smtp.sendmail("bob@sender.test", "ann@nsec-13.test", "Subject: Sent with smtplib\n\nHello.")

    def test_smtplib_goes_without_tls_only_where_dns_allows(self) -> None:
        def security(target: str, require_dane: bool = False) -> str:
            try:
                with lab_client(require_dane).smtp(target, local_hostname="client.test") as smtp:
                    return smtp.security
            except danelaw.ConnectError:
                return "failed"

        cases = {
            "submissions:anchored.test": "dane",
            "smtp:unsigned.test": "unauthenticated",
            "smtp:unsigned.test:2525": "cleartext",
            "smtp:nsec-13.test:2525": "failed",
            "smtp:swapped.test": "failed",
            "smtp:stripped.test": "failed",
        }
        self.assertEqual({target: security(target) for target in cases}, cases)
        self.assertEqual(security("smtp:unsigned.test", require_dane=True), "failed")

    def test_imaplib_logs_in_either_way(self) -> None:
        for target, security in (
            ("imaps:nsec-8.test", "dane"),
            ("imap:anchored.test", "dane"),
            ("imap:unsigned.test", "pkix"),
        ):
            with lab_client().imap(target) as imap:
                self.assertEqual((imap.security, imap.login("ann", FACTS["password"])[0]), (security, "OK"))
        self.assertRaisesRegex(
            danelaw.ConnectError, "no TLSA record matches", lab_client().imap, "imaps+imap:swapped.test"
        )

    def test_a_context_gives_asyncio_no_stream_to_a_refused_server(self) -> None:
        async def greeting(target: str) -> bytes:
            endpoint = (await lab_client().plan_async(target)).endpoints[0]
            reader, writer = await asyncio.open_connection(
                endpoint.addresses[0], endpoint.port, ssl=endpoint.ssl_context()
            )
            line = await reader.readline()
            writer.close()
            await writer.wait_closed()
            return line

        self.assertIn(b"* OK", asyncio.run(greeting("imaps:nsec-8.test")))
        with self.assertRaises(danelaw.CertificateRefused) as caught:
            asyncio.run(greeting("imaps:swapped.test"))
        self.assertEqual(caught.exception.refusal.code, "tlsa-mismatch")

    def test_nothing_can_be_sent_before_the_verdict(self) -> None:
        context = lab_client().plan("imaps:swapped.test").endpoints[0].ssl_context()
        with socket.socket() as plain:
            self.assertRaises(ValueError, context.wrap_socket, plain, do_handshake_on_connect=False)
            wrapped = context.wrap_socket(plain)
        self.assertRaises(danelaw.CertificateRefused, wrapped.connect, ("127.0.0.1", 993))
        self.assertRaises(OSError, wrapped.sendall, b"a LOGIN ann secret\r\n")
        session = context.wrap_bio(ssl.MemoryBIO(), ssl.MemoryBIO())
        self.assertRaisesRegex(ssl.SSLError, "not been authenticated", session.write, b"a")

    def test_a_socket_that_connects_without_waiting_sends_nothing_before_the_verdict(self) -> None:
        context = lab_client().plan("imaps:swapped.test").endpoints[0].ssl_context()
        for connect in (ssl.SSLSocket.connect, ssl.SSLSocket.connect_ex):
            with context.wrap_socket(socket.socket()) as wrapped:
                wrapped.setblocking(False)
                with suppress(BlockingIOError):
                    connect(wrapped, ("127.0.0.1", 993))
                wrapped.settimeout(5)
                self.assertRaisesRegex(ssl.SSLError, "not been authenticated", wrapped.sendall, b"secret")
                self.assertRaisesRegex(ssl.SSLError, "not been authenticated", wrapped.recv, 1)

    def test_a_closed_connection_cannot_be_opened_again_without_a_verdict(self) -> None:
        smtp, imap = lab_client().smtp("smtp:nsec-13.test"), lab_client().imap("imap:nsec-13.test")
        smtp.quit()
        imap.logout()
        self.assertRaisesRegex(smtplib.SMTPException, "new verdict", smtp.connect, "127.0.0.1", 25)
        self.assertRaisesRegex(imap.error, "new verdict", imap.open, "127.0.0.1", 143)

    def test_each_address_is_tried_once_under_a_fresh_plan(self) -> None:
        client = lab_client()
        plans: list[danelaw.Plan] = []
        ports: list[int] = []

        def make_plan() -> danelaw.Plan:
            plans.append(client.plan("imaps+imap:nsec-13.test"))
            return plans[-1]

        def stall(endpoint: danelaw.Endpoint, _address: str) -> None:
            self.assertIn(endpoint, plans[len(ports)].endpoints)
            ports.append(endpoint.port)
            raise TimeoutError("timed out")

        self.assertRaisesRegex(danelaw.ConnectError, "timed out", danelaw.mail.connect, make_plan, "imap", stall)
        self.assertEqual(sorted(ports), [143, 993])


class Waiting(unittest.TestCase):
    def setUp(self) -> None:
        self.silent = socket.socket(type=socket.SOCK_DGRAM)
        self.addCleanup(self.silent.close)
        self.silent.bind(("127.0.0.1", 0))
        self.forward = f"127.0.0.1:{self.silent.getsockname()[1]}"

    def test_other_threads_run_meanwhile(self) -> None:
        client, results = danelaw.Client(forward=self.forward, timeout=2), []
        thread = threading.Thread(target=lambda: results.append(client.resolve("example.com").status))
        thread.start()
        self.silent.recv(512)
        self.assertEqual(results, [])
        thread.join()
        self.assertEqual(results, ["indeterminate"])

    def test_ctrl_c_ends_a_lookup(self) -> None:
        # A shell starts a background job with SIGINT ignored, and Python would inherit that.
        code = "import danelaw, signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        code += f"print(danelaw.Client(forward={self.forward!r}).resolve('example.com'))"
        with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
            self.silent.recv(512)
            child.send_signal(signal.SIGINT)
            output, errors = child.communicate()
        self.assertEqual((child.returncode, output, errors.split()[-1]), (-signal.SIGINT, b"", b"KeyboardInterrupt"))

    def test_a_task_can_be_cancelled(self) -> None:
        lookup = danelaw.Client(forward=self.forward).resolve_async("example.com")
        self.assertRaises(asyncio.TimeoutError, asyncio.run, asyncio.wait_for(lookup, 0.1))

    def test_a_client_works_on_both_sides_of_a_fork(self) -> None:
        client = lab_client()
        client.resolve("mail.nsec-8.test")
        if (child := os.fork()) == 0:
            os._exit(client.plan("imap:nsec-13.test").exit)
        self.assertEqual((os.waitpid(child, 0)[1], client.plan("imap:nsec-13.test").exit), (0, 0))


if __name__ == "__main__":
    unittest.main()
