"""The files that users bring or keep. No physics imports this folder."""
