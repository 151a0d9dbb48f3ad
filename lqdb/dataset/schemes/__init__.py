"""How records become cells: as syndromes over a field, or as signed sums of ordinary numbers."""
