"""Batched, masked factorisations. Internal: nothing here is public."""
