"""Programmes in HiGHS. Only `task` may be imported outside the helper process."""
