"""The bindings as a user gets them: installed outside the checkout, beside the services of `demo --all`."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from harness import sandbox
from interop import world

C, PYTHON = sandbox.REPOSITORY / "bindings/c", sandbox.REPOSITORY / "bindings/python"
WHEELS = sandbox.built("wheels")
EXIT_CODES = {"Dane": 0, "Refused": 1, "WithoutDane": 3, "Failed": 4}


def build_wheel() -> None:
    """It needs the network for maturin, and so comes before the namespace."""
    tools = sandbox.built("python")
    if not (tools / "bin/maturin").exists():
        sandbox.run(sys.executable, "-m", "venv", tools)
        sandbox.run(tools / "bin/pip", "install", "maturin==1.16.0")
    places = ["--manifest-path", PYTHON / "Cargo.toml", "--target-dir", sandbox.built(""), "--out", WHEELS]
    sandbox.run(tools / "bin/maturin", "build", "--profile", "dev", "--compatibility", "linux", *map(str, places))


@cache
def python() -> Path:
    """An interpreter that has the wheel and nothing else. `DANELAW_PYTHON` can name another."""
    if "DANELAW_PYTHON" in os.environ:
        return Path(os.environ["DANELAW_PYTHON"])
    home = world.current().folder / "venv"
    [wheel] = WHEELS.glob("danelaw-*-abi3-linux_*.whl")
    sandbox.run(sys.executable, "-m", "venv", home)
    sandbox.run(home / "bin/pip", "install", "--no-index", wheel)
    return home / "bin/python"


@cache
def prefix() -> Path:
    """Where the C library is installed. `DANELAW_PREFIX` can name another place."""
    if "DANELAW_PREFIX" in os.environ:
        return Path(os.environ["DANELAW_PREFIX"])
    sandbox.run("env", f"FROM={sandbox.built('debug')}", C / "install", world.current().folder / "prefix")
    return world.current().folder / "prefix"


@cache
def compiled(source: str, *packages: str) -> Path:
    """With AddressSanitizer, which also fails a program that leaks."""
    search = f"PKG_CONFIG_PATH={prefix()}/lib/pkgconfig"
    flags = sandbox.run("env", search, "pkg-config", "--cflags", "--libs", "danelaw", *packages).split()
    program = world.current().folder / Path(source).stem
    checks = ["-Wall", "-Wextra", "-Werror", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    sandbox.run("cc", *checks, "-o", program, C / source, *flags, f"-Wl,-rpath,{prefix()}/lib", cwd=program.parent)
    return program


@dataclass(frozen=True)
class Showcase:
    folder: Path
    forwarder: str
    exit_codes: dict[str, int]

    @property
    def options(self) -> dict[str, str]:
        return {"forward": self.forwarder, "anchor": f"{self.folder}/root.anchor", "ca-file": f"{self.folder}/ca.pem"}

    def command(self, *words: sandbox.Word) -> Any:  # noqa: ANN401
        options = [f"--{name}={value}" for name, value in self.options.items()]
        return json.loads(sandbox.attempt(world.BINARY, *words, "--json", *options).stdout)


@contextmanager
def showcase() -> Iterator[Showcase]:
    with sandbox.scratch() as folder:
        words = [str(sandbox.built("debug/examples/showcase")), folder]
        with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
            assert process.stdout
            forwarder, *services = (line.split() for line in iter(process.stdout.readline, "\n"))
            yield Showcase(Path(folder), forwarder[0], {target: EXIT_CODES[grade] for grade, target in services})
