"""This package does arithmetic over finite fields and over the integers."""
