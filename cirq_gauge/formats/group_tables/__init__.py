"""Multiplication tables, as people and other programs write them."""
