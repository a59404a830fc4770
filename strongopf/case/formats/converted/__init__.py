"""The formats that powerio parses for us: PSS/E and Egret."""
