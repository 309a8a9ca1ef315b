"""The daemon's side: which of the site's published bundles should serve.

settings    the [update] table
poller      asks the repository for news, and installs it
selection   picks the store's best bundle, and rolls back one that fails
updater     runs those two on threads of their own
"""
