"""Runs the benchmark: `python3 -m bench [PART...]`. Every figure is from this one run."""

import os
import sys
from pathlib import Path

from bench import latency, peers, policies, resolvers, scale, throughput
from bench.setup import MEASURE, OTHER_CORE, Tree
from harness import sandbox

PARTS = {
    "cold": throughput.cold,
    "warm": throughput.warm,
    "threads": throughput.threads,
    "growth": throughput.growth,
    "policies": policies.policies,
    "round-trips": latency.round_trips,
    "smtp-session": latency.smtp_session,
    "start-up": latency.start_up,
    "library": lambda _: print(sandbox.run(MEASURE, "library"), end=""),
    "hostile": lambda _: print(sandbox.run(sandbox.built("release/examples/hostile")), end=""),
    "hostile-chains": lambda _: print(sandbox.run(sandbox.built("release/examples/hostile_chains")), end=""),
    "crowd": scale.crowd,
    "names": scale.names,
    "targets": scale.targets,
    "pcap": scale.pcap,
    "zones": scale.zones,
}
PROGRAMS = "dnsperf hyperfine nsd postfix prlimit taskset time"

chosen = sys.argv[1:] or list(PARTS)
if unknown := [name for name in chosen if name not in PARTS]:
    sys.exit(f"no part named {unknown[0]}; there are {', '.join(PARTS)}")
if not sandbox.is_inside():
    sandbox.run(sandbox.REPOSITORY / ".ci/install", sandbox.REPOSITORY / "bench/packages")
    peers.install()
    policies.install_peer()
packages = ["--package", "danelaw-cli", "--package", "danelaw-bench"]
sandbox.enter(PROGRAMS.split(), ["--release", *packages, "--bins", "--examples"])
os.sched_setaffinity(0, {OTHER_CORE})
with sandbox.scratch() as folder:
    peers.mount(Path(folder))
    # BIND listens only at an address that an interface has.
    sandbox.run("ip", "address", "add", f"{resolvers.ADDRESS}/8", "dev", "lo")
    print(peers.versions(), end="")
    for name in chosen:
        print(f"\n== {name}", flush=True)
        PARTS[name](lambda zones: Tree.of(Path(folder), zones))
