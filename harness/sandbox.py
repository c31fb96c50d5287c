"""The namespace, the programs in it, and the built binaries."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parent.parent
INSIDE = "DANELAW_IN_NAMESPACE"
START_TIMEOUT = 60

Word = str | int | Path


def built(name: str) -> Path:
    """A file under Cargo's target folder, such as `debug/danelaw`."""
    return REPOSITORY / os.environ.get("CARGO_TARGET_DIR", "target") / name


def is_inside() -> bool:
    return INSIDE in os.environ


def enter(programs: Sequence[str], *builds: Sequence[str]) -> None:
    """Builds, then runs this command again where only loopback exists and no process can outlive it."""
    if is_inside():
        run("ip", "link", "set", "lo", "up")
        return
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    if missing := [name for name in ("unshare", "ip", *programs) if not shutil.which(name)]:
        sys.exit(f"not installed: {', '.join(missing)}; .ci/packages lists the Debian packages")
    for build in builds:
        subprocess.run(["cargo", "build", "--locked", *build], cwd=REPOSITORY, check=True)
    if os.geteuid() != 0:
        sys.exit("this needs root, to make its namespaces and to start servers as their own users")
    os.environ[INSIDE] = "1"
    namespaces = ["--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
    os.execvp("unshare", ["unshare", *namespaces, sys.executable, *sys.orig_argv[1:]])


def scratch() -> tempfile.TemporaryDirectory[str]:
    """A temporary folder that servers can still read after they drop root."""
    folder = tempfile.TemporaryDirectory(prefix="danelaw-", ignore_cleanup_errors=True)
    os.chmod(folder.name, 0o755)
    return folder


def attempt(*words: Word, stdin: str = "", cwd: Path | None = None) -> subprocess.CompletedProcess[str]:
    command = [str(word) for word in words]
    return subprocess.run(command, input=stdin, cwd=cwd, capture_output=True, text=True, timeout=600)


def run(*words: Word, stdin: str = "", cwd: Path | None = None) -> str:
    """The output of a command that must succeed."""
    done = attempt(*words, stdin=stdin, cwd=cwd)
    if done.returncode != 0:
        raise RuntimeError(f"{' '.join(map(str, words))} exited with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


def write(path: Path, text: str) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


class Daemon:
    """A server that has started to accept connections. Its output goes to a file, and is shown if it dies."""

    def __init__(self, words: Sequence[Word], address: str, *ports: int) -> None:
        self.log = tempfile.TemporaryFile("a+")  # noqa: SIM115
        command = [str(word) for word in words]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=self.log, stderr=self.log)
        deadline = time.monotonic() + START_TIMEOUT
        while not all(accepts(address, port) for port in ports):
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"{words[0]} did not start:\n{self.output()}")
            time.sleep(0.02)

    def output(self) -> str:
        self.log.seek(0)
        return self.log.read()

    def stop(self) -> int:
        self.process.terminate()
        self.process.communicate(timeout=30)
        self.log.close()
        return self.process.returncode

    def __enter__(self) -> "Daemon":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


def accepts(address: str, port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((address, port)) == 0
