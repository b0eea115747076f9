"""A problem's regions, their levels and their changes of boundary; and finding a table's among them."""
