"""A folder's report: a record of each file, and the page and the table that are made of them."""
