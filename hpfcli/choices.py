"""Names that the command line needs before any numerics are imported."""

METHODS = ("coupled", "dc-excluded", "decoupled")
SOLVERS = ("fast", "newton")
BLAS_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
