"""The trees, and how a process is measured."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from harness import dns, sandbox

BINARY = sandbox.built("release/danelaw")
MEASURE = sandbox.built("release/examples/measure")
ZONES = 1_000
ROUNDS = 5
# Whatever is measured runs on one core, and the servers and the load on the other.
OTHER_CORE, OWN_CORE = 0, 1
ON_OWN_CORE = ("taskset", "--cpu-list", str(OWN_CORE))
SERVERS, REAL_PORT = ("127.0.1.1", "127.0.1.2", "127.0.1.3"), 5353


@dataclass(frozen=True)
class Tree:
    folder: Path

    @staticmethod
    def of(parent: Path, zones: int) -> "Tree":
        folder = parent / str(zones)
        if not folder.exists():
            folder.mkdir()
            sandbox.run(MEASURE, "tree", folder, zones)
        return Tree(folder)

    @property
    def options(self) -> list[str]:
        return dns.danelaw_options(self.folder)

    def questions(self) -> list[str]:
        return (self.folder / "questions").read_text().splitlines()

    @contextmanager
    def served(self, port: int = 53) -> Iterator["Tree"]:
        with ExitStack() as stack:
            for daemon in dns.start_nsd(self.folder, port):
                stack.enter_context(daemon)
            yield self


# Gives the tree with that many zones, made on first use.
Trees = Callable[[int], Tree]


def cpu_seconds(daemon: sandbox.Daemon) -> float:
    """User and system time of all its threads. The clock's number is as clock_getcpuclockid(3) gives it on Linux."""
    return time.clock_gettime(~daemon.process.pid << 3 | 2)


def peak_mib(daemon: sandbox.Daemon) -> float:
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def timed(*words: sandbox.Word) -> tuple[str, float, float]:
    """The output, seconds and peak MiB of a command that must succeed."""
    start = time.monotonic()
    done = sandbox.attempt("time", "-f", "%M", *words)
    seconds = time.monotonic() - start
    assert done.returncode == 0, done.stderr
    return done.stdout, seconds, int(done.stderr.split()[-1]) / 1024
