# Snakemake loads this for every run. Outputs are written atomically and named by what they depend on, and kernelid
# holds a lock that ends with the process. Snakemake's own records would only stand in the way after a crash.
nolock: true
ignore-incomplete: true
drop-metadata: true
rerun-triggers: [mtime]
scheduler: greedy
