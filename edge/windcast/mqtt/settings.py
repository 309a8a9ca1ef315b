"""Where an MQTT broker is, and how to log in to it: the keys of an [mqtt] table."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Optional

from windcast.common.settings import Table


@dataclass(frozen=True)
class BrokerSettings:
    host: str = "127.0.0.1"
    port: int = 1883
    username: Optional[str] = None
    password: Optional[str] = field(default=None, repr=False)
    tls: bool = False
    ca_file: Optional[Path] = None
    cert_file: Optional[Path] = None
    key_file: Optional[Path] = None

    @classmethod
    def read(cls, table: Table) -> "BrokerSettings":
        files = {k: table.path(k) for k in ("ca_file", "cert_file", "key_file") if table.has(k)}
        tls = table.flag("tls", bool(files))
        if files and not tls:
            raise table.error(min(files), "has no use with `tls = false`; remove one of them")
        if "key_file" in files and "cert_file" not in files:
            raise table.error("key_file", "needs `cert_file`; add it")
        for key in files:
            table.content(key)
        host = table.text("host", cls.host)
        if not host or host.count(":") == 1 or any(letter in host for letter in "/@ "):
            raise table.error("host", "must be a bare name or address; the port goes in `port`")
        settings = cls(
            host=host,
            port=table.integer("port", 8883 if tls else 1883, low=1, high=65535),
            username=table.text("username") if table.has("username") else None,
            password=table.secret("password"),
            tls=tls,
            **files,
        )
        if settings.password is not None and settings.username is None:
            raise table.error("username", "is missing; MQTT sends no password without one")
        if files:
            try:
                settings.tls_context()
            except OSError as error:
                raise table.error(
                    "`, `".join(files), f"cannot be used: {error}; give PEM files, no passphrase"
                ) from error
        return settings

    @property
    def address(self) -> str:
        return f"{self.host}:{self.port}"

    def tls_context(self) -> ssl.SSLContext:
        context = ssl.create_default_context(cafile=str(self.ca_file) if self.ca_file else None)
        if self.cert_file:
            # The empty passphrase keeps OpenSSL from asking for one at a terminal.
            context.load_cert_chain(str(self.cert_file), str(self.key_file or self.cert_file), "")
        return context
