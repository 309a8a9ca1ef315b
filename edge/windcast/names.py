"""Site names, and how they stay mere text in topics and paths."""

from urllib.parse import quote

from windcast.errors import WindcastError

MAX_SITE_BYTES = 64


def check_site(name: str) -> str:
    if not name.strip() or not name.isprintable() or len(name.encode()) > MAX_SITE_BYTES:
        raise WindcastError(
            f"{name!r} cannot name a site: use 1 to {MAX_SITE_BYTES} printable characters"
        )
    return name


def topic_level(name: str) -> str:
    """One level of an MQTT topic: separators and wildcards are percent-encoded."""
    return "".join(quote(letter, safe="") if letter in "/+#%" else letter for letter in name)


def path_part(name: str) -> str:
    """One component of a path, never hidden and never a parent directory."""
    encoded = quote(name, safe="").replace("~", "%7E")  # Python 3.6 encodes ~; later ones do not.
    return "%2E" + encoded[1:] if encoded.startswith(".") else encoded
