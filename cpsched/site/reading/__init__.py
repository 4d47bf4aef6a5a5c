"""A planner's files, as they come, to loads, series and a tariff. Nothing here knows instances."""
