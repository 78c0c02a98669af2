# Other people's programs, on the stand-in.
scripts/clients "$1"
