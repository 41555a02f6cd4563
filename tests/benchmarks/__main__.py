"""`make bench`, or `make bench ONLY="solver movie"`. Each benchmark runs in a fresh process, on one thread."""

import os
import subprocess
import sys

NAMES = {
    "speed": ["examples", "assembly", "small_fit", "movie", "long_movie", "crowd", "scaling", "startup"],
    "checks": ["checks", "corrections"],
    "peer": ["solver"],
    "release": ["quick", "paper", "crowds", "plane", "volume", "large_movie", "masked_movie", "saved_movie"],
    "sweeps": ["planning", "gathering"],
    "accuracy": ["unseen", "splines", "coverage"],
    "domains": ["domains", "walkers", "species"],
    "trajectory": ["few_frames", "exponents", "trajectory_time"],
    "replicates": ["wells", "comparisons", "plate", "published"],
    "motions": ["settled", "inertia", "propulsion", "school"],
    "molecular": ["molecular"],
    "tracks": ["tracks", "position_noise", "tracks_time", "many_tracks"],
}
wanted = sys.argv[1:] or [name for names in NAMES.values() for name in names if name != "molecular"]
for name in wanted:
    module = next((module for module, names in NAMES.items() if name in names), None)
    if module is None:
        sys.exit(f"Unknown benchmark {name!r}. Allowed: {', '.join(n for names in NAMES.values() for n in names)}.")
    script = f"from tests.benchmarks.{module} import {name}; {name}()"
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
    if name in ("tracks_time", "saved_movie"):  # these are for two cores
        threads["NUMBA_NUM_THREADS"] = "2"
    subprocess.run([sys.executable, "-c", script], env=os.environ | threads, check=True)
