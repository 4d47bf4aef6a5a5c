"""`cpsched serve`: a JSON API and a page in front of a warm solver. It holds no planning logic."""
