"""The decoder that remembers: it lists `hypotheses`, updates its `beliefs` and makes a `choice`."""
