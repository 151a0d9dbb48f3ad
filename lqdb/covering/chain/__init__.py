"""This package has the paper's algorithms: Algorithm 1, COVER and COVER′."""
