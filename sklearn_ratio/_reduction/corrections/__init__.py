"""Before the fit: interferences, mass bias, down-hole drift."""
