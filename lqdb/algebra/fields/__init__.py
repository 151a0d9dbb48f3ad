"""Finite fields, and compiled linear algebra over them."""
