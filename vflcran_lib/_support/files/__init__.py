"""Read users' files within limits: NumPy's and MATLAB's arrays, and the channels that they hold."""
