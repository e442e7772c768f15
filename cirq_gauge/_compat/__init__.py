"""All that leans on the insides of another library. Each assumption has a test of its own."""
