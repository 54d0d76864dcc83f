"""The tuned code behind the built-in detectors and estimators, compiled by Numba.

    simd/        number types that hold LANES values, so that one instruction serves LANES windows
    algebra/     Cholesky factors, the largest eigenvalue, and the packed form of a Hermitian matrix
    sums/        scatter matrices and running sums over the bins of a window
    screen/      the quick test by which a stream rules out most windows
    doppler/     the search for the maximum over Doppler
    detectors/   one kernel for each detector
    covariance/  one kernel for each iterative estimator

The words used throughout:

    N, n     the length of a snapshot (one range bin's samples), which is the number of rows of a window
    lane     one of the LANES places in a SIMD value
    group    the LANES windows that are processed together, one in each lane
    run      adjacent range bins, [first, end)
    Z, Zs    a window's primary bins (N x L) and secondary bins (N x K)
    S, T     S = Zs Zs^H or another estimate on that scale, and T = S + Z Z^H
    p        the steering vector, p[k] = e^(jk theta), where theta = 2 pi f and f is in cycles per row
    F, G     the Cholesky factor of a matrix, and its inverse, the whitener

The lanes cannot branch apart. A kernel computes both sides and picks with `where`, and a loop goes on until every
lane has finished. Reordering arithmetic changes the last bits of the results, which stored records are compared with.
"""
