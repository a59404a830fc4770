"""The answer in the user's terms: the result, its tables and its stored form."""
