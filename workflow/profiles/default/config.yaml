# Snakemake applies this profile by itself, and finds it through the link `profiles` at the top.

# Snakemake's own lock would outlive `kill -9`, so poretop takes one that the kernel releases.
nolock: true

# A case that fails should not hold up the others.
keep-going: true

# Lists of files and facts about the host would bury the lines of progress.
quiet: [reason, host]
