"""The baselines are the uncoded ways that lqdb is measured against.

They get its kernels, and plan, check and log nothing.
"""
