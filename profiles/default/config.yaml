# Snakemake applies this to every run, and it would override the same keys of --profile.
# Jobs are alike and many, so solving for an optimal order only costs time.
scheduler: greedy
# What a killed run left unfinished is made again without asking.
rerun-incomplete: true
