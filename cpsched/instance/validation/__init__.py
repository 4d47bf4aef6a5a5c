"""The rules of the format, for files and for instances built in Python alike."""
