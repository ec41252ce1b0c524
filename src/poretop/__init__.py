import os

# One thread for each rank. CHOLMOD ignores OMP_NUM_THREADS and is slower with its own four.
for _variable in ("OMP_NUM_THREADS", "OMP_THREAD_LIMIT", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
