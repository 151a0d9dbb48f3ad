"""How records become cells. A *coding* says which sums are stored, and an *arithmetic* says how cells add up."""
