"""Getting a new model, from the maker's signature to the swap in a running daemon.

signing      the maker signs an index that names a site's bundle
repository   the device downloads the index, and then the bundle
acceptance   it tests the bundle, and refuses one that is unfit or worse
store        it keeps the versions, and switches between them
install      those three as one update; start there
service      the daemon polls for updates, loads the new model, and goes back if it fails
errors       how an update can fail
"""
