"""The compiled part of the list search."""
