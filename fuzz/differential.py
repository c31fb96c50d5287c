"""Compares danelaw with Unbound on generated trees: `python3 -m fuzz.differential --seed 1 --count 10000`."""

import argparse
import json
import re
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fuzz import faulty_servers
from harness import dns, sandbox

BINARY = sandbox.built("debug/danelaw")
OURS, THEIRS = "127.0.2.1", "127.0.2.2"


@dataclass(frozen=True)
class Disagreement:
    rtype: str
    ours: dns.Reply
    theirs: dns.Reply
    # What `danelaw resolve --json` says.
    lookup: Any
    # What Unbound logged.
    complaint: str
    # Every name that owns a record.
    owners: set[str]

    @property
    def names(self) -> list[str]:
        """The name asked for, and each that an alias leads to."""
        return [f"{self.lookup['name']}.", *(it["data"] for it in self.lookup["records"] if it["type"] == "CNAME")]

    def exists(self, name: str) -> bool:
        return name in self.owners or any(owner.endswith(f".{name}") for owner in self.owners)

    def wildcard_for(self, name: str) -> str | None:
        above = (name.split(".", depth)[-1] for depth in range(name.count(".")))
        encloser = next(it for it in above if self.exists(it))
        return f"*.{encloser}" if encloser != name and self.exists(f"*.{encloser}") else None

    def ends_at_empty_wildcard(self) -> bool:
        wildcard = self.wildcard_for(self.names[-1])
        return self.lookup["outcome"] == "nodata" and wildcard is not None and wildcard not in self.owners

    def __str__(self) -> str:
        return f"\n    ours {self.ours} {self.lookup['reason']}\n    Unbound's {self.theirs} {self.complaint}"


# Where the two may differ, and why.
EXPLANATIONS: dict[str, Callable[[Disagreement], bool]] = {
    "RFC 4592 4.9: a wildcard that is an empty non-terminal gives no data, not a name error": (
        lambda it: it.ends_at_empty_wildcard() and (it.theirs.rcode == dns.NXDOMAIN or "proof failed" in it.complaint)
    ),
    "RFC 4592 2.3: a `*` in the name asked for is an ordinary label, so a wildcard above it may answer": (
        lambda it: "crypto failed" in it.complaint and any(n[:2] == "*." and it.wildcard_for(n) for n in it.names)
    ),
    "RFC 6672 5.3.1: the CNAME made from a DNAME has no signature, also where CNAME or DNAME was asked for": (
        lambda it: (
            it.rtype in ("CNAME", "DNAME")
            and any(record["type"] == "DNAME" for record in it.lookup["records"])
            and re.search("DS got DNAME answer|no signatures for CNAME|marked as invalid", it.complaint) is not None
        )
    ),
    "RFC 4035 4.3: a denial from an unsigned zone needs no proof, also behind an alias from a signed wildcard": (
        lambda it: (
            (it.lookup["status"], it.lookup["outcome"]) in (("insecure", "nodata"), ("insecure", "nxdomain"))
            and "cnamenoanswer proof failed" in it.complaint
            and any(it.wildcard_for(name) for name in it.names[:-1])
        )
    ),
    "RFC 6672 2.2: a DNAME that leads below itself has no end, which is an error; Unbound gives its first step": (
        lambda it: (it.lookup["reason"] or {}).get("code") == "alias-limit" and it.theirs.answers > 0
    ),
}


def status(reply: dns.Reply) -> str:
    if reply.rcode == dns.SERVFAIL:
        return "failure"
    return "secure" if reply.authentic else "insecure"


def compare(tree: Path, unbound: sandbox.Daemon, findings: Path) -> Counter[str]:
    tally: Counter[str] = Counter()
    owners = {line.split()[0] for zone in tree.glob("*.zone") for line in zone.read_text().splitlines()}
    for name, rtype in map(str.split, (tree / "questions").read_text().splitlines()):
        ours, theirs = dns.ask(OURS, name, rtype), dns.ask(THEIRS, name, rtype)
        if ours == theirs:
            tally[f"agree: {status(ours)}"] += 1
            continue
        capture = tree / "capture.json"
        done = sandbox.attempt(
            BINARY, "resolve", name, rtype, *dns.danelaw_options(tree), "--json", "--record", capture
        )
        logged = [line for line in unbound.output().splitlines() if f"<{name} {rtype} IN>" in line]
        complaint = logged[-1].split(" IN>: ")[1] if logged else ""
        disagreement = Disagreement(rtype, ours, theirs, json.loads(done.stdout), complaint, owners)
        why = next((why for why, applies in EXPLANATIONS.items() if applies(disagreement)), "unexplained")
        tally[why] += 1
        if why == "unexplained":
            saved = sandbox.write(findings / f"{name}{rtype}.json", capture.read_text())
            anchor = sandbox.write(findings / "root.anchor", (tree / "root.anchor").read_text())
            print(f"{name} {rtype}: {disagreement}\n    danelaw replay '{saved}' --anchor {anchor}")
    return tally


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=10_000, help="how many lookups")
    parser.add_argument("--faulty", type=int, default=1_000, help="how many more, at servers that misbehave")
    arguments = parser.parse_args()
    packages = ["--package", "danelaw-cli", "--package", "danelaw-oracles"]
    sandbox.enter(["nsd", "prlimit", "unbound"], [*packages, "--bins", "--examples"])
    with sandbox.scratch() as name:
        tree = Path(name)
        sandbox.run(sandbox.built("debug/examples/differential_tree"), tree, arguments.seed, arguments.count)
        # Unbound must answer each question from its own responses, as danelaw does.
        plain = ["aggressive-nsec: no", "harden-below-nxdomain: no", "qname-minimisation: no", "max-query-restarts: 16"]
        unbound = dns.unbound_command(
            tree,
            THEIRS,
            f"trust-anchor-file: {tree}/root.anchor",
            *plain,
            "val-sig-skew-min: 60",
            "val-sig-skew-max: 60",
            "val-log-level: 2",
            "log-servfail: yes",
        )
        servers = dns.start_nsd(tree)
        serve: list[sandbox.Word] = [BINARY, "serve", "--listen", f"{OURS}:53", *dns.danelaw_options(tree)]
        with sandbox.Daemon(unbound, THEIRS, 53) as theirs, sandbox.Daemon(serve, OURS, 53):
            tally = compare(tree, theirs, sandbox.built("differential"))
        for server in servers:
            server.stop()
    with sandbox.scratch() as name:
        tally += faulty_servers.compare(BINARY, Path(name), arguments.seed, arguments.faulty)
    for what, count in sorted(tally.items()):
        print(f"{count:6} {what}")
    return 1 if tally["unexplained"] else 0


if __name__ == "__main__":
    sys.exit(main())
