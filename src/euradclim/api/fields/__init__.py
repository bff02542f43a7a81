"""The public functions for whole fields: opening, summing, comparing and drawing them."""
