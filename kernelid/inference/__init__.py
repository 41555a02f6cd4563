"""From whitened equations to an answer."""
