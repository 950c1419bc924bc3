"""What the tests share. None of it uses the product's code."""
