"""What one client waits for."""

import json
import shlex
import socket
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from multiprocessing import Process
from select import select
from statistics import median

from bench import resolvers
from bench.setup import BINARY, ROUNDS, ZONES, Tree, Trees, timed
from harness import dns, sandbox

DELAY = 0.025
SERVERS, REAL_PORT = ("127.0.1.1", "127.0.1.2", "127.0.1.3"), 5353
TARGETS = ("a.provider.net", "b.provider.net")


def relay(fronts: list[socket.socket]) -> None:
    """Never sleeps, because waking up late would add to every round trip."""
    waiting: deque[tuple[float, socket.socket, socket.socket, tuple[str, int]]] = deque()
    while True:
        for front in select(fronts, [], [], 0)[0]:
            due = time.monotonic() + DELAY
            query, client = front.recvfrom(4096)
            back = socket.socket(type=socket.SOCK_DGRAM)
            back.sendto(query, (front.getsockname()[0], REAL_PORT))
            waiting.append((due, back, front, client))
        if waiting and waiting[0][0] <= time.monotonic():
            _, back, front, client = waiting.popleft()
            with back:
                front.sendto(back.recv(4096), client)


@contextmanager
def delayed() -> Iterator[None]:
    """Stands on port 53 of each server, and passes on its replies `DELAY` after the query came."""
    with ExitStack() as stack:
        fronts = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in SERVERS]
        for front, address in zip(fronts, SERVERS, strict=True):
            front.bind((address, 53))
        process = Process(target=relay, args=(fronts,))
        process.start()
        stack.callback(process.join)
        stack.callback(process.kill)
        yield


def our_plan(tree: Tree) -> float:
    start = time.monotonic()
    plan = json.loads(sandbox.run(BINARY, "plan", "imap:spread.com", "--json", *tree.options))
    seconds = time.monotonic() - start
    assert [endpoint["action"] for endpoint in plan["endpoints"]] == ["dane", "dane"], plan
    return seconds


def their_plan(start: Callable[[Tree], sandbox.Daemon], tree: Tree) -> float:
    """The SRV query, then all the rest at once. The peer's start-up is not counted; ours is."""
    rest = [it for host in TARGETS for it in ((host, "A"), (host, "AAAA"), (f"_143._tcp.{host}", "TLSA"))]
    with start(tree), ThreadPoolExecutor(len(rest)) as pool:
        began = time.monotonic()
        replies = [dns.ask(resolvers.ADDRESS, "_imap._tcp.spread.com", "SRV")]
        replies += pool.map(lambda it: dns.ask(resolvers.ADDRESS, *it), rest)
        seconds = time.monotonic() - began
    assert all(reply.authentic for reply in replies), replies
    return seconds


def round_trips(trees: Trees) -> None:
    plans: dict[str, Callable[[Tree], float]] = {"danelaw": our_plan}
    plans |= {name: partial(their_plan, start) for name, start in resolvers.PEERS.items()}
    with trees(ZONES).served(REAL_PORT) as tree, delayed():
        for name, plan in plans.items():
            print(f"{name:14} {median(plan(tree) for _ in range(2 * ROUNDS + 1)) / DELAY:5.2f} round trips")


def hyperfine(tree: Tree, commands: list[list[str]]) -> list[float]:
    report = tree.folder / "hyperfine.json"
    sandbox.run("hyperfine", "-N", "-w", 3, "-r", 30, "--export-json", report, *map(shlex.join, commands))
    return [it["median"] for it in json.loads(report.read_text())["results"]]


def start_up(trees: Trees) -> None:
    name = "_143._tcp.mail.zone0.com"
    with trees(ZONES).served() as tree:
        anchor = f"trust-anchor-file: {tree.folder}/root.anchor"
        settings = sandbox.write(tree.folder / "host.conf", dns.unbound_settings(tree.folder, anchor))
        commands = {
            "danelaw": [str(BINARY), "resolve", name, "TLSA", "--json", *tree.options],
            "unbound-host": ["unbound-host", "-C", str(settings), "-v", "-t", "TLSA", name],
        }
        rounds = [hyperfine(tree, list(commands.values())) for _ in range(2 * ROUNDS + 1)]
        seconds = [median(column) for column in zip(*rounds, strict=True)]
        for (title, command), taken in zip(commands.items(), seconds, strict=True):
            output, _, peak = timed(*command)
            assert '"status":"secure"' in output or "(secure)" in output, output
            print(f"{title:14} {taken * 1000:5.2f} ms {peak:5.1f} MiB")
    print(f"{seconds[1] / seconds[0]:.2f} times as fast")
