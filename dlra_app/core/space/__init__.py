"""What the rows and the columns of a solution mean."""
