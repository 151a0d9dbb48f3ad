"""This module chooses the guarantee to show for a simulated setting."""

from typing import Any

_SEARCHING = ("auto", "quick", "search", "exact")


def stripe_guarantee(row: dict[str, Any]) -> int:
    """Return the most cells that a setting's planner can read in one stripe.

    The log's `stripe_bound` is Algorithm 1's. A planner that searches can always read the records instead.
    """
    if row["planner"] in _SEARCHING:
        return int(min(row["stripe_bound"], row["stripe_records"]))
    return int(row["stripe_bound"])
