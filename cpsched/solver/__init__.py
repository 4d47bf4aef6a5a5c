"""Everything that only a solve needs. `course.solve` is the way in."""
