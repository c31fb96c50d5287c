"""Each resolver with one thread, validation and query-name minimisation on, and no way out of the tree."""

from collections.abc import Callable

from bench.setup import BINARY, Tree
from harness import dns
from harness.sandbox import Daemon, Word, write

ADDRESS = "127.0.2.1"


def danelaw(tree: Tree, threads: int = 1, cache_mib: int = 256) -> Daemon:
    """By default it has room for the largest tree, as the peers do."""
    sizes: list[Word] = ["--threads", threads, "--cache-size", cache_mib]
    return Daemon([BINARY, "serve", "--listen", f"{ADDRESS}:53", *tree.options, *sizes], ADDRESS, 53)


def unbound(tree: Tree) -> Daemon:
    lines = [f"trust-anchor-file: {tree.folder}/root.anchor", "num-threads: 1", "qname-minimisation: yes"]
    room = ["msg-cache-size: 64m", "rrset-cache-size: 128m", "key-cache-size: 32m", "so-rcvbuf: 2m"]
    return Daemon(dns.unbound_command(tree.folder, ADDRESS, *lines, *room), ADDRESS, 53)


def powerdns(tree: Tree) -> Daemon:
    home = tree.folder / "powerdns"
    ds = (tree.folder / "root.anchor").read_text().split("DS")[1].strip()
    anchors = write(home / "anchors.lua", f'clearTA()\naddTA(".", "{ds}")\n')
    settings = f"""
        local-address={ADDRESS}
        socket-dir={home}
        hint-file={tree.folder}/root.hints
        lua-config-file={anchors}
        dnssec=validate
        qname-minimization=yes
        dont-query=
        security-poll-suffix=
        threads=1
        pdns-distributes-queries=no
        disable-syslog=yes
        quiet=yes
    """
    write(home / "recursor.conf", settings)
    return Daemon(["pdns_recursor", f"--config-dir={home}"], ADDRESS, 53)


def knot(tree: Tree) -> Daemon:
    home = tree.folder / "knot"
    for stale in home.glob("*.mdb"):
        stale.unlink()
    settings = f"""
        net.listen("{ADDRESS}", 53)
        net.ipv6 = false
        modules.unload("ta_signal_query")
        modules.unload("detect_time_skew")
        modules.load("hints")
        hints.root_file("{tree.folder}/root.hints")
        trust_anchors.remove(".")
        trust_anchors.add("{(tree.folder / "root.anchor").read_text().strip()}")
        option("ALLOW_LOCAL", true)
    """
    return Daemon(["kresd", "-n", "-c", write(home / "config", settings), home], ADDRESS, 53)


PEERS: dict[str, Callable[[Tree], Daemon]] = {"Unbound": unbound, "PowerDNS": powerdns, "Knot": knot}
ALL: dict[str, Callable[[Tree], Daemon]] = {"danelaw": danelaw, **PEERS}
