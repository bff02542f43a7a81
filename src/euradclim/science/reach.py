"""How far each step looks from a cell. A run on a region keeps these margins."""

# The seasonal short range of the Barnes merge peaks at 95.3 km.
SEASONAL_RANGE_KM = 96.0
# Room for a masked cell's donors; the mask's job stops if they ever lie farther.
DONORS_KM = 100.0
KRIGING_KM = 500.0
OUTLIER_NEIGHBOURS_KM = 100.0
# Optical flow and faulty areas have no strict limit; beyond these their effect is negligible.
MOTION_KM = 300.0
FAULT_KM = 300.0
