"""The compiled part of the price bound."""
