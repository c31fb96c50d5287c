"""Runs the suite: `python3 -m interop [PATTERN]`. A missing server is a failure, never a skip."""

import sys
import unittest

from harness import sandbox
from interop import bindings, world

PROGRAMS = (
    "cbindgen cc pkg-config systemd-analyze "
    "delv dig doveconf dovecot drill fstrm_capture gnutls-serv host kdig ldns-dane ldns-keygen ldns-signzone "
    "microsocks named named-compilezone nsd nslookup nsupdate openssl postfix posttls-finger promtool prosody slapd "
    "tcpdump unbound unbound-host"
)

if not sandbox.is_inside():
    bindings.build_wheel()
sandbox.enter(
    PROGRAMS.split(),
    ["--workspace", "--lib", "--bins", "--examples"],
    ["--manifest-path", "examples/Cargo.toml", "--target-dir", str(sandbox.built(""))],
)
loader = unittest.TestLoader()
loader.testNamePatterns = [f"*{pattern}*" for pattern in sys.argv[1:]] or None
with world.running():
    result = unittest.TextTestRunner(verbosity=2).run(loader.discover("interop", top_level_dir="."))
failed = len(result.failures) + len(result.errors)
print(f"interop: {max(result.testsRun - failed, 0)} passed, {failed} failed")
sys.exit(0 if result.wasSuccessful() and result.testsRun > 0 else 1)
