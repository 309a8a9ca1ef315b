"""What a collector has kept of its devices."""

from windcast.fleet.folder import DEVICES, read_device


def devices_in(folder):
    """Of a site's folder, the one with the latest contact first."""
    found = (read_device(folder, path.stem) for path in (folder / DEVICES).glob("[!.]*.json"))
    return sorted(found, key=lambda device: (-device.last_contact, device.id))
