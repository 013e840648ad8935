"""One wireless device. It imports only pyzmq and msgspec: every import is paid once per node."""
