"""From candidates to targets."""
