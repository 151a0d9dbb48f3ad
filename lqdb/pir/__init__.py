"""This package retrieves records privately from two or more servers with the same dataset, by additive secret sharing.

Any set of servers short of all sees only uniform queries, whatever is wanted. It does not protect against all the
servers sharing what they saw, against anyone who can read every connection, or against a server that answers wrongly.
Only look-up by key notices servers that are out of step. It hides neither that a client asked nor how many
records it asked for, and a client can read any record. Never send the same queries twice.
"""

from lqdb.pir.packing import Directory, pack
from lqdb.pir.sharing import combine, queries

__all__ = ["Directory", "combine", "pack", "queries"]
