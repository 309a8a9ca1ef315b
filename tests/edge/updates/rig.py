"""A publisher and a device, for the tests of updates."""

import hashlib
import time
from functools import lru_cache

from tests.support.bundles import make_bundle, other_model
from windcast.bundles.format import pack_bundle, parse_bundle
from windcast.updates.acceptance.checks import accept
from windcast.updates.install import install, read_offer
from windcast.updates.repository.base import FolderRepository
from windcast.updates.signing.index import INDEX_NAME, Index, bundle_name, sign_index
from windcast.updates.signing.keys import create_key_pair, read_private_key
from windcast.updates.store.device import Device
from windcast.updates.store.folder import Store


@lru_cache(maxsize=None)
def release(number, **fields):
    """The bytes of a working bundle for the site roof; each number gives another model."""
    bundle = make_bundle(**{"site": "roof", **fields})
    for _ in range(number - 1):
        bundle = other_model(bundle)
    return pack_bundle(bundle)


def digest(content):
    return hashlib.sha256(content).hexdigest()


def accept_here(content, active, compare=True):
    """the acceptance test without its child process, which would only slow most tests."""
    accept(parse_bundle(content), None, Device())


class Site:
    def __init__(self, folder):
        self.folder = folder
        self.published = folder / "published"
        self.index_path = self.published / "roof" / INDEX_NAME
        self.index_path.parent.mkdir(parents=True)
        self.key_path, self.pub_path = create_key_pair(folder / "maker")
        self.key = read_private_key(self.key_path)
        self.store = Store(folder / "store")
        self.repository = FolderRepository(self.published)
        self.version = 100

    def offer(self, content, keys=None, **fields):
        """Sign any bytes as the next version, with none of the checks of `publish`."""
        self.version += 1
        index = Index("roof", self.version, int(time.time()) + 10**7, len(content), digest(content))
        path = self.index_path.with_name(bundle_name(index.sha256))
        path.write_bytes(content)
        signed = sign_index(index._replace(**fields), [self.key] if keys is None else keys)
        temporary = self.folder / "index.new"
        temporary.write_bytes(signed)
        temporary.replace(self.index_path)
        return path

    def fetch(self, trust=None, acceptance_test=accept_here, force=False):
        offer = read_offer(self.repository, "roof", [key.public for key in trust or [self.key]])
        return install(offer, self.repository, self.store, acceptance_test, force)

    def install(self, *numbers):
        for number in numbers:
            self.offer(release(number))
            assert self.fetch(acceptance_test=lambda content, active, compare=True: None)

    def active(self):
        return self.store.active_path().read_bytes()

    def files(self):
        """Everything in the store but a download that waits to be resumed."""
        paths = self.store.folder.iterdir()
        return {path.name: path.read_bytes() for path in paths if path.suffix != ".part"}

    def fetch_command(self, url=None):
        url, store = url or self.published, self.store.folder
        words = ["fetch", url, "--site", "roof", "--trust", self.pub_path, "--store", store]
        return [str(word) for word in words]
