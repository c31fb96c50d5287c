"""The current releases of the other programs, in a root folder of Debian's testing release."""

from pathlib import Path

from harness import sandbox

ROOT = sandbox.built("peers")
PACKAGES = "bind9 knot-resolver6 ldnsutils pdns-recursor postfix unbound unbound-host"


def install() -> None:
    """It needs the network, and so comes before the namespace. It uses the mirror and settings of apt here."""
    if (ROOT / "usr/sbin/unbound").exists():
        return
    mirror = sandbox.run(
        "apt-get", "indextargets", "--format", "$(REPO_URI)", "Origin: Debian", "Label: Debian"
    ).split()[0]
    settings = [f"--aptopt={path}" for path in Path("/etc/apt/apt.conf.d").iterdir() if "Acquire::" in path.read_text()]
    sandbox.run("mmdebstrap", "--variant=apt", *settings, f"--include={PACKAGES}", "forky", ROOT, mirror)


def mount(scratch: Path) -> None:
    """Lets the peers see `scratch`. The mounts end with the namespace."""
    for path in (Path("/proc"), Path("/dev"), scratch):
        inside = ROOT / path.relative_to("/")
        inside.mkdir(parents=True, exist_ok=True)
        sandbox.run("mount", "--rbind", path, inside)


def command(*words: sandbox.Word) -> list[sandbox.Word]:
    return ["chroot", ROOT, *words]


def versions() -> str:
    return sandbox.run(*command("dpkg-query", "--show", *PACKAGES.split()))
