"""Reasons, and the exceptions that carry them. Bad input raises Python's own ValueError, TypeError or OSError."""

import json
import ssl
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Reason:
    """Why something failed or is not secure."""

    code: str
    """Its stable name, such as "tlsa-mismatch"."""
    message: str
    advice: str

    def __str__(self) -> str:
        return self.message


def reason_in(fields: dict[str, Any]) -> Reason | None:
    found = fields["reason"]
    return Reason(found["code"], found["message"], found["advice"]) if found else None


class CertificateRefused(ssl.SSLCertVerificationError):
    """A server does not meet its endpoint's demand. `refusal` says why."""

    def __init__(self, reason_as_json: str) -> None:
        super().__init__(reason_as_json)
        fields = json.loads(reason_as_json)
        self.refusal = Reason(fields["code"], fields["message"], fields["advice"])
        self.verify_message = self.refusal.message

    def __str__(self) -> str:
        return self.refusal.message


class ConnectError(ConnectionError):
    """No endpoint of a service could be used. The message has the cause for each.

    A mail server should queue the message, unless `reason.code` is "no-service".
    """

    reason: Reason | None = None
    """Why the plan has no endpoints, if it has none."""
