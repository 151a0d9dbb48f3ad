"""The worked example in the appendix of Langton and Raviv: one word, covered by RM(1, 3) a row at a time."""

import numpy as np

import lqdb

code = lqdb.get_code("rm:1,3")
gamma = code.chained_matrix
d = [0, *code.chain]
v = np.array([1, 0, 0, 1, 1, 1, 0, 1])
print(f"Γ =\n{gamma}\nweights {code.weights}, μ_1 = {code.mu(1)}\nv = {v}")

u = v.copy()
for i in range(code.k, 0, -1):
    segment = u[d[i - 1] : d[i]]
    a = int(2 * segment.sum() > len(segment))  # The most frequent value; a tie goes to zero.
    print(f"columns {d[i - 1] + 1} to {d[i]} are {segment}, so subtract {a}·g_{i}: ", end="")
    u = u ^ a * gamma[i - 1]
    print(u)

codeword = v ^ u
assert np.array_equal(codeword, lqdb.cover(code, v, planner="chain"))
print(f"Algorithm 1 gives {codeword}, at distance {u.sum()}.")

nearest = lqdb.cover(code, v, planner="exact")
print(f"The nearest codeword is {nearest}, at distance {(v ^ nearest).sum()}; R_1 = {lqdb.covering_radius(code, 1)}.")
