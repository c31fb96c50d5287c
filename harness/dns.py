"""NSD, Unbound, and just enough of a client to see what a resolver answered."""

import re
import socket
import struct
import time
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from harness.sandbox import START_TIMEOUT, Daemon, write

TYPES = {"A": 1, "CNAME": 5, "SOA": 6, "MX": 15, "TXT": 16, "AAAA": 28, "SRV": 33, "DNAME": 39, "DS": 43, "TLSA": 52}
NOERROR, SERVFAIL, NXDOMAIN = 0, 2, 3


@dataclass(frozen=True)
class Reply:
    rcode: int
    authentic: bool
    answers: int


def ask(address: str, name: str, rtype: str, port: int = 53) -> Reply:
    """Asks with the AD bit and without DO, so that the answer section holds only data."""
    labels = b"".join(bytes([len(label)]) + label.encode() for label in name.split(".") if label)
    query = struct.pack(">6H", 1, 0x0120, 1, 0, 0, 1) + labels + struct.pack(">BHH", 0, TYPES[rtype], 1)
    with socket.socket(type=socket.SOCK_DGRAM) as client:
        client.settimeout(30)
        client.sendto(query + struct.pack(">BHHIH", 0, 41, 1232, 0, 0), (address, port))
        _, flags, _, answers = struct.unpack_from(">4H", client.recv(4096))
    return Reply(flags & 0xF, bool(flags & 0x20), answers)


def start_nsd(folder: Path, port: int = 53) -> list[Daemon]:
    """Serves each NAME.zone in `folder` at the address of its ns1, with one NSD for each address."""
    by_address: dict[str, list[tuple[str, Path]]] = defaultdict(list)
    for path in folder.glob("*.zone"):
        apex = "." if path.stem == "root" else f"{path.stem}."
        server = re.search(rf"^ns1\.{re.escape(apex.lstrip('.'))}\s.*IN\sA\s(\S+)$", path.read_text(), re.MULTILINE)
        assert server, f"{path} has no address for ns1"
        by_address[server[1]].append((apex, path))
    return [nsd(folder / f"nsd-{address}-{port}", address, port, zones) for address, zones in by_address.items()]


def nsd(home: Path, address: str, port: int, zones: list[tuple[str, Path]]) -> Daemon:
    settings = f"""server:
        ip-address: {address}@{port}
        username: ""
        database: ""
        pidfile: ""
        zonelistfile: "{home}/list"
        xfrdfile: "{home}/xfrd"
        xfrdir: "{home}"
        rrl-ratelimit: 0
        rrl-whitelist-ratelimit: 0
        remote-control:
        control-enable: no
    """
    settings += "".join(f'zone:\n name: "{apex}"\n zonefile: "{path}"\n' for apex, path in zones)
    daemon = Daemon(["nsd", "-d", "-c", write(home / "nsd.conf", settings)], address, port)
    deadline = time.monotonic() + START_TIMEOUT
    while ask(address, zones[-1][0], "SOA", port).rcode != NOERROR:
        if time.monotonic() > deadline:
            raise RuntimeError(f"NSD did not load its zones:\n{daemon.output()}")
        time.sleep(0.05)
    return daemon


def unbound_settings(tree: Path, *lines: str) -> str:
    """Settings for iterating in the tree in that folder, and nowhere else."""
    return f"""server:
        username: ""
        chroot: ""
        pidfile: ""
        directory: "{tree}"
        use-syslog: no
        do-ip6: no
        do-not-query-localhost: no
        root-hints: "{tree}/root.hints"
        trust-anchor-signaling: no
        local-zone: "test." nodefault
    """ + "\n".join([*lines, ""])


def unbound_command(tree: Path, address: str, *lines: str) -> list[str]:
    settings = unbound_settings(tree, f"interface: {address}", *lines) + "remote-control:\n control-enable: no\n"
    return ["unbound", "-d", "-c", str(write(tree / f"unbound-{address}.conf", settings))]


def danelaw_options(tree: Path) -> list[str]:
    return ["--anchor", f"{tree}/root.anchor", "--root-hints", f"{tree}/root.hints", "--allow-local"]
