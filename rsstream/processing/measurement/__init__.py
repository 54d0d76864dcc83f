"""From a frame's alarms to each target's bins, Doppler and strength. docs/measurement.md explains the method.

    candidates.py   groups the alarms, and accounts for each with an echo; start here
    background.py   chooses training cells and whitens the bins around the alarms
    echoes.py       decides which Doppler tones at an alarm are echoes
    tones.py        fits Doppler tones to whitened bins
    extent.py       follows an echo along range, for its ends, centroid and energy
    arithmetic.py   complex products and the like, in forms that compile quickly
    settings.py     what these steps need to know of the run

The compiled functions use loops where NumPy would use a product, since the arrays are tiny and the order of a loop's
roundings is fixed. Each kind of array that they make adds to the time to compile, so they make only complex vectors and
matrices and real vectors. tests/processing/measurement/test_numpy_twin.py has the core formulas in plain NumPy.
"""
