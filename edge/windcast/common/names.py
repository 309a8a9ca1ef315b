"""Site names, and how they stay mere text in topics and paths."""

import re
import sys
from urllib.parse import quote

from windcast.errors import WindcastError

MAX_SITE_BYTES = 64
_RESERVED_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?|.*\.", re.IGNORECASE)


def check_site(name: str) -> str:
    if not name.strip() or not name.isprintable() or len(name.encode()) > MAX_SITE_BYTES:
        raise WindcastError(
            f"{name!r} cannot name a site: use 1 to {MAX_SITE_BYTES} printable characters"
        )
    return name


def check_site_folder(name: str) -> str:
    """Devices ask for a site's folder by `path_part`, so it cannot be spelled another way."""
    if sys.platform == "win32" and _RESERVED_ON_WINDOWS.fullmatch(path_part(name)):
        raise WindcastError(
            f"Windows allows no file or folder named {name!r}; give the site another name, or "
            "run this in WSL"
        )
    return name


def topic_level(name: str) -> str:
    """One level of an MQTT topic: separators and wildcards are percent-encoded."""
    return "".join(quote(letter, safe="") if letter in "/+#%" else letter for letter in name)


def path_part(name: str) -> str:
    """One component of a path, never hidden and never a parent directory."""
    encoded = quote(name, safe="").replace("~", "%7E")  # Python 3.6 encodes ~; later ones do not.
    return "%2E" + encoded[1:] if encoded.startswith(".") else encoded
