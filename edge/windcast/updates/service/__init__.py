"""The daemon's side: which model serves. The loop talks only to `switching`.

settings    the [update] table
poller      asks the repository for news, and installs it
selection   picks the store's best bundle, and rolls back one that fails
updater     runs those two on threads of their own
loading     loads a bundle's model without holding up the loop
switching   puts the configured or the selected bundle in service, once it has loaded
"""
