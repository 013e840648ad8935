"""ZeroMQ: connections, endpoints and keys."""
