"""A real web server on loopback that serves a folder, and misbehaves on request."""

import datetime
import ipaddress
import socketserver
import ssl
import threading
from collections import namedtuple
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import unquote, urlsplit

Request = namedtuple("Request", "path headers")


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests.append(Request(self.path, dict(self.headers)))
        path = server.folder / unquote(urlsplit(self.path).path).lstrip("/")
        fault = server.faults.get(path.suffix)
        if server.token and self.headers.get("Authorization") != "Bearer " + server.token:
            self.head(401, 0)
        elif fault:
            fault(self, path.read_bytes() if path.is_file() else b"")
        elif path.is_file():
            self.send(self.begin(path.read_bytes()))
        else:
            self.head(404, 0)

    def begin(self, content):
        """Send the right headers, and return the body that should follow."""
        if "Range" not in self.headers:
            self.head(200, len(content))
            return content
        start, size = int(self.headers["Range"][len("bytes=") : -1]), len(content)
        self.head(206, size - start, {"Content-Range": f"bytes {start}-{size - 1}/{size}"})
        return content[start:]

    def head(self, status, length=None, headers=()):
        self.send_response(status)
        if length is not None:
            self.send_header("Content-Length", str(length))
        for name, value in dict(headers).items():
            self.send_header(name, value)
        self.end_headers()

    def send(self, data):
        self.server.sent += len(data)
        self.wfile.write(data)

    def repeat(self, data, pause=0):
        while not self.server.closing.wait(pause):
            self.send(data)

    def log_message(self, *arguments):
        pass


class WebServer(socketserver.ThreadingMixIn, HTTPServer):
    """`faults` maps a file's suffix to a function(handler, content) that answers for it."""

    daemon_threads = True

    def __init__(self, folder, certificate=None):
        super().__init__(("127.0.0.1", 0), Handler)
        self.folder = folder
        self.certificate = certificate
        self.url = f"{'https' if certificate else 'http'}://127.0.0.1:{self.server_port}"
        self.token = None
        self.faults = {}
        self.requests = []
        self.sent = 0
        self.closing = threading.Event()
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(str(certificate))
            self.socket = context.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def handle_error(self, request, address):
        pass  # Clients hang up on purpose.

    def __exit__(self, *error):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def downloads(self):
        return [request for request in self.requests if ".windcast" in request.path]


def write_certificate(path, address="127.0.0.1", first_day=-1):
    """A self-signed certificate and its key in one PEM file, valid from `first_day` days on."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "windcast tests")])
    start = datetime.datetime.now(datetime.timezone.utc) + datetime.timedelta(days=first_day)
    addresses = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address(address))])
    certificate = (
        x509.CertificateBuilder()
        .subject_name(name)
        .issuer_name(name)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(start)
        .not_valid_after(start + datetime.timedelta(days=3))
        .add_extension(addresses, critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(certificate.public_bytes(pem) + secret)
    return path
