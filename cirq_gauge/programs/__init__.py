"""Circuits as layers that repeat, which can be counted and followed without being built."""
