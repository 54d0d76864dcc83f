"""Estimators of the noise covariance."""
