"""From bytes or lines to blocks of cells: a module for each file format."""
