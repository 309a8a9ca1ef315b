"""Bundles: their format, signatures, download, and the store of versions."""
