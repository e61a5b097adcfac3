"""`LowRank`, and its dense and lazy relatives."""
