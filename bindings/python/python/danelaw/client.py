"""The client."""

import asyncio
import json
import os
import warnings
from collections.abc import Callable, Iterable
from concurrent import futures
from contextlib import suppress
from functools import partial
from pathlib import Path

from . import _native, mail
from .results import Fields, Lookup, Plan, Report, Verification

File = str | os.PathLike[str]
Finished = tuple[str, list[_native.Endpoint]]
Start = Callable[[Callable[[Finished | None], None]], _native.Request]

# On Windows, Ctrl-C does not end a wait.
SIGNAL_INTERVAL = 0.2


class Client:
    """Resolves, plans and checks, with one cache. Any number of threads and event loops may use it at once.

    Its lookups run on one thread of its own, which starts with the first. Waiting releases the GIL, and Ctrl-C or
    cancelling a task ends the lookup. After a fork, the child reads the files again and gets a cache of its own.

    Each argument is as the `danelaw` command's option: `anchors` is `--anchor`, and so on. By default it iterates
    from the root, trusts the IANA keys and the system's CAs, and gives each call 30 seconds. A lookup that is bogus or
    fails is a result and not an exception; bad input raises ValueError, TypeError or OSError.
    """

    def __init__(
        self,
        *,
        anchors: File | Iterable[File] | None = None,
        root_hints: File | None = None,
        allow_local: bool = False,
        forward: str | Iterable[str] | None = None,
        ca_file: File | None = None,
        timeout: float | None = None,
        insecure_domains: str | Iterable[str] | None = None,
        require_dane: bool = False,
        require_authentication: bool = False,
        mta_sts: bool = False,
        sts_cache: File | None = None,
        replay: File | Iterable[File] | None = None,
        at: str | int | None = None,
    ) -> None:
        def absolute(path: File | None) -> str | None:
            return None if path is None else os.path.abspath(path)

        def switch(argument: str, value: object) -> bool:
            # The text "no" would count as true.
            if not isinstance(value, int):
                raise TypeError(f"{argument}: expected True or False, not {type(value).__name__}")
            return bool(value)

        self._settings = _native.Settings(
            {
                "anchors": [absolute(path) for path in listed("anchors", anchors)],
                "root_hints": absolute(root_hints),
                "allow_local": switch("allow_local", allow_local),
                "forward": listed("forward", forward),
                "ca_file": absolute(ca_file),
                "timeout": timeout,
                "insecure_domains": listed("insecure_domains", insecure_domains),
                "require_dane": switch("require_dane", require_dane),
                "require_authentication": switch("require_authentication", require_authentication),
                "mta_sts": switch("mta_sts", mta_sts),
                "sts_cache": absolute(sts_cache),
                "replay": [absolute(path) for path in listed("replay", replay)],
                "at": None if at is None else str(at),
            }
        )
        self._by_process = {os.getpid(): _native.Client(self._settings)}

    def resolve(self, name: str, rtype: str = "A") -> Lookup:
        """One validated lookup."""
        return Lookup(wait(partial(self._native().resolve, name, rtype))[0])

    async def resolve_async(self, name: str, rtype: str = "A") -> Lookup:
        """As `resolve`, for asyncio."""
        return Lookup((await wait_async(partial(self._native().resolve, name, rtype)))[0])

    def plan(self, target: str) -> Plan:
        """Where to connect for a target such as "imap:example.com", and what to demand there."""
        return Plan(*wait(partial(self._native().plan, target)))

    async def plan_async(self, target: str) -> Plan:
        """As `plan`, for asyncio."""
        return Plan(*await wait_async(partial(self._native().plan, target)))

    def check(self, target: str) -> Report:
        """The plan, a handshake with every address of every endpoint, and what the operator should mend."""
        return Report(*wait(partial(self._native().check, target)))

    async def check_async(self, target: str) -> Report:
        """As `check`, for asyncio."""
        return Report(*await wait_async(partial(self._native().check, target)))

    def verify(
        self, chain: File | bytes, tlsa: str | Iterable[str], names: str | Iterable[str] | None = None
    ) -> Verification:
        """Holds a chain against TLSA records such as "3 1 1 HEX", offline.

        `chain` is the name of a file, its bytes or PEM text. Under every usage but 3, it must be for one of `names`.
        """
        if isinstance(chain, str) and "-----BEGIN" in chain:
            chain = chain.encode()
        data = chain if isinstance(chain, bytes) else Path(chain).read_bytes()
        records = "\n".join(listed("tlsa", tlsa))
        return Verification(json.loads(self._native().verify(data, records, listed("names", names))))

    def replay(self, capture: File) -> list[Lookup | Plan | Report]:
        """Judges each run in a capture again, offline, under this client's anchors and CAs.

        The capture's own options apply, and each that could soften the verdict gives a warning.
        """
        runs, remarks = _native.replay(self._settings, capture)
        for remark in remarks:
            warnings.warn(remark, stacklevel=2)
        kinds: dict[str, Callable[[Fields], Lookup | Plan]] = {"resolve": Lookup, "plan": Plan}
        return [kinds.get(command, Report)(json.loads(text)) for command, text in runs]

    def smtp(self, target: str, *, timeout: float = 300, local_hostname: str | None = None) -> mail.SMTP:
        """An `smtplib` connection to the first server of `target` that meets its demand. Raises `ConnectError`.

        Use "smtp:DOMAIN" to deliver, and "submissions+submission:DOMAIN" to submit. Delivery to a domain without DANE
        is unauthenticated or in cleartext, unless this client requires more; `security` on the result says which.
        """
        opener = partial(mail.SMTP, timeout=timeout, local_hostname=local_hostname)
        return mail.connect(partial(self.plan, target), "smtp", opener)

    def imap(self, target: str, *, timeout: float = 60) -> mail.IMAP4:
        """An `imaplib` connection for a target such as "imaps+imap:DOMAIN". Raises `ConnectError`."""
        return mail.connect(partial(self.plan, target), "imap", partial(mail.IMAP4, timeout=timeout))

    def _native(self) -> _native.Client:
        """The parent's stays untouched in a child, as its thread is gone and may have held a lock."""
        if os.getpid() not in self._by_process:
            self._by_process.setdefault(os.getpid(), _native.Client(self._settings))
        return self._by_process[os.getpid()]


def listed(argument: str, given: File | Iterable[File] | None) -> list[str]:
    """One text or path, or any number of them."""
    if given is None:
        return []
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]
    texts = []
    for item in items:
        if not isinstance(item, str | os.PathLike):
            raise TypeError(f"{argument}: expected text, not {type(item).__name__}")
        texts.append(os.fspath(item))
    return texts


def begin(start: Start) -> tuple[_native.Request, "futures.Future[Finished]"]:
    future: futures.Future[Finished] = futures.Future()

    def finish(finished: Finished | None) -> None:
        # It may have been cancelled meanwhile.
        with suppress(futures.InvalidStateError):
            if finished is None:
                future.set_exception(RuntimeError("danelaw panicked, which is a bug"))
            else:
                future.set_result(finished)

    return start(finish), future


def wait(start: Start) -> tuple[Fields, list[_native.Endpoint]]:
    request, future = begin(start)
    try:
        while not future.done():
            futures.wait([future], SIGNAL_INTERVAL)
    finally:
        request.cancel()
    text, endpoints = future.result()
    return json.loads(text), endpoints


async def wait_async(start: Start) -> tuple[Fields, list[_native.Endpoint]]:
    request, future = begin(start)
    try:
        text, endpoints = await asyncio.wrap_future(future)
    finally:
        request.cancel()
    return json.loads(text), endpoints
