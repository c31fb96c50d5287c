"""Answers per CPU-second, and memory, under dnsperf."""

import random
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import astuple, dataclass
from functools import partial
from statistics import median

from bench import resolvers
from bench.setup import MEASURE, REAL_PORT, ROUNDS, SERVERS, ZONES, Tree, Trees, cpu_seconds, peak_mib
from harness import dns, sandbox

WARM_QUESTIONS = 1_050


@dataclass(frozen=True)
class Shape:
    """A shape of load. Under a paced one, a resolver sleeps between packets, and so can batch little."""

    title: str
    reply_delay_ms: int = 0
    warm_rate: int | None = None
    warm_passes: int = 150


SATURATING, PACED = Shape("saturating"), Shape("paced", reply_delay_ms=25, warm_rate=20_000, warm_passes=40)


@dataclass(frozen=True)
class Run:
    per_cpu_second: float
    per_second: float
    peak_mib: float


def load(
    daemon: sandbox.Daemon,
    tree: Tree,
    questions: list[str],
    passes: int = 1,
    rcode: str = "NOERROR",
    rate: int | None = None,
) -> Run:
    file = sandbox.write(tree.folder / "load", "\n".join([*questions, ""]))
    before = cpu_seconds(daemon)
    report = sandbox.run(
        "dnsperf",
        "-s",
        resolvers.ADDRESS,
        "-d",
        file,
        "-D",
        "-n",
        passes,
        "-t",
        20,
        *(["-Q", str(rate)] if rate else []),
    )
    cpu, count = cpu_seconds(daemon) - before, len(questions) * passes
    reached = re.search(r"Queries per second:\s+(\S+)", report)
    assert reached and f"{rcode} {count} (100.00%)" in report, report
    return Run(count / cpu, float(reached[1]), peak_mib(daemon))


def assert_validated(questions: list[str]) -> None:
    for name, rtype in map(str.split, questions):
        reply = dns.ask(resolvers.ADDRESS, name, rtype)
        assert reply == dns.Reply(dns.NOERROR, True, 1), f"{name} {rtype}: {reply}"


def cold_run(start: Callable[[Tree], sandbox.Daemon], tree: Tree, shape: Shape = SATURATING) -> Run:
    questions = tree.questions()
    random.Random(1).shuffle(questions)
    with start(tree) as daemon:
        run = load(daemon, tree, questions)
        assert_validated(questions[-200:] if shape.reply_delay_ms else questions)
    return run


def warm_run(start: Callable[[Tree], sandbox.Daemon], tree: Tree, shape: Shape) -> Run:
    questions = tree.questions()[:WARM_QUESTIONS]
    with start(tree) as daemon:
        load(daemon, tree, questions)
        assert_validated(questions)
        return load(daemon, tree, questions, shape.warm_passes, rate=shape.warm_rate)


def medians(contestants: dict[str, Callable[[], Run]], repeats: int = ROUNDS) -> dict[str, Run]:
    """They take turns, so that a slow spell of the machine falls on all alike."""
    rounds = [{name: run() for name, run in contestants.items()} for _ in range(repeats)]
    result = {}
    for name in contestants:
        runs = [it[name] for it in rounds]
        per_cpu, per_second, peak = (median(column) for column in zip(*map(astuple, runs), strict=True))
        spread = f"({min(it.per_cpu_second for it in runs):,.0f} to {max(it.per_cpu_second for it in runs):,.0f})"
        print(f"{name:14} {per_cpu:9,.0f} per CPU-second {spread:22} {per_second:9,.0f} per second {peak:6.1f} MiB")
        result[name] = Run(per_cpu, per_second, peak)
    return result


@contextmanager
def served(tree: Tree, shape: Shape) -> Iterator[None]:
    if not shape.reply_delay_ms:
        with tree.served():
            yield
        return
    relay: list[sandbox.Word] = [MEASURE, "relay", shape.reply_delay_ms, REAL_PORT, ",".join(SERVERS)]
    with tree.served(REAL_PORT), sandbox.Daemon(relay, SERVERS[-1], 53):
        yield


def against_peers(trees: Trees, run: Callable[[Callable[[Tree], sandbox.Daemon], Tree, Shape], Run]) -> None:
    tree = trees(ZONES)
    for shape in (SATURATING, PACED):
        print(f"-- {shape.title}")
        with served(tree, shape):
            runs = medians({name: partial(run, start, tree, shape) for name, start in resolvers.ALL.items()})
        ours = runs.pop("danelaw")
        speed = ours.per_cpu_second / max(it.per_cpu_second for it in runs.values())
        memory = ours.peak_mib / min(it.peak_mib for it in runs.values())
        print(f"{speed:.2f} times the fastest peer; {memory:.2f} times the memory of the smallest", flush=True)


def cold(trees: Trees) -> None:
    against_peers(trees, cold_run)


def warm(trees: Trees) -> None:
    against_peers(trees, warm_run)


def threads(trees: Trees) -> None:
    with trees(ZONES).served() as tree:
        one, two = medians(
            {
                f"--threads {count}": partial(cold_run, partial(resolvers.danelaw, threads=count), tree)
                for count in (1, 2)
            }
        ).values()
    print(f"a second thread gives {two.per_second / one.per_second:.2f} times the cold answers per second")


def growth(trees: Trees) -> None:
    def run(zones: int) -> Run:
        with trees(zones).served() as tree:
            return cold_run(resolvers.danelaw, tree)

    small, large = medians({f"{zones} zones": partial(run, zones) for zones in (ZONES, 10 * ZONES)}, repeats=3).values()
    time, memory = small.per_cpu_second / large.per_cpu_second, large.peak_mib / small.peak_mib
    print(f"ten times the zones take {time:.2f} times the time per answer, and {memory:.1f} times the memory")
