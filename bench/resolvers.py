"""Each resolver on a core of its own, with one thread, validation and minimisation on, and no way out of the tree."""

from collections.abc import Callable, Sequence

from bench import peers
from bench.setup import BINARY, OWN_CORE, Tree
from harness import dns
from harness.sandbox import Daemon, Word, write

ADDRESS = "127.0.2.1"


def start(words: Sequence[Word], cores: str = str(OWN_CORE)) -> Daemon:
    return Daemon(["taskset", "--cpu-list", cores, *words], ADDRESS, 53)


def danelaw(tree: Tree, threads: int = 1, cache_mib: int = 256) -> Daemon:
    """By default it has room for the largest tree, as the peers do."""
    sizes: list[Word] = ["--threads", threads, "--cache-size", cache_mib]
    return start(
        [BINARY, "serve", "--listen", f"{ADDRESS}:53", *tree.options, *sizes], f"{OWN_CORE + 1 - threads}-{OWN_CORE}"
    )


def unbound(tree: Tree) -> Daemon:
    lines = [f"trust-anchor-file: {tree.folder}/root.anchor", "num-threads: 1", "qname-minimisation: yes"]
    room = ["msg-cache-size: 64m", "rrset-cache-size: 128m", "key-cache-size: 32m", "so-rcvbuf: 2m"]
    return start(peers.command(*dns.unbound_command(tree.folder, ADDRESS, *lines, *room)))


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
    return start(peers.command("pdns_recursor", "--enable-old-settings", f"--config-dir={home}"))


def knot(tree: Tree) -> Daemon:
    home = tree.folder / "knot"
    for stale in home.glob("*.mdb"):
        stale.unlink()
    settings = f"""
        net.listen("{ADDRESS}", 53)
        net.ipv6 = false
        cache.size = 256 * MB
        modules.unload("ta_signal_query")
        modules.unload("detect_time_skew")
        modules.load("hints")
        hints.root_file("{tree.folder}/root.hints")
        trust_anchors.remove(".")
        trust_anchors.add("{(tree.folder / "root.anchor").read_text().strip()}")
        option("ALLOW_LOCAL", true)
    """
    return start(peers.command("kresd", "-n", "-c", write(home / "config", settings), home))


def bind(tree: Tree) -> Daemon:
    home = tree.folder / "bind"
    tag, algorithm, digest_type, digest = (tree.folder / "root.anchor").read_text().split("DS")[1].split()
    settings = f"""
        options {{
            directory "{home}"; pid-file none; session-keyfile none; dnssec-validation yes; max-cache-size 256m;
            listen-on {{ {ADDRESS}; }}; listen-on-v6 {{ none; }}; allow-recursion {{ any; }}; trust-anchor-telemetry no;
        }};
        controls {{ }};
        trust-anchors {{ . static-ds {tag} {algorithm} {digest_type} "{digest}"; }};
        zone "." {{ type hint; file "{tree.folder}/root.hints"; }};
    """
    return start(peers.command("named", "-f", "-4", "-n", 1, "-c", write(home / "named.conf", settings)))


PEERS: dict[str, Callable[[Tree], Daemon]] = {"Unbound": unbound, "PowerDNS": powerdns, "Knot": knot, "BIND": bind}
ALL: dict[str, Callable[[Tree], Daemon]] = {"danelaw": danelaw, **PEERS}
