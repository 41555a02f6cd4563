"""One self-contained HTML page for a fit, or for a comparison."""
