"""Arrays in, arrays out: tables, level sets, polynomials, and how they are compiled."""
