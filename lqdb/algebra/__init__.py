"""Arithmetic: over finite fields, and over the integers."""
