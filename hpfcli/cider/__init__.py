"""What every converter model is turned into, and what the analyses do with that."""
