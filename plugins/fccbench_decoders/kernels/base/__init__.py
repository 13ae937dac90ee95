"""The error model and the small tools that every algorithm uses.

- `model`: splits a problem into components, and a component into its two sectors.
- `changes`: the priors that a shot's signals change.
- `sparse`: stores a binary matrix as a list for each row or column.
- `compiling`: the decorators that compile kernels.
- `lanes`: arithmetic on eight numbers at once.
- `vector_kind`: what those vectors share with vectors of bytes.
- `portable`: logarithms and exponentials that are the same on every processor.
- `bits` and `heap`: bit operations and a priority queue.
"""
