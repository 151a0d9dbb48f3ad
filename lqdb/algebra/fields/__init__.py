"""This package provides finite fields, and compiled linear algebra over them."""
