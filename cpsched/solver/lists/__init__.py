"""A search over activity lists, for schedules within tight capacities."""
