"""Names that the command line needs before any numerics are imported."""

METHODS = ("coupled", "dc-excluded", "decoupled")
SOLVERS = ("fast", "newton")
FILTER_KINDS = ("detuned", "tuned", "high-pass", "c-type", "two-branch", "three-branch")
FILTER_CONNECTIONS = ("delta", "wye", "floating-wye")
BLAS_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
