"""The decoder that remembers: `lines` holds its hypotheses, `beliefs` weighs, `choice` acts."""
