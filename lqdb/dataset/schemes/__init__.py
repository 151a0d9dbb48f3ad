"""A scheme turns records into cells: its *coding* says which sums are stored, and its *arithmetic* how they add up."""
