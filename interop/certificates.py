"""Certificates and TLSA records made by the openssl command."""

import hashlib
import itertools
import ssl
from dataclasses import dataclass
from pathlib import Path

from harness.sandbox import run, write

CA = "basicConstraints=critical,CA:TRUE"
P256 = ("-algorithm", "EC", "-pkeyopt", "ec_paramgen_curve:P-256")
P521 = ("-algorithm", "EC", "-pkeyopt", "ec_paramgen_curve:P-521")
RSA = ("-algorithm", "RSA")
SERIALS = itertools.count(1)


@dataclass(frozen=True)
class Certificate:
    path: Path
    key: Path
    public_key: Path

    def tlsa(self, parameters: str) -> str:
        _, selector, matching = parameters.split()
        pem = (self.path if selector == "0" else self.public_key).read_text()
        der = ssl.PEM_cert_to_DER_cert(pem.replace("PUBLIC KEY", "CERTIFICATE"))
        data = {"0": der, "1": hashlib.sha256(der).digest(), "2": hashlib.sha512(der).digest()}[matching]
        return f"{parameters} {data.hex()}"


def issue(
    folder: Path,
    name: str,
    *extensions: str,
    issuer: Certificate | None = None,
    days: int = 365,
    key_type: tuple[str, ...] = P256,
    digest: str = "sha256",
    key_of: Certificate | None = None,
    string_types: str = "utf8only",
) -> Certificate:
    """Self-signed without an issuer, and X.509 v1 without extensions. `name` is a common name, or a whole subject."""
    serial = next(SERIALS)
    made = Certificate(*(folder / f"{serial}.{ending}" for ending in ("pem", "key", "pub")))
    write(made.key, key_of.key.read_text() if key_of else run("openssl", "genpkey", *key_type))
    write(made.public_key, run("openssl", "pkey", "-in", made.key, "-pubout"))
    settings = write(folder / f"{serial}.cnf", f"[req]\ndistinguished_name=dn\nstring_mask={string_types}\n[dn]\n")
    subject = name if name.startswith("/") else f"/CN={name}"
    request = run("openssl", "req", "-new", "-config", settings, "-key", made.key, "-subj", subject)
    options = ["-CA", issuer.path, "-CAkey", issuer.key] if issuer else ["-key", made.key]
    options += ["-extfile", write(folder / f"{serial}.ext", "\n".join(extensions))] if extensions else []
    words = ["-req", "-days", str(days), "-set_serial", str(serial), f"-{digest}", *map(str, options)]
    write(made.path, run("openssl", "x509", *words, stdin=request))
    return made


def bundle(folder: Path, *certificates: Certificate) -> Path:
    return write(folder / f"{next(SERIALS)}.chain", "".join(it.path.read_text() for it in certificates))
