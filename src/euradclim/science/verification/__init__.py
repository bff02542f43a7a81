"""Judging the product (sections 3.5, 4.1 and 4.2 of the paper)."""
