"""From data to an estimate of the equation. Nothing here sees the truth."""
