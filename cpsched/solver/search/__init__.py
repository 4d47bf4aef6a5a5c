"""A local search over start times, with the load of every step kept in an array."""
