"""What the calls return. Each has the fields of the command's JSON that programs need most, and `to_dict` has all."""

import copy
import ssl
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, Literal

from . import _native, tls
from .errors import Reason, reason_in

Fields = dict[str, Any]
Status = Literal["secure", "insecure", "bogus", "indeterminate"]
Security = Literal["dane", "pkix", "unauthenticated", "cleartext", "failed"]


@dataclass(frozen=True)
class Record:
    """A DNS record, whose `data` is zone-file text."""

    name: str
    type: str
    ttl: int
    data: str


@dataclass(frozen=True)
class Finding:
    """A fault in how a service is published."""

    code: str
    severity: Literal["note", "warning", "error"]
    endpoint: str | None
    message: str
    advice: str


@dataclass(frozen=True)
class MtaSts:
    """The MTA-STS policy in force."""

    mode: Literal["enforce", "testing", "none"]
    id: str
    mx: list[str]
    max_age: int


class Result:
    """What all results share."""

    _shown: tuple[str, ...] = ()

    def __init__(self, fields: Fields) -> None:
        self._fields = fields
        self.reason: Reason | None = reason_in(fields)
        """Why it failed or is not secure."""

    def to_dict(self) -> Fields:
        """All of it, as the `danelaw` command prints it with `--json`."""
        return copy.deepcopy(self._fields)

    def __bool__(self) -> bool:
        raise TypeError("a result is neither true nor false: compare its status, action, verdict or result")

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {' '.join(str(self._fields[name]) for name in self._shown)}>"


class Lookup(Result):
    """One validated lookup. If it is bogus or indeterminate, it has no records."""

    _shown = ("name", "type", "status", "outcome")

    def __init__(self, fields: Fields) -> None:
        super().__init__(fields)
        self.name: str = fields["name"]
        self.type: str = fields["type"]
        self.status: Status = fields["status"]
        self.outcome: Literal["answer", "nodata", "nxdomain", "failure"] = fields["outcome"]
        self.records = [Record(it["name"], it["type"], it["ttl"], it["data"]) for it in fields["records"]]
        """The aliases, and then the answer."""


class Attempt(Result):
    """What came of connecting to one address."""

    _shown = ("address", "result")

    def __init__(self, fields: Fields) -> None:
        super().__init__(fields)
        self.address: str = fields["address"]
        self.result: Security = fields["result"]
        self.matched: dict[str, int] | None = fields["matched"]
        self.tlsrpt: str | None = fields.get("tlsrpt")


class Endpoint(Result):
    """One host and port, and what a client must demand there. One whose action is "skip" must not be used."""

    _shown = ("host", "port", "action")

    def __init__(self, fields: Fields, native: _native.Endpoint | None) -> None:
        super().__init__(fields)
        self._native = native
        self.host: str = fields["host"]
        self.port: int = fields["port"]
        self.service: str | None = fields["service"]
        self.priority: int = fields["priority"]
        self.weight: int = fields["weight"]
        self.addresses: list[str] = list(fields["addresses"])
        self.action: Literal["dane", "pkix", "unauthenticated", "skip"] = fields["action"]
        self.tls_required: bool = fields["tls_required"]
        self.tlsa_base: str | None = fields["tlsa_base"]
        self.tlsa: list[Fields] = copy.deepcopy(fields["tlsa"])
        self.sni: str | None = fields["sni"]
        self.reference_ids: list[str] = list(fields["reference_ids"])
        self.attempts = [Attempt(it) for it in fields.get("attempts", [])]
        """Empty except in a report."""

    @property
    def starttls(self) -> str:
        """How TLS starts: "none" for at once, or a protocol such as "smtp" or "imap"."""
        return self._live().starttls

    @property
    def allows_cleartext(self) -> bool:
        """Whether a client may go on without TLS if the server offers none. Only opportunistic mail delivery may."""
        return self._live().allows_cleartext

    def ssl_context(self) -> ssl.SSLContext:
        """A context whose handshakes raise `CertificateRefused` unless the server meets this endpoint's demand.

        It is for this endpoint alone, and refuses every server once the plan has expired and is over a minute old.
        """
        if self.sni is None:
            raise ValueError(f"{self.host} must not be used: {self.reason}")
        return tls.Context.for_endpoint(self._live(), self.sni)

    def judge(self, chain: Sequence[bytes]) -> str:
        """How the DER certificates from another TLS library authenticate the server. Raises `CertificateRefused`."""
        if isinstance(chain, bytes | str):
            raise TypeError("chain: expected a list of DER certificates, the server's own first")
        return self._live().judge(chain)

    def _live(self) -> _native.Endpoint:
        if self._native is None:
            raise ValueError("an endpoint from a replay cannot be connected to")
        return self._native


class Plan(Result):
    """Where a client may connect, in order."""

    _shown = ("target", "decision")

    def __init__(self, fields: Fields, endpoints: Sequence[_native.Endpoint] = ()) -> None:
        super().__init__(fields)
        self.target: str = fields["target"]
        self.decision: Literal["connect", "abort", "unavailable"] = fields["decision"]
        self.endpoints = [Endpoint(it, native) for it, native in zip_longest(fields["endpoints"], endpoints)]
        policy = fields["mta_sts"]
        self.mta_sts = MtaSts(policy["mode"], policy["id"], list(policy["mx"]), policy["max_age"]) if policy else None
        self.exit: int = fields["exit"]
        """The command's exit code, which is 0 only if DANE holds everywhere."""


class Report(Plan):
    """A plan, with what came of a handshake with each address."""

    _shown = ("target", "verdict")

    def __init__(self, fields: Fields, endpoints: Sequence[_native.Endpoint] = ()) -> None:
        super().__init__(fields, endpoints)
        self.verdict: Security = fields["verdict"]
        """The result of the first attempt that a client would settle on."""
        self.findings = [
            Finding(it["code"], it["severity"], it["endpoint"], it["message"], it["advice"])
            for it in fields.get("findings", [])
        ]


class Verification(Result):
    """What came of holding a chain against TLSA records."""

    _shown = ("result",)

    def __init__(self, fields: Fields) -> None:
        super().__init__(fields)
        self.result: Literal["dane", "failed", "unusable"] = fields["result"]
        self.matched: dict[str, int] | None = fields["matched"]
