"""This package predicts what a batch would cost on a medium, in requests, bytes, time and money.

Its probe measures a medium.
"""
