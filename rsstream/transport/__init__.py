"""The wire format, the link and its keys."""
