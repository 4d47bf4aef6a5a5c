"""The errors a user can cause."""


class InstanceError(ValueError):
    """Input that cpsched cannot accept."""
