"""This package advises which code to use: the best built-in one, or one designed for the workload."""
