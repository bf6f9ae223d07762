"""From cells to amounts and times, however the file spells them."""
