"""Instances that the solver derives from the user's, which need no second check."""

from copy import copy

from cpsched.instance import Instance


def variant(instance: Instance, **fields: object) -> Instance:
    """Like `dataclasses.replace`, without the checks, which take seconds on a large instance."""
    changed = copy(instance)
    vars(changed).update(fields, horizon=instance.horizon)
    return changed
