"""Desks and the firm: from the changes of books to the rows of their groups."""
