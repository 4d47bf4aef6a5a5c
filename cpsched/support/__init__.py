"""Small helpers that know nothing of instances or schedules."""
