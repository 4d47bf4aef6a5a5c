"""A time-indexed mixed-integer model in HiGHS, whose branching and cuts raise the bound past the LP's value.

HiGHS runs in a helper process of its own, since it cannot share one with OR-Tools.
"""
