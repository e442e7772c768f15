"""Channels as errors to draw, one link at a time."""
