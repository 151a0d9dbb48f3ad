"""This package decides which segments a catalog may remove. docs/running-a-store.md gives the rule.

A catalog can be copied, cloned or restored, and the copy is the same in every byte. So nothing in it shows that a file
is its alone. The proof comes from outside: from the catalog's identity, and from marks that lie beside the segments.
"""
