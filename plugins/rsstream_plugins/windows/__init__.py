"""Which bins are primary and which secondary."""
