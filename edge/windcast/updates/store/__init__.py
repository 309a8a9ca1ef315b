"""A device's folder of bundles.

folder   the files, the lock, and the switch
ledger   store.json: the versions, the rollbacks, and the indexes seen
device   device.json: the channels and recent steps that the acceptance test uses
record   in device.json too: what the bundle in service forecast from those steps
"""
