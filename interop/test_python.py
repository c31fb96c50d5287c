"""The Python package, whose own tests run in the environment that has it."""

import json
import unittest

from harness import sandbox
from interop import bindings, servers, world


class Python(unittest.TestCase):
    def test_the_installed_package(self) -> None:
        here = world.current()
        with bindings.showcase() as showcase:
            capture = showcase.folder / "capture.json"
            showcase.command("check", "imap:sound.example", "--record", capture, "--usages", "3")
            facts = {
                "lab": str(here.folder),
                "ca": str(here.ca.path),
                "chain": str(here.chain),
                "tlsa": here.server.tlsa("3 1 1"),
                "password": servers.PASSWORD,
                "showcase": showcase.options,
                "checks": {target: showcase.command("check", target) for target in showcase.exit_codes},
                "capture": str(capture),
                "replayed": showcase.command("replay", capture),
            }
            path = sandbox.write(here.folder / "facts.json", json.dumps(facts))
            tests = bindings.PYTHON / "tests/test_danelaw.py"
            done = sandbox.attempt("env", f"DANELAW_FACTS={path}", bindings.python(), tests, cwd=here.folder)
        self.assertRegex(done.stderr, r"Ran \d\d tests.*\n\nOK\n$")
        self.assertEqual(sum("Sent with smtplib" in it for it in servers.queued(here.folder / "postfix")), 1)
