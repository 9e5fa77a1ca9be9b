import os

# Before NumPy loads: the tests already run one process per core.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ["CONTASSORT_QUICK"] = "1"  # the notebooks' reduced size
