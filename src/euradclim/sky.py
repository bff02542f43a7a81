"""What a satellite pixel says about rain. The cloud window combines these as bits."""

UNSEEN, RAINLESS, MAY_RAIN = 0, 1, 2
