"""Work on plugins and detectors outside a stream."""
