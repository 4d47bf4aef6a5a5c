"""Instances with stores, in a layer above the engines for jobs, which know nothing of flows."""
