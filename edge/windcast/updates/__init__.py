"""Updates on the device: admitting a published bundle, and swapping it in under the daemon."""
