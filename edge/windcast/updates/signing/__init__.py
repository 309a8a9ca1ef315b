"""What the maker signs, and the device verifies.

keys      Ed25519 key files
index     the signed statement of which bundle a site should run
publish   bundles and their indexes -> a folder for any web server
"""
