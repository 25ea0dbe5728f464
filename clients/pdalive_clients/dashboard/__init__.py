"""The web client. It reaches daemons only through `Subscriber` and `Remote`."""
