"""Views of a running stream."""
