"""Which parameters are free, which spectra they reach, and how the unit cube maps onto them."""
