"""What a planner has, read in stages.

`sheets` turns bytes into rows of cells. `tables` finds the table among them, and `zones` and `labelling`
what the file says about it. `loads` and `series` turn that into loads, and into values over time.
"""
