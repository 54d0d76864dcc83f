"""Front ends: raw samples in, range bins out."""
