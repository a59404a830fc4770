"""One file for each family of rows that a relaxation can take."""
