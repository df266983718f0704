"""Random queries on random tables, checked against two other readings."""
