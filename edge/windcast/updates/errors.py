"""The ways in which an update can fail. None of them changes the installed bundles."""

from windcast.errors import WindcastError


class UpdateError(WindcastError):
    """A key, an index or a store is wrong."""


class TransferError(UpdateError):
    """The repository could not be read. What has arrived so far is worth keeping."""


class NotPublishedError(TransferError):
    """The repository answers, and says that it has no such file."""


class DroppedError(TransferError):
    """The connection ended early. Resuming at once may work."""


class RefusedError(UpdateError):
    """The bundle is the one that was signed, but it is not fit for this device."""
