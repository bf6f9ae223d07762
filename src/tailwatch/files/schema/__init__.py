"""What a table's rows and columns are: the header, each column's role, the totals."""
