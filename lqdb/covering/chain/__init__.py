"""The paper's algorithms: Algorithm 1, COVER and COVER′."""
