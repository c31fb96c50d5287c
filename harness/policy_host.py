"""An HTTPS server for MTA-STS policies."""

import ssl
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path


def enforce(*patterns: str) -> str:
    return "".join(["version: STSv1\r\nmode: enforce\r\nmax_age: 604800\r\n", *(f"mx: {it}\r\n" for it in patterns)])


@contextmanager
def serving(address: str, chain: Path, key: Path, policy_of: Callable[[str], str]) -> Iterator[None]:
    """Gives each domain its policy, to a client that sends a policy host's name as SNI."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            body = policy_of(self.headers["Host"].removeprefix("mta-sts.")).encode()
            self.send_response(200 if self.path == "/.well-known/mta-sts.txt" else 404)
            self.send_header("Content-Type", "text/plain")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            pass

    def check_name(_socket: object, name: str | None, _context: object) -> int | None:
        return None if name and name.startswith("mta-sts.") else ssl.ALERT_DESCRIPTION_UNRECOGNIZED_NAME

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(chain, key)
    context.sni_callback = check_name
    with ThreadingHTTPServer((address, 443), Handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever).start()
        try:
            yield
        finally:
            server.shutdown()
