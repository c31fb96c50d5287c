"""Files as BIND, OpenSSL and the DNS tools write them."""

import random
import shlex
import unittest
from pathlib import Path

from harness import dns, sandbox
from interop import world
from interop.certificates import CA, P256, P521, RSA, bundle, issue

RESOLVER = "127.0.2.2"
OWNER = "_25._tcp.mail.nsec-13.test"
READ_ZONE = sandbox.built("debug/examples/read_zone")
DIG_OPTIONS = (
    "+multiline +short +yaml +noclass +nottlid +ttlunits +unknownformat +split=8 +nosplit +rrcomments +qr +nocomments "
    "+noquestion +nostats +noauthority"
)


def generated_zone(folder: Path, seed: int) -> Path:
    """The records of every-type.zone under random owners, spelled in random ways, some in an included file."""
    rng = random.Random(seed)
    source = (Path(__file__).parent / "every-type.zone").read_text().splitlines()
    records = [line[2:] for line in source if line[:2] in ("a ", "b ") and "(" not in line and "CLASS" not in line]
    files: list[list[str]] = [["$TTL 1h", "types.test. SOA ns h ( 1 1 1", "1 1 )", " NS ns.other."], []]
    for number, record in enumerate(rng.sample(records, 40)):
        lines = rng.choice(files)
        lines += rng.choices([[], [f"$ORIGIN sub{number}.types.test."], [f"$TTL {number}m"], ["; a ( remark"]])[0]
        owner = rng.choice([f"n{number}", f"N{number}.Types.Test.", f"*.n{number}", f"\\0{number + 40}\\.x"])
        prefix = rng.choice(["", "IN", "1w2d", "30 in", "IN 5M"])
        rtype, *data = record.split(" ", 1)
        lines += [f"{owner} {prefix} TXT first", f"\t{prefix}\t{rtype.lower()} ( ; open\n {' '.join(data)}\n)"]
    sandbox.write(folder / "parts/included", "\n".join([*files[1], ""]))
    return sandbox.write(folder / "generated", "\n".join([*files[0], "$INCLUDE parts/included in", "last TXT x", ""]))


class Files(unittest.TestCase):
    def test_zones_read_as_named_compilezone_reads_them(self) -> None:
        folder = world.current().folder / "zones-for-bind"
        compared = 0
        for seed in range(20):
            zone = generated_zone(folder, seed) if seed else Path(__file__).resolve().parent / "every-type.zone"
            options = ["-q", "-i", "none", "-k", "ignore", "-r", "ignore"]
            compile_zone: list[sandbox.Word] = ["named-compilezone", *options, "-o", "compiled"]
            sandbox.write(folder / "compiled", "")
            sandbox.run(*compile_zone, "-F", "raw=0", "types.test", zone, cwd=folder)
            theirs = records_in_raw_form((folder / "compiled").read_bytes())
            sandbox.run(*compile_zone, "types.test", zone, cwd=folder)
            for file in (zone, folder / "compiled"):
                with self.subTest(seed=seed, file=file.name):
                    self.assertEqual(set(sandbox.run(READ_ZONE, file).splitlines()), theirs)
            compared += len(theirs)
        print(f"\n{compared} records")

    def test_a_tlsa_record_from_each_tool_in_each_form(self) -> None:
        here = world.current()
        settings = sandbox.write(here.folder / "host.conf", dns.unbound_settings(here.folder))
        commands = [
            *(f"dig {option} @{RESOLVER} {OWNER} TLSA" for option in DIG_OPTIONS.split()),
            f"dig +short +dnssec +identify @{RESOLVER} {OWNER} TLSA",
            f"dig +noall +answer +dnssec +nocrypto @{RESOLVER} {OWNER} TLSA",
            *(f"kdig {option} @{RESOLVER} {OWNER} TLSA" for option in ("+multiline", "+short", "+generic")),
            *(f"delv -i {option} @{RESOLVER} {OWNER} TLSA" for option in ("+multiline", "+short", "+yaml")),
            f"drill @{RESOLVER} {OWNER} TLSA",
            *(f"host {option} -t TLSA {OWNER} {RESOLVER}" for option in ("", "-v")),
            *(f"unbound-host {option} -C {settings} -t TLSA {OWNER}" for option in ("", "-v")),
            f"nslookup -type=TLSA {OWNER} {RESOLVER}",
        ]
        with sandbox.Daemon(dns.unbound_command(here.folder, RESOLVER, 'module-config: "iterator"'), RESOLVER, 53):
            for command in commands:
                output = sandbox.run(*shlex.split(command))
                mailed = "".join(f"> {line}\n" for line in [f"me@box:~$ {command}", *output.splitlines()])
                for text in (output, mailed):
                    with self.subTest(command, text=text):
                        done = sandbox.attempt(
                            world.BINARY, "verify", "--chain", here.chain, "--tlsa-file", "-", stdin=text
                        )
                        self.assertEqual(done.returncode, 0, done.stderr)

    def test_certificates_and_keys_in_each_form_of_openssl(self) -> None:
        folder = world.current().folder
        root = issue(folder, "Root", CA)
        for key_type in (P256, P521, RSA, ("-algorithm", "ED25519")):
            leaf = issue(folder, "Server", issuer=root, key_type=key_type)
            conversions = [
                f"crl2pkcs7 -nocrl -certfile {bundle(folder, root, leaf)}",
                f"crl2pkcs7 -nocrl -certfile {bundle(folder, root, leaf)} -outform DER",
                f"x509 -in {leaf.path} -addtrust serverAuth -setalias ours",
                f"pkey -in {leaf.key}",
                f"pkey -in {leaf.key} -outform DER",
                *([f"pkey -in {leaf.key} -traditional"] if "ED25519" not in key_type else []),
            ]
            for conversion in conversions:
                with self.subTest(conversion):
                    sandbox.run("openssl", *conversion.split(), "-out", folder / "converted")
                    self.assertEqual(
                        sandbox.run(world.BINARY, "tlsa", folder / "converted").strip(), leaf.tlsa("3 1 1")
                    )
        export = ["-export", "-passout", "pass:", "-in", str(root.path), "-inkey", str(root.key)]
        sandbox.run("openssl", "pkcs12", *export, "-out", folder / "converted")
        self.assertIn("openssl pkcs12", sandbox.attempt(world.BINARY, "tlsa", folder / "converted").stderr)


def records_in_raw_form(data: bytes) -> set[str]:
    """BIND's binary zone format, version 0, as the lines of `read_zone`: owner, TTL, type and data, in lower case."""
    lines, start = set(), 12
    while start < len(data):
        length, rtype, ttl = (int.from_bytes(data[start + a : start + b]) for a, b in ((0, 4), (6, 8), (10, 14)))
        items, at = [], start + 18
        while at < start + length:
            size = int.from_bytes(data[at : at + 2])
            items.append(data[at + 2 : at + 2 + size].lower().hex())
            at += 2 + size
        lines |= {f"{items[0]} {ttl} {rtype} {item}" for item in items[1:]}
        start += length
    return lines
