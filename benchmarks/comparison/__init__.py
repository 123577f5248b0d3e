"""Simultaneous perturbation against finite differences: to linearise, and to control."""

import os

# Thread pools read these when they are imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
