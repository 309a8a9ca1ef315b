"""Weather services on the web. A new one is one module, and one line of `settings.SERVICES`.

fetcher      the thread that fetches runs; start there
settings     the keys of a [weather] table that names a service
schedule     when the next request may be made, and what is kept of the last one
request      one exchange with a server: redirects, gzip, limits, and what each status means
service      what each service provides, and the reading of values and units
open_meteo   Open-Meteo: free, with a key, or self-hosted
met_norway   MET Norway's Locationforecast
"""
