"""Result files: their content, their encodings, and writing them."""
