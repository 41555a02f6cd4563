"""The equation and what it is made of: grids, expressions, bases, convolutions and observed frames."""
