"""A quick test that rules out most windows of a stream, so that only the others need their exact statistic.

Neither `glrt` nor `mrs` can have t / (1 - t) above the largest eigenvalue of S^-1 Z Z^H. That eigenvalue is below a
bound exactly when bound * S - Z Z^H is positive definite, which one Cholesky factorisation shows.

    plan         whether the test pays, and which windows share one
    strips       stretches of range that are laid out alike, and so can lie side by side in the lanes
    whitening    what lets the test work in single precision
    eigenvalues  the kernel, and the margin that covers its rounding
"""
