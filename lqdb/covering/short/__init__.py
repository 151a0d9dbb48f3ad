"""This package plans for short binary codes, on 64 stripes at once.

A *block* is a uint8 array (n, w, 64), with w = ⌈t/8⌉. Bit τ % 8 of `block[j, τ // 8, s]` is the multiple of cell j in
query τ on stripe s. So `block[j]` is one column of the paper's words, for 64 stripes side by side.
"""
