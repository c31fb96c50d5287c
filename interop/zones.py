"""A tree signed by ldns-signzone."""

import re
from dataclasses import dataclass
from pathlib import Path

from harness.sandbox import run, write

ALGORITHMS = {8: ("RSASHA256", "-b", "2048"), 13: ("ECDSAP256SHA256",), 16: ("ED448",)}
NSEC: tuple[str, ...] = ()
NSEC3 = ("-n", "-t", "1", "-s", "abcd")
OPT_OUT = ("-n", "-t", "0", "-p")


@dataclass(frozen=True)
class Zone:
    apex: str
    address: str
    records: str
    algorithm: int | None = 13
    denial: tuple[str, ...] = NSEC
    # Lines of the signed zone that match this are removed.
    remove: str | None = None


def publish(folder: Path, zone: Zone) -> str:
    """Writes the zone's file, and returns what its parent must hold."""
    suffix = zone.apex.lstrip(".")
    delegation = f"{zone.apex} NS ns1.{suffix}\nns1.{suffix} A {zone.address}\n"
    head = f"$ORIGIN {zone.apex}\n$TTL 300\n@ SOA ns1 hostmaster 1 3600 600 86400 300\n"
    source = write(folder / "source", head + delegation + zone.records + "\n")
    if zone.algorithm is None:
        text = run("ldns-read-zone", source)
    else:
        keygen = ("ldns-keygen", "-a", *ALGORITHMS[zone.algorithm])
        keys = [run(*keygen, *role, zone.apex, cwd=folder).strip() for role in (["-k"], [])]
        text = run("ldns-signzone", *zone.denial, "-f", "-", source, *keys, cwd=folder)
        delegation += run("ldns-key2ds", "-n", "-2", f"{keys[0]}.key", cwd=folder)
    kept = [line for line in text.splitlines(keepends=True) if not (zone.remove and re.search(zone.remove, line))]
    write(folder / f"{suffix or 'root.'}zone", "".join(kept))
    return delegation


def publish_tree(folder: Path, zones: list[Zone], network: str = "127.0.1") -> None:
    """Puts `zones` under the TLD `test`, and writes the root's anchor and hints."""
    tld = Zone("test.", f"{network}.2", "".join(publish(folder, zone) for zone in zones), 13, OPT_OUT)
    *hints, anchor = publish(folder, Zone(".", f"{network}.1", publish(folder, tld), 8)).splitlines(keepends=True)
    write(folder / "root.hints", "".join(hints))
    write(folder / "root.anchor", anchor)
