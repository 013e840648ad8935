"""The messages, and their encodings."""
