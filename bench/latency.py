"""What one client waits for."""

import json
import shlex
import shutil
import socket
import subprocess
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing import Process
from queue import SimpleQueue
from select import select
from statistics import median

from bench import peers, resolvers
from bench.setup import BINARY, ON_OWN_CORE, OTHER_CORE, REAL_PORT, ROUNDS, SERVERS, ZONES, Tree, Trees
from harness import dns, sandbox
from interop import servers

DELAY = 0.025
MX, REAL_MX = "127.0.3.25", "127.0.3.26"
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
    plan = json.loads(sandbox.run(*ON_OWN_CORE, BINARY, "plan", "imap:spread.com", "--json", *tree.options))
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


def delay_stream(source: socket.socket, sink: socket.socket) -> None:
    """Passes on what `source` sends, half a round trip later."""
    waiting: SimpleQueue[tuple[float, bytes]] = SimpleQueue()

    def deliver() -> None:
        with suppress(OSError):
            while (item := waiting.get())[1]:
                time.sleep(max(item[0] - time.monotonic(), 0))
                sink.sendall(item[1])
            sink.shutdown(socket.SHUT_WR)

    threading.Thread(target=deliver, daemon=True).start()
    with suppress(OSError):
        while data := source.recv(65_536):
            waiting.put((time.monotonic() + DELAY / 2, data))
    waiting.put((0, b""))


def relay_smtp(front: socket.socket) -> None:
    while True:
        client, _ = front.accept()
        # A server hears of a connection when the handshake's third segment arrives.
        time.sleep(1.5 * DELAY)
        server = socket.create_connection((REAL_MX, 25))
        for source, sink in ((client, server), (server, client)):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=delay_stream, args=(source, sink), daemon=True).start()


def until_it_prints(text: str, *words: sandbox.Word) -> float:
    start, command = time.monotonic(), [*ON_OWN_CORE, *map(str, words)]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT, text=True) as process:
        assert process.stdout and any(text in line for line in process.stdout), command
        seconds = time.monotonic() - start
        process.kill()
    return seconds


def smtp_session(trees: Trees) -> None:
    """From nothing cached to a server that DANE has authenticated. Unbound's start-up is not counted; ours is."""
    tree = trees(ZONES)
    sandbox.write(peers.ROOT / "etc/resolv.conf", f"nameserver {resolvers.ADDRESS}\noptions trust-ad\n")

    def ours() -> float:
        return until_it_prints('"verdict":"dane"', BINARY, "connect", "smtp:spread.com", "--json", *tree.options)

    def theirs() -> float:
        with resolvers.unbound(tree):
            finger = peers.command("posttls-finger", "-c", "-l", "dane", "spread.com")
            return until_it_prints("Verified TLS connection established", *finger)

    home = tree.folder / "postfix"
    servers.postfix(home, tree.folder / "mail.pem", tree.folder / "mail.key", REAL_MX)
    with tree.served(REAL_PORT), delayed():
        threading.Thread(target=relay_smtp, args=(socket.create_server((MX, 25)),), daemon=True).start()
        own, other = map(median, zip(*[(ours(), theirs()) for _ in range(2 * ROUNDS + 1)], strict=True))
    sandbox.run("postfix", "-c", home, "stop")
    print(f"danelaw {own * 1000:.0f} ms; posttls-finger {other * 1000:.0f} ms: {other / own:.2f} times as fast")


def hyperfine(tree: Tree, commands: list[list[str]]) -> list[float]:
    report = tree.folder / "hyperfine.json"
    words = ["-N", "-w", "3", "-r", "30", "--export-json", str(report), *map(shlex.join, commands)]
    sandbox.run(*ON_OWN_CORE, *peers.command(tree.folder / "hyperfine", *words))
    return [it["median"] for it in json.loads(report.read_text())["results"]]


def start_up(trees: Trees) -> None:
    """Each program validates for itself, behind a forwarder that has everything cached."""
    name, forwarder = "_143._tcp.mail.zone0.com", resolvers.ADDRESS
    with trees(ZONES).served() as tree, resolvers.unbound(tree) as daemon:
        sandbox.run("taskset", "--pid", "--cpu-list", OTHER_CORE, daemon.process.pid)
        for program in (BINARY, shutil.which("hyperfine") or "hyperfine"):
            shutil.copy(program, tree.folder)
        anchor, hints = f"{tree.folder}/root.anchor", f"{tree.folder}/root.hints"
        lines = [f"trust-anchor-file: {anchor}", "forward-zone:", 'name: "."', f"forward-addr: {forwarder}"]
        settings = sandbox.write(tree.folder / "host.conf", dns.unbound_settings(tree.folder, *lines))
        sandbox.write(peers.ROOT / "etc/resolv.conf", f"nameserver {forwarder}\n")
        binary = tree.folder / "danelaw"
        commands = {
            '"status":"secure"': f"{binary} resolve {name} TLSA --json --anchor {anchor} --forward {forwarder}",
            f"[T] {name}": f"drill -TD -k {anchor} -r {hints} @{forwarder} {name} TLSA",
            "(secure)": f"unbound-host -C {settings} -v -t TLSA {name}",
        }
        for proof, command in commands.items():
            assert proof in (output := sandbox.run(*peers.command(*command.split()))), output
        rounds = [hyperfine(tree, [it.split() for it in commands.values()]) for _ in range(2 * ROUNDS + 1)]
    for title, column in zip(("danelaw", "drill -TD", "unbound-host"), zip(*rounds, strict=True), strict=True):
        print(f"{title:14} {median(column) * 1000:5.2f} ms ({min(column) * 1000:.2f} to {max(column) * 1000:.2f})")
    print(f"{median(min(others) / ours for ours, *others in rounds):.2f} times as fast as the fastest")
