"""MATPOWER's struct, and its `.m` and `.mat` files."""
