"""An `ssl.SSLContext` whose connections are judged by danelaw as part of the handshake."""

import socket
import ssl
from typing import Any, NoReturn

from . import _native


class Context(ssl.SSLContext):
    """It sends the endpoint's own name as SNI, whichever its caller asks for, and resumes no session."""

    endpoint: _native.Endpoint
    sni: str

    @classmethod
    def for_endpoint(cls, endpoint: _native.Endpoint, sni: str) -> "Context":
        context = cls(ssl.PROTOCOL_TLS_CLIENT)
        context.endpoint, context.sni = endpoint, sni
        context.sslsocket_class, context.sslobject_class = Socket, Session
        # OpenSSL still checks that the server holds its key.
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
        if endpoint.alpn:
            context.set_alpn_protocols([endpoint.alpn])
        return context

    def wrap_socket(
        self,
        sock: socket.socket,
        server_side: bool = False,
        do_handshake_on_connect: bool = True,
        suppress_ragged_eofs: bool = True,
        server_hostname: str | bytes | None = None,
        session: ssl.SSLSession | None = None,
    ) -> ssl.SSLSocket:
        if server_side or not do_handshake_on_connect:
            raise ValueError("this context is for clients, and must handshake at once so that it can judge the server")
        return super().wrap_socket(sock, suppress_ragged_eofs=suppress_ragged_eofs, server_hostname=self.sni)

    def wrap_bio(
        self,
        incoming: ssl.MemoryBIO,
        outgoing: ssl.MemoryBIO,
        server_side: bool = False,
        server_hostname: str | bytes | None = None,
        session: ssl.SSLSession | None = None,
    ) -> ssl.SSLObject:
        if server_side:
            raise ValueError("this context is for clients")
        return super().wrap_bio(incoming, outgoing, server_hostname=self.sni)


class Socket(ssl.SSLSocket):
    security: str | None = None

    def do_handshake(self, block: bool = False) -> None:
        super().do_handshake(block)
        try:
            self.security = judge(self)
        except BaseException:
            self.close()
            raise


class Session(ssl.SSLObject):
    """For asyncio. OpenSSL would handshake by itself on a read or write, so those must wait for the verdict."""

    security: str | None = None

    def do_handshake(self) -> None:
        super().do_handshake()
        self.security = judge(self)

    def read(self, *arguments: Any, **options: Any) -> Any:  # noqa: ANN401
        return super().read(*arguments, **options) if self.security else refuse_early_use()

    def write(self, data: Any) -> int:  # noqa: ANN401
        return super().write(data) if self.security else refuse_early_use()


def refuse_early_use() -> NoReturn:
    raise ssl.SSLError("the server has not been authenticated")


def judge(connection: Any) -> str:  # noqa: ANN401
    if hasattr(connection, "get_unverified_chain"):
        chain = connection.get_unverified_chain()
    else:
        # Before Python 3.13, only the object underneath has the whole chain.
        sent = connection._sslobj.get_unverified_chain() or []
        chain = [ssl.PEM_cert_to_DER_cert(certificate.public_bytes()) for certificate in sent]
    endpoint: _native.Endpoint = connection.context.endpoint
    return endpoint.judge(chain)
