"""Annual maxima, and precipitation depths for return periods.

`sliding` finds the maxima, and `gev` fits a distribution to those of one place. `regional` fits
many places together, after `screening` has left out the suspect ones, and gives `curves`. `rarity`
reports the return period of an observed sum.
"""
