"""Compares danelaw with Unbound on generated trees: `python3 -m fuzz.differential --seed 1 --count 10000`."""

import argparse
import json
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness import dns, sandbox

BINARY = sandbox.built("debug/danelaw")
OURS, THEIRS = "127.0.2.1", "127.0.2.2"


@dataclass(frozen=True)
class Disagreement:
    ours: dns.Reply
    theirs: dns.Reply
    # What `danelaw resolve --json` says.
    lookup: Any


# Where the two may differ, and why.
EXPLANATIONS: dict[str, Callable[[Disagreement], bool]] = {}


def compare(tree: Path, findings: Path) -> Counter[str]:
    tally: Counter[str] = Counter()
    for name, rtype in map(str.split, (tree / "questions").read_text().splitlines()):
        ours, theirs = dns.ask(OURS, name, rtype), dns.ask(THEIRS, name, rtype)
        if ours == theirs:
            tally[
                "agree: " + ("failure" if ours.rcode == dns.SERVFAIL else "secure" if ours.authentic else "insecure")
            ] += 1
            continue
        capture = tree / "capture.json"
        done = sandbox.attempt(
            BINARY, "resolve", name, rtype, *dns.danelaw_options(tree), "--json", "--record", capture
        )
        disagreement = Disagreement(ours, theirs, json.loads(done.stdout))
        why = next((why for why, applies in EXPLANATIONS.items() if applies(disagreement)), "unexplained")
        tally[why] += 1
        if why == "unexplained":
            saved = sandbox.write(findings / f"{name}{rtype}.json", capture.read_text())
            anchor = sandbox.write(findings / "root.anchor", (tree / "root.anchor").read_text())
            print(f"{name} {rtype}: ours {ours}, Unbound's {theirs}\n    danelaw replay '{saved}' --anchor {anchor}")
    return tally


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=10_000, help="how many lookups")
    arguments = parser.parse_args()
    packages = ["--package", "danelaw-cli", "--package", "danelaw-oracles"]
    sandbox.enter(["nsd", "unbound"], [*packages, "--bins", "--example", "differential_tree"])
    with sandbox.scratch() as name:
        tree = Path(name)
        sandbox.run(sandbox.built("debug/examples/differential_tree"), tree, arguments.seed, arguments.count)
        # Unbound must answer each question from its own responses, as danelaw does.
        plain = ["aggressive-nsec: no", "harden-below-nxdomain: no", "qname-minimisation: no", "max-query-restarts: 16"]
        unbound = dns.unbound_command(tree, THEIRS, f"trust-anchor-file: {tree}/root.anchor", *plain)
        _servers = dns.start_nsd(tree)
        serve = [BINARY, "serve", "--listen", f"{OURS}:53", *dns.danelaw_options(tree)]
        with sandbox.Daemon(unbound, THEIRS, 53), sandbox.Daemon([str(word) for word in serve], OURS, 53):
            tally = compare(tree, sandbox.built("differential"))
    for what, count in sorted(tally.items()):
        print(f"{count:6} {what}")
    return 1 if tally["unexplained"] else 0


if __name__ == "__main__":
    sys.exit(main())
