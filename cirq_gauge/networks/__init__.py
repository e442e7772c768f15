"""Means of products of functions on a group: exact rules first, and then quimb."""
