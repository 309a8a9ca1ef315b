"""A broker that knows only MQTT 3.1.1, as Ubuntu 18.04's does: a real one behind a relay."""

import contextlib
import select
import socket
import socketserver
import threading

_UNACCEPTABLE_VERSION = b"\x20\x02\x00\x01"


@contextlib.contextmanager
def old_broker(broker, answer=_UNACCEPTABLE_VERSION):
    """Gives the port. A client of MQTT 5 gets `answer`, and is hung up on."""

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            first = self.request.recv(65536)
            if b"\x00\x04MQTT\x05" in first:
                self.request.sendall(answer)
                return
            with socket.create_connection((broker.host, broker.port)) as behind:
                behind.sendall(first)
                other = {self.request: behind, behind: self.request}
                with contextlib.suppress(OSError):
                    while True:
                        for end in select.select(list(other), [], [])[0]:
                            data = end.recv(65536)
                            if not data:
                                return
                            other[end].sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
