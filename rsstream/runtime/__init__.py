"""Stage processes, the supervisor, control and accounting."""
