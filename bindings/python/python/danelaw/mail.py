"""Connections of `smtplib` and `imaplib` that follow a plan."""

import imaplib
import smtplib
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from .errors import ConnectError
from .results import Endpoint, Plan

Connection = TypeVar("Connection")


class SMTP(smtplib.SMTP):
    """An SMTP connection that is ready for a login or a message."""

    security: str
    """How it is protected: "dane", "pkix", "unauthenticated" or "cleartext"."""

    def __init__(self, endpoint: Endpoint, address: str, timeout: float, local_hostname: str | None) -> None:
        self.endpoint = endpoint
        try:
            super().__init__(address, endpoint.port, local_hostname, timeout)
            self.ehlo_or_helo_if_needed()
            if endpoint.starttls != "none" and (self.has_extn("starttls") or not endpoint.allows_cleartext):
                self.starttls(context=endpoint.ssl_context())
                self.ehlo_or_helo_if_needed()
        except BaseException:
            self.close()
            raise
        self.security = getattr(self.sock, "security", "cleartext")

    def _get_socket(self, host: str, port: int, timeout: float) -> socket.socket:
        return open_socket(self.endpoint, host, timeout)


class IMAP4(imaplib.IMAP4):
    """An IMAP connection that is ready for a login."""

    security: str
    """How it is protected: "dane" or "pkix"."""

    def __init__(self, endpoint: Endpoint, address: str, timeout: float) -> None:
        self.endpoint = endpoint
        try:
            super().__init__(address, endpoint.port, timeout)
            if endpoint.starttls != "none":
                self.starttls(endpoint.ssl_context())
        except BaseException:
            with suppress(AttributeError, OSError):
                self.shutdown()
            raise
        self.security = getattr(self.sock, "security", "cleartext")

    def _create_socket(self, timeout: float) -> socket.socket:
        return open_socket(self.endpoint, self.host, timeout)


def open_socket(endpoint: Endpoint, address: str, timeout: float) -> socket.socket:
    plain = socket.create_connection((address, endpoint.port), timeout)
    if endpoint.starttls != "none":
        return plain
    # The TLS socket takes the descriptor over.
    with plain:
        return endpoint.ssl_context().wrap_socket(plain)


def connect(plan: Plan, protocol: str, open_one: Callable[[Endpoint, str], Connection]) -> Connection:
    """What `open_one` gives for the first address that works."""
    failures = [plan.reason.message] if plan.reason else []
    for endpoint in plan.endpoints:
        if endpoint.starttls not in ("none", protocol):
            raise ValueError(f"{plan.target} speaks {endpoint.starttls}, and not {protocol}")
        if endpoint.action == "skip":
            failures.append(f"{endpoint.host}: {endpoint.reason}")
            continue
        for address in endpoint.addresses:
            try:
                return open_one(endpoint, address)
            except (OSError, UnicodeError, imaplib.IMAP4.error) as cause:
                failures.append(f"{endpoint.host} at {address}: {printable(str(cause))}")
    error = ConnectError(f"cannot connect to {plan.target}: {'; '.join(failures)}")
    error.reason = plan.reason
    raise error


def printable(text: str) -> str:
    return "".join(it if it.isprintable() else ascii(it)[1:-1] for it in text)
