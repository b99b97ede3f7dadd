"""Users' formulas and functions: parse, evaluate, differentiate and bound them."""
