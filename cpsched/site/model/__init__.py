"""A site as an instance, and its result back as an answer. It adds no rule of its own to the solver."""
