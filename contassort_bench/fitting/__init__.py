"""From a file of sales to a fitted market, in the user's units."""
