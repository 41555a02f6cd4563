"""The panels of the report's figures. Each function draws one, on the axes that it is given."""
