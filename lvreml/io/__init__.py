"""Users' files in, the next tool's files out. `inputs` joins what the packages here read.

`tables`, `genotypes` and `positions` know the formats. `expression` and `samples` make sense of the content.
`writers` and `stored` are the way out.
"""
