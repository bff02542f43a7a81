"""The 80 % uncertainty range around a merged amount.

An error is stated as the standard error of the amount's square root. The range is laid around that
root and then squared. Its width was fitted to the real cases in docs/improved.md.
"""

import numpy as np

# How far the range extends below and above the root, in standard errors. It is lopsided because
# heavy rain is missed more often than invented.
ERRORS_BELOW = 0.7
ERRORS_ABOVE = 2.1
# The root of the lower end is lowered by this much more, as a gauge may not register a trace.
TRACE_ROOT = 0.1


def range_of(precip_mm: np.ndarray, root_error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the lower and upper end in mm, for amounts and the standard errors of their roots."""
    root = np.sqrt(precip_mm)
    lower_mm = np.maximum(root - ERRORS_BELOW * root_error - TRACE_ROOT, 0) ** 2
    upper_mm = (root + ERRORS_ABOVE * root_error) ** 2
    return lower_mm, upper_mm
