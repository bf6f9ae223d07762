"""How figures, tables and problems look in a terminal."""
