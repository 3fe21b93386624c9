"""`python -m jaxaic`: a first selection on generated data, which shows that an install works."""

import numpy as np

import jaxaic as ja

if __name__ == "__main__":
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 12))
    Y = X[:, [2, 5, 7]] @ rng.normal(size=(3, 500)) + rng.normal(size=(40, 500))
    print(ja.select(ja.regression(X, Y), top=5))
