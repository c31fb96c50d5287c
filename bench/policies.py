"""Cached policy answers for Postfix, beside postfix-mta-sts-resolver."""

import time
from collections.abc import Callable
from functools import partial

from bench.setup import BINARY, MEASURE, ON_OWN_CORE, ZONES, Tree, Trees, cpu_seconds, peak_mib
from bench.throughput import Run, medians
from harness import sandbox

DOMAINS, ADDRESS, PORT = 100_000, "127.0.2.1", 8461
PEER = sandbox.built("mta-sts-resolver")
PEER_PACKAGES = ["postfix-mta-sts-resolver==1.5.1", "uvloop==0.24.0"]


def install_peer() -> None:
    if not (PEER / "bin/mta-sts-daemon").exists():
        sandbox.run("python3", "-m", "venv", PEER)
        sandbox.run(PEER / "bin/pip", "install", *PEER_PACKAGES)


def danelaw(tree: Tree) -> sandbox.Daemon:
    lines = [f"domain{it}.hosted.com {int(time.time())} 1 enforce 604800 mx.hosted.com\n" for it in range(DOMAINS)]
    cache = sandbox.write(tree.folder / "policies", "".join(["danelaw-mta-sts-cache 1\n", *lines, "end\n"]))
    words = ["serve", "--listen", f"{ADDRESS}:53", "--postfix-policy", f"{ADDRESS}:{PORT}", "--sts-cache", str(cache)]
    return sandbox.Daemon([*ON_OWN_CORE, BINARY, *words, *tree.options], ADDRESS, PORT, 53)


def peer(_: Tree) -> sandbox.Daemon:
    launcher = sandbox.REPOSITORY / "bench/mta_sts_resolver.py"
    return sandbox.Daemon([*ON_OWN_CORE, PEER / "bin/python", launcher, ADDRESS, PORT, DOMAINS], ADDRESS, PORT)


def warm_run(start: Callable[[Tree], sandbox.Daemon], tree: Tree) -> Run:
    ask = partial(sandbox.run, MEASURE, "socketmap", f"{ADDRESS}:{PORT}", DOMAINS)
    with start(tree) as daemon:
        ask(1)
        began, before = time.monotonic(), cpu_seconds(daemon)
        ask(2)
        count = 2 * DOMAINS
        return Run(count / (cpu_seconds(daemon) - before), count / (time.monotonic() - began), peak_mib(daemon))


def policies(trees: Trees) -> None:
    with trees(ZONES).served() as tree:
        ours, theirs = medians({it.__name__: partial(warm_run, it, tree) for it in (danelaw, peer)}, repeats=3).values()
    speed, memory = ours.per_cpu_second / theirs.per_cpu_second, ours.peak_mib / theirs.peak_mib
    print(f"{speed:.1f} times the answers per CPU-second, in {memory:.2f} times the memory")
