"""The keys of a [weather] table that names a service, and the request that they stand for."""

import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Dict, Optional, Tuple
from urllib.parse import SplitResult, parse_qsl, quote, quote_plus, urlencode

from windcast.common import web
from windcast.common.settings import Table
from windcast.version import __version__
from windcast.weather.services.met_norway import MetNorway
from windcast.weather.services.open_meteo import OpenMeteo
from windcast.weather.services.service import Query, Service

SERVICES: Dict[str, Service] = {
    "open-meteo": OpenMeteo(),
    "met-norway": MetNorway(),
}

_CONTACT = re.compile(
    r"[\w.+%'-]+@[\w-]+(\.[\w-]+)+|(https?://)?[\w-]+(\.[\w-]+)+(/[!-'*-~]*)?", re.A
)


@dataclass(frozen=True)
class ServiceSettings:
    service: str
    query: Query
    url: Optional[str] = field(default=None, repr=False)
    """It may hold a key."""
    contact: Optional[str] = None
    api_key: Optional[str] = field(default=None, repr=False)
    ca_file: Optional[Path] = None

    @classmethod
    def read(cls, table: Table) -> "ServiceSettings":
        name = table.choice("service", SERVICES)
        service = SERVICES[name]
        usable = service.options + (("api_key", "api_key_file") if service.key_parameter else ())
        for key in ("height", "model", "offshore", "api_key", "api_key_file"):
            if table.has(key) and key not in usable:
                raise table.error(key, f"has no use with {service.title}; remove it")
        settings = cls(
            service=name,
            query=_read_query(table),
            url=table.text("url").strip() if table.has("url") else None,
            contact=table.text("contact").strip() if table.has("contact") else None,
            api_key=table.secret("api_key"),
            ca_file=table.path("ca_file") if table.has("ca_file") else None,
        )
        settings._check(table)
        return settings

    @property
    def provider(self) -> Service:
        return SERVICES[self.service]

    @property
    def credit(self) -> Dict[str, str]:
        """The attribution: `text`, `url`, `licence` and `licence_url`."""
        return dict(self.provider.credit._asdict())

    @property
    def secrets(self) -> Tuple[str, ...]:
        """The key, in each spelling that a URL may give it."""
        key = dict(parse_qsl(self.request_url().query)).get(self.provider.key_parameter or "")
        return tuple(sorted({key, quote(key), quote_plus(key)})) if key else ()

    @property
    def user_agent(self) -> str:
        return f"windcast/{__version__}" + (f" ({self.contact})" if self.contact else "")

    @property
    def where(self) -> str:
        """The endpoint, without the key or the coordinates."""
        return self.request_url()._replace(query="").geturl()

    def request_url(self) -> SplitResult:
        service, url = self.provider, self.url
        if url is None:
            url = (self.api_key and service.host_with_key) or service.host
        parts = web.split_url(url if "://" in url else "https://" + url)
        if service.path.startswith(parts.path.rstrip("/") + "/"):
            parts = parts._replace(path=service.path)
        parameters = {**dict(parse_qsl(parts.query)), **service.parameters(self.query)}
        if self.api_key and service.key_parameter:
            parameters[service.key_parameter] = self.api_key
        return parts._replace(query=urlencode(parameters, safe=","))

    def tls_context(self) -> ssl.SSLContext:
        return ssl.create_default_context(cafile=str(self.ca_file) if self.ca_file else None)

    def _check(self, table: Table) -> None:
        if self.api_key is not None and not re.fullmatch("[!-~]+", self.api_key):
            key = "api_key" if table.has("api_key") else "api_key_file"
            raise table.error(key, "must hold the key alone, on one line")
        try:
            host = self.request_url().hostname
        except ValueError:
            # Not chained or quoted: the URL may hold a key.
            raise table.error(
                "url", "must be a host or an http:// or https:// address, with no user name"
            ) from None
        if self.contact is None and self.provider.needs_contact(host):
            raise table.error(
                "contact",
                f"is missing; {self.provider.title} bans clients that it cannot reach, so add "
                "your own e-mail address or web site",
            )
        if self.contact is not None and not _CONTACT.fullmatch(self.contact):
            raise table.error("contact", "must be an e-mail address or a web site, in ASCII")
        if self.ca_file:
            try:
                self.tls_context()
            except OSError as error:
                raise table.error("ca_file", f"cannot be used: {error}; give a PEM file") from error


def _read_query(table: Table) -> Query:
    query = Query(
        latitude=table.number("latitude", low=-90, high=90),
        longitude=table.number("longitude", low=-180, high=180),
        height=table.number("height", low=1, high=500) if table.has("height") else None,
        model=table.text("model") if table.has("model") else None,
        offshore=table.flag("offshore", False),
    )
    # With several models, a reply names its variables otherwise.
    if query.model is not None and not re.fullmatch(r"\w+", query.model, re.A):
        raise table.error("model", 'must be the name of one weather model, such as "icon_seamless"')
    return query
