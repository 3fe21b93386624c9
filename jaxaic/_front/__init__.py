"""The only layer that knows labels, progress and advice."""
