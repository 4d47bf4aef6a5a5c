"""The CP-SAT model, which covers every instance on its own."""
