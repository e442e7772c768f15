"""The ways in which a text lays out a table. Each module finds grids, and judges none of them."""
