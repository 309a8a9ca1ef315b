"""The offline trainer: from a site's wind data to a bundle. Needs Python 3.11."""
