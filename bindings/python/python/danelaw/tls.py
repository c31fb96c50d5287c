"""An `ssl.SSLContext` whose connections are judged by danelaw as part of the handshake."""

import errno
import socket
import ssl
from collections.abc import Callable
from typing import Any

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


def after_the_verdict(method: Callable[..., Any]) -> Callable[..., Any]:
    """Left alone, OpenSSL would handshake unjudged on first use, and a socket whose `connect` failed has no TLS."""

    def guarded(connection: "Socket | Session", *arguments: Any, **options: Any) -> Any:  # noqa: ANN401
        if connection.security is None:
            # `ssl` itself reads from a socket that is not yet connected, and expects this number.
            raise ssl.SSLError(errno.ENOTCONN, "the server has not been authenticated")
        return method(connection, *arguments, **options)

    return guarded


class Socket(ssl.SSLSocket):
    security: str | None = None

    def do_handshake(self, block: bool = False) -> None:
        super().do_handshake(block)
        try:
            self.security = judge(self)
        except BaseException:
            self.close()
            raise

    read = after_the_verdict(ssl.SSLSocket.read)
    recv = after_the_verdict(ssl.SSLSocket.recv)
    recv_into = after_the_verdict(ssl.SSLSocket.recv_into)
    recvfrom = after_the_verdict(ssl.SSLSocket.recvfrom)
    recvfrom_into = after_the_verdict(ssl.SSLSocket.recvfrom_into)
    write = after_the_verdict(ssl.SSLSocket.write)
    send = after_the_verdict(ssl.SSLSocket.send)
    sendall = after_the_verdict(ssl.SSLSocket.sendall)
    sendfile = after_the_verdict(ssl.SSLSocket.sendfile)
    sendto = after_the_verdict(ssl.SSLSocket.sendto)


class Session(ssl.SSLObject):
    """For asyncio."""

    security: str | None = None

    def do_handshake(self) -> None:
        super().do_handshake()
        self.security = judge(self)

    read = after_the_verdict(ssl.SSLObject.read)
    write = after_the_verdict(ssl.SSLObject.write)


def judge(connection: Any) -> str:  # noqa: ANN401
    if hasattr(connection, "get_unverified_chain"):
        chain = connection.get_unverified_chain()
    else:
        # Before Python 3.13, only the object underneath has the whole chain.
        sent = connection._sslobj.get_unverified_chain() or []
        chain = [ssl.PEM_cert_to_DER_cert(certificate.public_bytes()) for certificate in sent]
    endpoint: _native.Endpoint = connection.context.endpoint
    return endpoint.judge(chain)
