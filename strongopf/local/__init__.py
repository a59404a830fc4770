"""The AC problem in Ipopt: a locally optimal dispatch, its prices and its multipliers."""
