"""Errors that a user can put right. The command line prints them in one line and exits 2."""


class WindcastError(Exception):
    """Bad input. The message names the cause and the remedy."""


class ConfigError(WindcastError):
    """A configuration file is unreadable or wrong."""


class DataError(WindcastError):
    """Wind data is unreadable, ambiguous or insufficient."""


class BundleError(WindcastError):
    """A bundle is damaged, or is of a format that this release does not know."""


class BackendError(WindcastError):
    """An inference backend cannot start or has failed."""
