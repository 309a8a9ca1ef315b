"""What the maker signs, and the device verifies.

keys      Ed25519 key files
document  signed JSON, the wrapping of the next two
index     the signed statement of which bundle a site should run
history   what each site was given and when; start here to read a repository
writing   the lock, and the order in which a site's files are written
staging   which sites get a release first
publish   bundles -> a release in a folder for any web server
releases  promote, withdraw and renew
"""
