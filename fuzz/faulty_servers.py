"""The part of the differential run in which the zones are sound, and most of their servers are not."""

from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import dns, sandbox

SERVERS = sandbox.built("debug/examples/faulty_servers")
ROOT, ADDRESS = "127.0.1.1", "127.0.2.3"
# Most of a lookup's time goes to waiting for servers that are silent.
AT_ONCE = 50


def replies(tree: Path, seed: int, count: int, resolver: Callable[[], list[str]]) -> list[dns.Reply | None]:
    """Each resolver gets servers of its own, since some of them misbehave only at first."""

    def ask(line: str) -> dns.Reply | None:
        name, rtype, *_ = line.split()
        try:
            return dns.ask(ADDRESS, name, rtype)
        except TimeoutError:
            return None

    with (
        sandbox.Daemon(["prlimit", "--nofile=16384", SERVERS, tree, seed, count], ROOT, 53),
        sandbox.Daemon(resolver(), ADDRESS, 53),
        ThreadPoolExecutor(AT_ONCE) as pool,
    ):
        return list(pool.map(ask, (tree / "questions").read_text().splitlines()))


def compare(binary: Path, tree: Path, seed: int, count: int) -> Counter[str]:
    """The true answers are known, so each resolver is held against them."""
    serve = [str(binary), "serve", "--listen", f"{ADDRESS}:53", *dns.danelaw_options(tree)]
    anchor = f"trust-anchor-file: {tree}/root.anchor"
    ours = replies(tree, seed, count, lambda: serve)
    theirs = replies(tree, seed, count, lambda: dns.unbound_command(tree, ADDRESS, anchor, "aggressive-nsec: no"))
    tally: Counter[str] = Counter()
    for line, our, their in zip((tree / "questions").read_text().splitlines(), ours, theirs, strict=True):
        _, _, rcode, is_secure, answers = line.split()
        truth = dns.Reply(int(rcode), is_secure == "1", int(answers))
        tally[f"faulty servers: danelaw {grade(our, truth)}, Unbound {grade(their, truth)}"] += 1
        if grade(our, truth) == "is wrong" or grade(our, truth) == "fails" and their == truth:
            tally["unexplained"] += 1
            print(f"{line}: ours {our}, Unbound's {their}")
    return tally


def grade(reply: dns.Reply | None, truth: dns.Reply) -> str:
    if reply == truth:
        return "is right"
    return "fails" if reply is None or reply.rcode == dns.SERVFAIL else "is wrong"
