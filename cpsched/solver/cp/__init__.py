"""The engines that use CP-SAT.

An engine puts a `Question` through an `Asker`. The model is built and solved in a helper process, from
`answer.py` on, so only that process loads OR-Tools.
"""
