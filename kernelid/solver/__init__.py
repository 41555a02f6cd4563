"""Forward problems: finite volumes for densities, and particles."""
