"""One run, as pure JAX functions.

Arrays over agents keep the agent axis last, as in `(dim, agents)`: a short trailing axis
would leave the vector units idle.
"""
