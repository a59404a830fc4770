"""The one interior-point engine. At rank 1 it finds the dispatch, and at a higher rank the bound."""
