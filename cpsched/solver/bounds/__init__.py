"""Lower bounds: numbers that no feasible schedule of the unrounded instance undercuts."""
