"""The CSV file of a sweep: reading it, adding to it, and upgrading it."""
