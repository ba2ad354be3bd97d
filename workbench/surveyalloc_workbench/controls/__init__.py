"""Controls: each shows some settings of a design and changes them."""
