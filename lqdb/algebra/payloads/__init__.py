"""This package does arithmetic on records and cells over a finite field, in the form in which they are stored."""
