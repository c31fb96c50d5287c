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
        if hasattr(self, "security"):
            raise smtplib.SMTPException("a new connection needs a new verdict: call the client's smtp() again")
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
        if hasattr(self, "security"):
            raise self.error("a new connection needs a new verdict: call the client's imap() again")
        return open_socket(self.endpoint, self.host, timeout)


def open_socket(endpoint: Endpoint, address: str, timeout: float) -> socket.socket:
    plain = socket.create_connection((address, endpoint.port), timeout)
    if endpoint.starttls != "none":
        return plain
    # The TLS socket takes the descriptor over.
    with plain:
        return endpoint.ssl_context().wrap_socket(plain)


def connect(
    make_plan: Callable[[], Plan], protocol: str, open_one: Callable[[Endpoint, str], Connection]
) -> Connection:
    """What `open_one` gives for the first address that works."""
    plan = make_plan()
    failures: dict[tuple[str, int, str], str] = {}
    # Records that change from plan to plan must not keep this going.
    for _ in range(sum(len(it.addresses) for it in plan.endpoints)):
        untried = [
            (endpoint, address)
            for endpoint in plan.endpoints
            for address in endpoint.addresses
            if endpoint.action != "skip" and (endpoint.host, endpoint.port, address) not in failures
        ]
        if not untried:
            break
        endpoint, address = untried[0]
        if endpoint.starttls not in ("none", protocol):
            raise ValueError(f"{plan.target} speaks {endpoint.starttls}, and not {protocol}")
        try:
            return open_one(endpoint, address)
        except (OSError, UnicodeError, imaplib.IMAP4.error) as cause:
            failures[endpoint.host, endpoint.port, address] = printable(str(cause))
        # A server that stalls can outlast the plan. While that holds, the new one comes from the cache.
        plan = make_plan()
    causes = [plan.reason.message] if plan.reason else []
    causes += [f"{host} at {address}: {cause}" for (host, _, address), cause in failures.items()]
    causes += [f"{it.host}: {it.reason}" for it in plan.endpoints if it.action == "skip"]
    error = ConnectError(f"cannot connect to {plan.target}: {'; '.join(causes)}")
    error.reason = plan.reason
    raise error


def printable(text: str) -> str:
    return "".join(it if it.isprintable() else ascii(it)[1:-1] for it in text)
